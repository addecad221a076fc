"""Families of problems whose whole course is known. No feature is narrower than `finest`."""

from dataclasses import replace
from functools import partial
from math import exp, expm1, sqrt

import numpy as np
from hypothesis import strategies as st
from scipy.special import beta

from linkfield.model.potential import Array
from linkfield.verification.estimates.diffusion import blurred, diffused, duhamel, layered, round_off
from linkfield.verification.estimates.problem import Answer, Case, Problem, function
from linkfield.verification.estimates.shapes import (
    LOCAL,
    RESOLVED,
    SAMPLED,
    Shape,
    between,
    decades,
    densities,
    formula,
    places,
    shapes,
)

BOUNDARIES = st.sampled_from(["walls", "periodic"])
_ALL = (*LOCAL, "wave", "step")


@st.composite
def heat(draw: st.DrawFn, finest: float) -> Case:
    """The heat equation from rough data, for times from 1e-9 to 1e4 of the box's own."""
    boundary, D = draw(BOUNDARIES), draw(decades(1e-3, 10))
    t_end = draw(decades(1e-9, 1) | decades(1e-4, 1e4)) / D
    parts = [Shape("flat")] * (finest >= RESOLVED or draw(st.booleans())) + draw(densities(finest, _ALL))

    def density(parts: list[Shape], x: Array) -> Array:
        sigma, weight = np.array([sqrt(2 * D * t_end)]), np.array([1 / sum(part.area for part in parts)])
        return np.asarray(sum(diffused(part, boundary, sigma, weight, x) for part in parts))

    featureless = partial(density, parts[:-1] or [Shape("flat")])
    answer = Answer(
        partial(density, parts), [-1, 1, *places(parts)], round_off(parts), featureless=featureless
    )
    return Problem(boundary, D, formula(parts), t_end), answer


@st.composite
def sources(draw: st.DrawFn, finest: float) -> Case:
    """The same with one or two sources, each a shape in space times a pulse, a jump or a wave in time."""
    boundary, D = draw(BOUNDARIES), draw(decades(1e-3, 10))
    t_end = draw(decades(1e-4, 100)) / D
    start = [Shape("flat"), *draw(st.lists(shapes(max(finest, 0.01), _ALL), max_size=1))]
    terms = [(part, np.array([t_end]), np.array([1 / sum(part.area for part in start)])) for part in start]
    texts, pulses, samplable = [], [], True
    for _ in range(draw(st.integers(1, 2))):
        nozzle = draw(shapes(finest, (*_ALL, "flat")))
        pulse = draw(shapes(min(finest, 1e-4), (*_ALL, "flat")))
        pulse = replace(pulse, width=max(pulse.width, 1 / 30)) if pulse.kind == "wave" else pulse
        height = draw(decades(1e-3, 10)) / (nozzle.area * pulse.area * t_end / 2)  # from the mass it adds
        timed = replace(pulse, height=float(f"{height:.3g}")).within(0, t_end)
        texts.append(f"{nozzle.formula()}*{timed.formula('t')}")
        terms.append((nozzle, *duhamel(timed, t_end)))
        pulses.append(pulse)
        # What is confined in both x and t is a feature of a square.
        samplable &= (
            bool({nozzle.kind, pulse.kind} & {"flat", "wave"}) or min(nozzle.width, pulse.width) >= SAMPLED[2]
        )

    def density(x: Array) -> Array:
        each = (diffused(s, boundary, np.sqrt(2 * D * ages), w, x) for s, ages, w in terms)
        return np.asarray(sum(each))

    parts = [shape for shape, *_ in terms]
    problem = Problem(boundary, D, formula(start), t_end, source=" + ".join(texts))
    return problem, Answer(density, places(parts), round_off(parts + pulses), samplable=samplable)


@st.composite
def drift(draw: st.DrawFn, finest: float) -> Case:
    """Ornstein and Uhlenbeck's process, with a quadratic V or none. The walls stay nine deviations away."""
    parts = [part.within(-0.6, -0.1) for part in draw(densities(4 * finest, LOCAL))]
    mass, t_end = sum(part.area for part in parts), draw(decades(1e-2, 1e2))
    stiffness, coupling = (draw(st.just(0.0) | decades(0.01, 5)) / t_end for _ in range(2))
    goal, sigma = draw(between(0, 0.4)), draw(decades(1e-3, 0.04))
    # The mean feels W alone. About it the density contracts, by W and V together.
    mean = sum(part.area * part.centre for part in parts) / mass
    rate = stiffness + coupling
    moved = goal + (mean - goal) * exp(-stiffness * t_end) if stiffness else mean + 1.5 * goal
    W = f"{stiffness!r}*(x - {goal})**2/2" if stiffness else f"-{1.5 * goal / t_end!r}*x"
    shrink = exp(-rate * t_end)
    D = sigma**2 / (-expm1(-2 * rate * t_end) / rate if rate else 2 * t_end)

    def density(x: Array) -> Array:
        back = mean + (x - moved) / shrink
        return np.asarray(sum(blurred(p, back - p.centre, sigma / shrink) for p in parts) / (shrink * mass))

    return Problem(
        "walls", D, formula(parts), t_end, W, f"{coupling!r}*r**2/2" if coupling else None
    ), Answer(
        density,
        [moved + shrink * (place - mean) for place in places(parts)],
        round_off([replace(part, width=part.width * shrink) for part in parts]),
        lambda x, masses: float(coupling / 2 * masses @ (x - moved) ** 2),
        2 * coupling,
    )


@st.composite
def barriers(draw: st.DrawFn, finest: float) -> Case:
    """Diffusion through steps, thin barriers and traps in W, of up to 10 D."""
    D, t = draw(decades(1e-3, 10)), draw(decades(1e-4, 10))
    blocks = draw(st.lists(shapes(finest, ("block", "step")), min_size=1, max_size=2))
    blocks = [replace(block, height=draw(between(-5, 10))) for block in blocks]
    start = [
        draw(shapes(0.05, ("step", "block"))),
        Shape("flat", height=draw(st.just(0.0) | decades(1e-3, 1))),
    ]
    edges = np.unique(np.round([place for part in blocks + start for place in part.places[::2]], 15))
    middles = (edges[1:] + edges[:-1]) / 2
    W, f = (function(formula(parts), "x")(middles) for parts in (blocks, start))
    f /= f @ np.diff(edges)
    density, other = (layered(edges, W, f, t, points) for points in (26, 24))
    # Two contours differ by the error of the shorter one, and by the round-off of both.
    uncertainty = (
        round_off(blocks) + 10 * abs(density(middles) - other(middles)).max() / density(middles).max()
    )
    answer = Answer(density, list(edges), uncertainty, featureless=layered(edges, 0 * W, f, t, 26))
    return Problem("walls", D, formula(start), t / D, f"{D!r}*({formula(blocks)})"), answer


@st.composite
def barenblatt(draw: st.DrawFn, finest: float) -> Case:
    """Barenblatt's solution of the porous medium equation. Its free boundary asks for the error in L1."""
    m, D, centre = draw(st.sampled_from([2.0, 1.5, 3.0])), draw(decades(1e-3, 10)), draw(between(-0.3, 0.3))
    last = draw(decades(0.02, 0.65))
    first, power = last / draw(decades(1.01, 10)), 1 / (m - 1)
    area = float(beta(0.5, power + 1))
    t_end = (last ** (m + 1) - first ** (m + 1)) * area ** (m - 1) * (m - 1) / (2 * m * (m + 1) * D)
    initial, final = (f"max(1 - ((x - {centre})/{a!r})**2, 0)**{power}/{a * area!r}" for a in (first, last))
    # At the edge, the rounding of x is raised to the power; in L1 it is not.
    answer = Answer(function(final, "x"), [centre - last, centre, centre + last], 1e-11)
    return Problem(draw(BOUNDARIES), D, initial, t_end, m=m, norm="l1"), answer
