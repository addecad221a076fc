"""Families of problems whose end is known: that of a long run, or with `steady` the state of least energy."""

from dataclasses import replace
from math import cos, exp, log, pi

import numpy as np
from hypothesis import strategies as st
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import ive

from linkfield.model.potential import Array
from linkfield.verification.estimates.diffusion import round_off, transform
from linkfield.verification.estimates.problem import Answer, Case, Function, Problem, function
from linkfield.verification.estimates.quadrature import integral, tabulate
from linkfield.verification.estimates.shapes import (
    LOCAL,
    RESOLVED,
    between,
    decades,
    formula,
    places,
    shapes,
)
from linkfield.verification.estimates.transients import BOUNDARIES


def _normalised(text: str, where: list[float]) -> Function:
    return function(f"{text}/{integral(function(text, 'x'), where)!r}", "x")


@st.composite
def gibbs(draw: st.DrawFn, finest: float, steady: bool = False) -> Case:
    """exp(-W/D), where W is a well of up to 1000 D with details of a few D."""
    boundary, D = draw(BOUNDARIES), draw(decades(1e-4, 10))
    kinds = (*LOCAL, "wave", "cusp", "step") if boundary == "walls" else (*LOCAL, "wave", "cusp")
    most, depth = (1, 3) if finest >= RESOLVED else (6, 1000)
    details = draw(st.lists(shapes(finest, kinds), min_size=1, max_size=2))
    details = [replace(detail, height=draw(between(-most, most))) for detail in details]
    well = f"{draw(decades(0.1, depth))}*" + ("x**2" if boundary == "walls" else "(1 - cos(pi*x))/2")
    W, where = f"{well} + {formula(details)}", [0, *places(details)]
    # The well relaxes at a rate above 2 D, and details lower that by at most the factor exp(-their range).
    t_end = 20 * exp(sum(abs(detail.height) for detail in details)) / D
    problem = Problem(boundary, D, "2 + cos(pi*(x - 0.3))", None if steady else t_end, f"{D!r}*({W})")
    density, featureless = (_normalised(f"exp(-({text}))", where) for text in (W, well))
    return problem, Answer(density, where, round_off(details), featureless=featureless)


@st.composite
def porous(draw: st.DrawFn, finest: float, steady: bool = False) -> Case:
    """For m > 1, details of W that leave no vacuum: m D f^(m-1)/(m - 1) + W is constant."""
    m, D = draw(st.sampled_from([2.0, 1.5, 3.0, 6.0])), draw(decades(1e-3, 10))
    details = draw(st.lists(shapes(finest, (*LOCAL, "wave", "cusp")), min_size=1, max_size=2))
    details = [replace(detail, height=draw(between(-0.4, 0.4))) for detail in details]
    density, where = function(f"(1 - ({formula(details)}))**{1 / (m - 1)!r}", "x"), places(details)
    W = f"{D * m / (m - 1)!r}*({formula(details)})"
    t_end = (
        None if steady else 200 / D
    )  # the diffusivity is above D/5, so the slowest mode falls by exp(-100)
    problem = Problem(draw(BOUNDARIES), D, "2 + cos(pi*x)", t_end, W, m=m, mass=integral(density, where))
    return problem, Answer(density, where, round_off(details))


@st.composite
def wells(draw: st.DrawFn, finest: float, steady: bool = False) -> Case:
    """Up to six wells of 100 D to 200,000 D. In a run each keeps its own mass; at rest they share it."""
    boundary, count, D = draw(BOUNDARIES), draw(st.integers(2, 6)), draw(decades(1e-5, 2e-2))
    tilt = draw(between(-3, 3)) * D
    W = f"1 + cos({count}*pi*(x + 1)) + {tilt!r}*" + ("x" if boundary == "walls" else "cos(pi*(x - 0.3))")
    bottoms = (2 * np.arange(count) + 1) / count - 1
    # Each starts in the middle half of its well, at least 50 D below the top.
    parts = [draw(shapes(max(10 * finest, 0.02), LOCAL)) for _ in bottoms]
    parts = [p.within(b - 0.5 / count, b + 0.5 / count) for p, b in zip(parts, bottoms.tolist(), strict=True)]
    boltzmann = function(f"exp(-({W})/{D!r})", "x")

    def well(x: Array) -> NDArray[np.intp]:
        return np.asarray(np.searchsorted(bottoms[1:] - 1 / count, x))

    x, weights, values = tabulate(boltzmann, list(bottoms))
    held = np.bincount(well(x), weights * values)
    shares = held if steady else np.array([part.area for part in parts])
    factors = shares / shares.sum() / held
    t_end = (
        None if steady else draw(decades(1e2, 1e8)) / (count * pi) ** 2
    )  # in times of relaxation in a well
    uncertainty = 1e-11 + 4e-15 / D  # the round-off of W, against D
    answer = Answer(lambda x: factors[well(x)] * boltzmann(x), list(bottoms), uncertainty)
    return Problem(boundary, D, formula(parts), t_end, W), answer


@st.composite
def kuramoto(draw: st.DrawFn, finest: float, steady: bool = False) -> Case:
    """V = -cos(k r), from a seed down to 1e-12, and with D as near as 1e-4 to its threshold of 1/2."""
    boundary = "periodic" if steady else draw(BOUNDARIES)  # between walls, every phase has the least energy
    n, below, seed = round(draw(decades(1, 16))), draw(decades(1e-4, 0.7)), draw(decades(1e-12, 0.5))
    k, D, phase = n * pi, (1 - below) / 2, 0.0 if steady or boundary == "walls" else draw(between(-1, 1))
    wave, rate = f"cos({n}*pi*(x - {phase}))", k**2 * below / 2
    if not steady and seed < 1e-6 and draw(st.booleans()):  # the run ends while the growth is linear
        t_end, final, uncertainty = log(1e-5 / seed) / rate, f"(1 + 1e-5*{wave})/2", 1e-9  # 10 (1e-5)²
    else:
        a = brentq(lambda a: ive(1, a / D) / ive(0, a / D) - a, 1e-3, 1, xtol=1e-16)
        t_end, final = (40 - log(seed)) / rate, f"exp({a / D!r}*({wave} - 1))/{2 * float(ive(0, a / D))!r}"
        uncertainty = 1e-11 + 1e-15 / below  # the root is nearly a triple one
    at_range = cos(k) if boundary == "periodic" else 0.0
    problem = Problem(
        boundary, D, f"1 + {seed}*{wave}", None if steady else t_end, potential=f"-cos({n}*pi*r)"
    )
    return problem, Answer(
        function(final, "x"),
        [phase],
        uncertainty,
        lambda x, masses: float(at_range - abs(masses @ np.exp(1j * k * x)) ** 2) / 2,
        2.0,
    )


@st.composite
def kernels(draw: st.DrawFn, finest: float, steady: bool = False) -> Case:
    """V is a narrow bump or block, and W is chosen to hold a given density against it.

    ∫|V| is at most 0.8 D and the density at most 3/4, so the energy is convex and has no other minimum.
    """
    boundary, D = draw(BOUNDARIES), draw(decades(1e-3, 10))
    shape = draw(shapes(2 * finest, ("bump", "block"))).within(0, 1)
    shape = replace(shape, height=draw(between(-0.4, 0.4)) * D / shape.area)
    c, w, area = shape.centre, shape.width, shape.area
    if boundary == "periodic":
        n = draw(st.integers(1, 6))
        mode = float(transform(shape, np.array(n * pi))) * cos(n * pi * c)
        final, convolution = f"0.5 + cos({n}*pi*x)/4", f"{area!r} + {mode / 2!r}*cos({n}*pi*x)"
    else:  # the share of V's area that lies within the distance to each wall
        share = "(1 + erf({}/2**0.5))/2" if shape.kind == "bump" else "min(max({} + 1, 0), 2)/2"
        sides = " + ".join(share.format(f"(1 {sign} x - {c!r})/{w!r}") for sign in "+-")
        final, convolution = "0.5", f"{area / 2!r}*({sides})"
    W, t_end = f"-{D!r}*log({final}) - ({convolution})", None if steady else 100 / D
    return Problem(boundary, D, "2 + cos(pi*(x - 0.3))", t_end, W, shape.formula("r"), R=1.0), Answer(
        function(final, "x"),
        [side * (1 - place) for side in (-1, 1) for place in shape.places],
        round_off([shape]),
        lambda x, masses: float(masses @ function(convolution, "x")(x)) / 2,
        D,
    )
