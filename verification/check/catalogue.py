"""The named problems that another code can be graded on."""

import math
import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple, overload

from linkfield.errors import choice
from linkfield.model import Model
from linkfield.verification.check import known
from linkfield.verification.check.case import Case
from linkfield.verification.check.known import Known
from linkfield.verification.check.radial import KellerSegel

# Transients have no symmetry, which could hide a shift, a reflection or swapped axes.
_WAVES = "(1 + 0.5*cos(pi*x/L) + 0.3*sin(2*pi*x/L))/(2*L)"
_WAVES_2D = "(1 + 0.4*cos(pi*x/L) + 0.2*sin(pi*y/L) + 0.2*sin(pi*(x + 2*y)/L))/(2*L)^2"
_BUMP = "(1 + 0.9*cos(pi*x/L))/(2*L)"
_BUMP_2D = "(1 + 0.9*cos(pi*x/L))*(1 + 0.9*cos(pi*y/L))/(2*L)^2"
_MADE = "(1 + 0.4*cos(pi*x/L) + 0.2*sin(2*pi*x/L))/(2*L)"
_MADE_2D = "(1 + 0.3*cos(pi*x/L) + 0.2*sin(pi*y/L) + 0.2*sin(pi*(x + y)/L + 1))/(2*L)^2"


class _Entry(NamedTuple):
    case: Case
    answer: Known | None = None


def _solved(
    name: str,
    summary: str,
    model: Model,
    initial: str,
    t_end: float | None,
    answer: Known,
    remark: str | None = None,
) -> _Entry:
    kind = "steady" if t_end is None else "transient"
    return _Entry(Case(name, kind, summary, model, initial, t_end, answer.formula, remark), answer)


def _periodic() -> Iterator[_Entry]:
    """The paper's equation."""
    # R is a whole number of cells on grids of 8n cells, so that a sampled kernel converges regularly.
    line = Model(D=0.03)
    plane = Model(dim=2, R=2.25, ell=0.6, D=0.33)
    circle = Model(L=math.pi, R=math.pi, D=1.0, potential="-3*cos(r)")
    rows = [
        ("heat-1d", "diffusion alone, to try first", Model(D=0.1, nu_f=0.0), _WAVES, 10.0),
        ("transient-1d", "springs gather two waves into a cluster", line, _WAVES, 40.0),
        ("transient-2d", "springs gather three waves into a cluster", plane, _WAVES_2D, 5.0),
        ("transient-kuramoto", "noisy oscillators synchronise", circle, _WAVES, 2.0),
        ("steady-1d", "one cluster, held by springs", line, _BUMP, None),
        ("steady-2d", "one cluster, held by springs", plane, _BUMP_2D, None),
        ("steady-kuramoto", "the synchronised state, a von Mises density", circle, _BUMP, None),
        ("manufactured-1d", "a travelling wave, with springs and a source", line, _MADE, 2.0),
        ("manufactured-2d", "three waves, with springs and a source", plane, _MADE_2D, 1.0),
        ("manufactured-kuramoto", "a travelling wave, with oscillators and a source", circle, _MADE, 1.0),
    ]
    for name, summary, model, initial, t_end in rows:
        kind = name.split("-")[0].replace("heat", "transient")
        yield _Entry(Case(name, kind, summary, model, initial, t_end))


def _porous_media() -> Iterator[_Entry]:
    # By dimension and m: the peak and the squared radius at the age T, and the power 1/(m - 1).
    barenblatt = {
        (1, 2): ("(3/(64*T))^(1/3)", "(9*T)^(2/3)", "1"),
        (1, 3): ("(3*pi^2*T)^(-1/4)", "sqrt(48*T)/pi", "1/2"),
        (2, 2): ("(8*pi*T)^(-1/2)", "sqrt(32*T/pi)", "1"),
        (2, 3): ("(12*pi*T)^(-1/3)", "(81*T/(2*pi^2))^(1/3)", "1/2"),
    }
    for (dim, m), parts in barenblatt.items():
        model = Model(dim=dim, D=1.0, nu_f=0.0, boundary="walls", m=m)
        start, answer = (
            known.cap("Barenblatt's solution", dim, *(part.replace("T", age) for part in parts))
            for age in ("0.25", "(t + 0.25)")
        )
        summary = f"a porous medium spreads, with m = {m}"
        yield _solved(f"barenblatt-{dim}d-m{m}", summary, model, str(start.formula), 1.0, answer)
    yield _solved(
        "porous-well",
        "a porous medium settles in a well",
        Model(D=1.0, nu_f=0.0, boundary="walls", external="x^2/2", m=2),
        "3/4*max(1 - (x - 0.5)^2, 0)",
        None,
        known.cap("the clipped parabola", 1, "(9/64)^(1/3)", "9^(1/3)", "1"),
    )


def _gaussians() -> Iterator[_Entry]:
    """Each box is so wide that the density at its walls stays below 1e-10 of the peak, for ever."""

    def entry(name: str, summary: str, model: Model, t_end: float, *axes: tuple[str, str]) -> _Entry:
        mass = f"{model.mass:g}"
        at_start = [(f"{known.of_time(a, 0):.12g}", f"{known.of_time(b, 0):.12g}") for a, b in axes]
        answer = known.closed_form("the exact Gaussian", known.gaussian(mass, *axes), model)
        return _solved(name, summary, model, known.gaussian(mass, *at_start), t_end, answer)

    well = Model(L=5.0, D=0.5, nu_f=0.0, boundary="walls", external="x^2/2")
    along_x = ("exp(-t)", "0.5 - 0.4*exp(-2*t)")
    along_y = ("-0.5*exp(-t)", "0.5 - 0.25*exp(-2*t)")
    summary = "a Gaussian relaxes in a well"
    yield entry("ornstein-uhlenbeck-1d", summary, well, 1.0, along_x)
    well = well.replace(dim=2, external="(x^2 + y^2)/2")
    yield entry("ornstein-uhlenbeck-2d", summary, well, 1.0, along_x, along_y)
    yield entry(
        "quadratic-attraction",
        "a Gaussian contracts about its mean",
        Model(L=4.0, R=math.inf, D=0.1, potential="r^2/2", boundary="walls", mass=2.0),
        0.5,
        ("0.3", "0.05 + 0.2*exp(-4*t)"),
    )


def _self_consistent() -> Iterator[_Entry]:
    model = Model(L=2.5, R=math.inf, D=0.25, potential="r^2/2", boundary="walls", external="x^4/4 - x^2/2")
    yield _solved(
        "desai-zwanzig",
        "attraction picks one side of a double well",
        model,
        "(1 + 0.9*sin(pi*x/(2*L)))/(2*L)",
        None,
        known.self_consistent(model, "4*a*x - x^4", "x"),
        "Its mirror image counts too. The mean is 0 from D = 4 (Gamma(3/4)/Gamma(1/4))^2 = 0.456947 upwards",
    )
    model = Model(L=math.pi, R=math.pi, D=0.4, potential="-cos(r)", external="-0.2*cos(2*x)")
    yield _solved(
        "oscillators-in-a-field",
        "noisy oscillators synchronise in one of two wells",
        model,
        _BUMP,
        None,
        known.self_consistent(model, "2.5*a*cos(x) + 0.5*cos(2*x)", "cos(x)"),
        "The same state in the other well counts too",
    )


def _logarithmic() -> Iterator[_Entry]:
    model = Model(L=2.0, R=math.inf, D=0.0, potential="r^2/2 - log(r)", boundary="walls")
    yield _solved(
        "semicircle",
        "repulsion balances attraction, with no diffusion",
        model,
        "3/4*max(1 - x^2, 0)",
        None,
        known.cap("the semicircle", 1, "sqrt(2)/pi", "2", "1/2"),
    )
    yield _solved(
        "disc",
        "the same in the plane, where the density jumps",
        model.replace(dim=2, L=1.5),
        "2/pi*max(1 - x^2 - y^2, 0)",
        None,
        known.cap("the uniform unit disc", 2, "1/pi", "1", "0"),
        "At a jump the L1 error falls like the cell size: grade with --order 1, or with a larger --tol",
    )
    mass, moment = 4 * math.pi, "4*pi*(0.32 + 2*t)"
    yield _solved(
        "keller-segel",
        "chemotaxis at half the critical mass",
        Model(dim=2, L=4.0, R=math.inf, D=1.0, potential="log(r)/(2*pi)", boundary="walls", mass=mass),
        "12.5*exp(-(x^2 + y^2)/0.32)",
        0.08,
        known.keller_segel(KellerSegel(D=1.0, c=1 / (2 * math.pi), mass=mass, variance=0.16), moment),
        f"The second moment, the integral of (x^2 + y^2) f, is {moment}",
    )


def _manufactured() -> Iterator[_Entry]:
    """Every term at once."""
    model = Model(D=0.1, external="0.05*sin(pi*x/L)", m=2, mass=2.0)
    summary = "a travelling wave, with m = 2, W, springs and a source"
    yield _Entry(Case("manufactured-porous", "manufactured", summary, model, f"2*{_MADE}", 2.0))
    # No flux crosses a wall: the waves are flat there and leave the mean at 0, so that W cancels the pull.
    line = Model(L=1.0, R=math.inf, D=0.5, potential="r^2/2", boundary="walls", external="-x^4/4", m=2)
    plane = line.replace(dim=2, external="-(x^4 + y^4)/4")
    even = "0.3*cos(2*t)*cos(pi*x)"
    odd = "0.02*(1 + t)*(sin(pi*x/2) + 9*sin(3*pi*x/2))"
    solutions = {
        line: f"(1 + {even} + {odd})/2",
        plane: f"(1 + {even} + {odd.replace('x', 'y')} + 0.1*exp(-t)*cos(pi*x)*cos(pi*y))/4",
    }
    summary = "waves between walls, with m = 2, W, attraction and a source"
    for model, answer in solutions.items():
        initial = re.sub(
            r"cos\(2\*t\)\*|\(1 \+ t\)\*|exp\(-t\)\*", "", answer
        )  # the factors that are 1 at t = 0
        yield _Entry(
            Case(f"manufactured-walls-{model.dim}d", "manufactured", summary, model, initial, 1.0, answer)
        )


@cache
def _catalogue() -> dict[str, _Entry]:
    families = (_periodic, _porous_media, _gaussians, _self_consistent, _logarithmic, _manufactured)
    return {entry.case.name: entry for family in families for entry in family()}


def known_answer(model: Model, initial: object, steady: bool) -> Known | None:
    """The catalogue's answer to just this problem. It goes by no name, since a `Case` may be altered."""
    for case, answer in _catalogue().values():
        is_same = steady == (case.t_end is None) and case.model == model
        if is_same and (steady or (isinstance(initial, str) and initial == case.initial)):
            return answer
    return None


@overload
def cases(name: None = None) -> dict[str, Case]: ...
@overload
def cases(name: str) -> Case: ...
def cases(name: str | None = None) -> dict[str, Case] | Case:
    """The catalogue of test problems by name, or the one that is named.

    Examples
    --------
    >>> print(cases("transient-1d"))  # the equation, its parameters and its initial data
    """
    named = {name: entry.case for name, entry in _catalogue().items()}
    return named if name is None else named[choice("case", name, named)]
