"""The solver's floating-point formulas, and its saturated runs, beside the derived theory."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from hypothesis import assume, strategies as st

import linkfield as lf
from linkfield.model import Model
from linkfield.verification.suite.falsify import for_all_of
from linkfield.verification.suite.precision import working_digits
from linkfield.verification.suite.verdicts import Check, at_most, close, holds
from linkfield.verification.symbolic import expansion, thresholds
from linkfield.verification.symbolic.transform import L, R, V_hat, alpha, kappa, nu_d, nu_f, z

DIGITS = 70  # at R/L = 1e-8 the closed forms lose 32 of them
TOLERANCE = 1e-12
_PARAMETERS = (z, alpha, L, R, kappa, nu_f, nu_d)


def _powers(low: float, high: float) -> st.SearchStrategy[float]:
    return st.integers(round(1000 * low), round(1000 * high)).map(lambda n: 10 ** (n / 1000))


def _models(dim: int, smallest: float, longest: float) -> st.SearchStrategy[Model]:
    """Models with R/L from 10^smallest to 1, and ell/R up to `longest`."""

    def build(L: float, ratio: float, share: int, **rest: Any) -> Model:
        return Model(dim=dim, L=L, R=ratio * L, ell=share / 1000 * longest * ratio * L, **rest)

    rest = {name: _powers(-2, 2) for name in ("L", "D", "kappa", "nu_f", "nu_d")}
    return st.builds(build, ratio=_powers(smallest, 0) | _powers(-0.7, 0), share=st.integers(0, 1000), **rest)


@cache
def _compiled(expression: sp.Expr, variables: tuple[sp.Symbol, ...], uncertain: int) -> Callable[..., Any]:
    slopes = [sp.expand_func(expression.diff(variable)) for variable in variables[:uncertain]]
    return sp.lambdify(variables, [expression, *slopes], "mpmath", cse=True, docstring_limit=0)  # type: ignore[no-any-return]


def _mode(model: Model, size: Any) -> tuple[Any, Any]:
    """V̂ for |k| = size, and the scale of its round-off.

    The scale adds how far V̂ moves with z and alpha: near its zeros, no formula keeps a relative accuracy.
    """
    values = [mpmath.mpf(getattr(model, str(name))) for name in _PARAMETERS[2:]]
    at = mpmath.pi * size * model.R / model.L
    share = mpmath.mpf(model.ell) / model.R
    value, by_z, by_alpha = _compiled(V_hat(model.dim), _PARAMETERS, 2)(at, share, *values)
    return value, abs(value) + abs(at * by_z) + abs(share * by_alpha)


def _evaluate(expression: sp.Expr, model: Model, modes: dict[sp.Symbol, tuple[Any, Any]]) -> tuple[Any, Any]:
    """An expression in the modes, D and L, and the scale of the round-off that it inherits from the modes."""
    function = _compiled(expression, (*modes, expansion.D, L), len(modes))
    value, *slopes = function(*(V for V, _ in modes.values()), mpmath.mpf(model.D), mpmath.mpf(model.L))
    inherited = sum(abs(slope) * scale for slope, (_, scale) in zip(slopes, modes.values(), strict=True))
    return value, abs(value) + inherited


def _first_modes(model: Model) -> dict[sp.Symbol, tuple[Any, Any]]:
    vectors = [(1,), (2,)] if model.dim == 1 else [(1, 0), (2, 0), (1, 1)]
    return {expansion.mode(*k): _mode(model, mpmath.norm(k)) for k in vectors}


def _error(computed: Any, exact: tuple[Any, Any]) -> float:
    return math.inf if computed is None else float(abs(float(computed) - exact[0]) / exact[1])


def _search(dim: int, errors: Callable[..., dict[str, float]], names: list[str], **draws: Any) -> list[Check]:
    note = f"error against {DIGITS}-digit arithmetic, relative to the value and its sensitivity"

    def named(**drawn: Any) -> dict[str, float]:
        with working_digits(DIGITS):
            found = errors(**drawn)
        return {title: found[name] for name, title in titles.items()}

    titles = {name: f"{dim}D: the solver's {name}, at random parameters" for name in names}
    return for_all_of(named, dict.fromkeys(titles.values(), (TOLERANCE, note)), 40, **draws)


def modes(dim: int) -> list[Check]:
    """`Model.V_hat` and `Model.growth_rate`, for R/L from 1e-8 to 1."""

    def errors(model: Model, k: tuple[int, ...]) -> dict[str, float]:
        exact = _mode(model, mpmath.norm(k))
        general = sp.symbols("k_x k_y", positive=True)[:dim]
        rate = expansion.dispersion(*general).subs(zip(general, k, strict=True))
        return {
            "V_hat": _error(model.V_hat(*k), exact),
            "growth rate": _error(
                model.growth_rate(*k), _evaluate(rate, model, {expansion.mode(*general): exact})
            ),
        }

    vectors = st.tuples(*[st.integers(-4, 4) | st.integers(-60, 60)] * dim).filter(any)
    return _search(dim, errors, ["V_hat", "growth rate"], model=_models(dim, -8, 1.5), k=vectors)


@cache
def _theory(dim: int) -> dict[str, sp.Expr]:
    """What `onset` and `amplitude` return, by their names for it."""
    form = expansion.normal_form(dim)
    first = (1, 0)[:dim]
    c, d = (
        expansion.criteria()
        if dim == 2
        else (form.own.subs(expansion.D, -expansion.mode(1)) / 2 / sp.pi**2, 0)
    )
    theory = {"D_c": -expansion.mode(*first), "c": c, "h2": form.h[(2, 0)[:dim]], "cubic": form.own}
    patterns = {"A": "stripes"} | ({"A_squares": "squares"} if dim == 2 else {})
    for name, shape in patterns.items():
        intensity = expansion.pattern(shape, form.own, form.other).intensity
        theory[name] = intensity.subs(expansion.growth, expansion.dispersion(*first))  # of |A|²
    return theory | ({"d": d, "cross": form.other} if dim == 2 else {})


def _onset_errors(model: Model, distance: float) -> dict[str, float]:
    """The errors at a signed `distance` from the threshold, in units of the margin of the next mode."""
    modes = _first_modes(model)
    V1, *others = (V for V, _ in modes.values())
    assume(min(0, *others) > V1)
    model = model.replace(D=float(-V1 + distance * min(-V1, min(others) - V1)))
    exact = {name: _evaluate(formula, model, modes) for name, formula in _theory(model.dim).items()}
    found = vars(lf.onset(model)) | vars(lf.amplitude(model))
    for name in exact.keys() & {"A", "A_squares"}:  # where |A|² < 0 there is no pattern
        exact[name] = (max(exact[name][0], 0), exact[name][1])
        found[name] = (found[name] or 0) ** 2
    c, d = exact["c"][0], exact.get("d", (0,))[0]
    continuous = c < 0 and c + d < 0
    shape = None if model.dim == 1 or not continuous else "squares" if c < d else "stripes"
    verdict = (1 if model.dim == 1 else (1, 0), "supercritical" if continuous else "subcritical", shape)
    return {name: _error(found[name], value) for name, value in exact.items()} | {
        "mode, kind and pattern": float((found["mode"], found["kind"], found["pattern"]) != verdict)
    }


def onset(dim: int) -> list[Check]:
    """`onset` and `amplitude`, for R/L from 1e-4 to 1 and on both sides of the threshold."""
    names = [*_theory(dim), "mode, kind and pattern"]
    distance = st.sampled_from([-0.1, -0.01, 0.01, 0.1])
    return _search(dim, _onset_errors, names, model=_models(dim, -4, 0.75), distance=distance)


def landmarks() -> list[Check]:
    """`onset` changes its answer at the derived ell_c and ell*, away from the paper's parameters."""
    model = Model(L=2.0, R=0.6, kappa=3.0, nu_f=0.5, nu_d=0.8)
    values = {name: getattr(model, str(name)) for name in _PARAMETERS[2:]} | {z: sp.pi * model.R / model.L}
    ell_c, ell_star, D_star = (float(form.subs(values).evalf(30)) for form in thresholds.landmarks().values())

    def kinds(ell: float) -> list[str | None]:
        return [lf.onset(model.replace(ell=ell * (1 + side * 1e-8))).kind for side in (-1, 1)]

    note = "a relative 1e-8 to either side"
    at_star = lf.onset(model.replace(ell=ell_star)).D_c
    return [
        holds("onset ends at the derived ell_c", kinds(ell_c) == ["supercritical", None], note=note),
        holds(
            "onset changes kind at the derived ell*",
            kinds(ell_star) == ["subcritical", "supercritical"],
            note=note,
        ),
        close("onset's D_c at ell* is the derived D*", at_star, D_star, rtol=TOLERANCE, note="round-off"),
    ]


PATTERNS = {
    "1D": partial(Model, L=2.0, R=1.5, ell=0.6, kappa=3.0, nu_f=0.5),
    "squares": partial(Model, dim=2, L=2.0, R=2.0, ell=0.6, kappa=3.0, nu_f=0.5),
    "stripes": partial(Model, dim=2, L=2.0, R=2.0, ell=1.24, kappa=3.0, nu_f=0.5),
}


def saturation(name: str) -> list[Check]:
    """Runs that end on a small pattern, which the equation itself has to choose from a mixed start.

    The theory is off by a multiple of D_c - D, which two distances from the threshold remove.
    """
    near, far = (_saturate(PATTERNS[name](), name, distance) for distance in (2e-4, 4e-4))
    A, h2 = 2 * near[:2] - far[:2]
    note = "what is left is of second order in the distance 2e-4 from the threshold"
    checks = [
        close(f"{name}: saturated |A| over the derived one", A, 1, atol=1e-4, note=note),
        close(f"{name}: saturated h2 over the derived one", h2, 1, atol=1e-4, note=note),
    ]
    if name != "1D":
        imbalance = abs(near[2] - (1 if name == "squares" else 0))
        checks.append(
            at_most(f"{name}: error of |B|/|A|", imbalance, 1e-4, note="the run stops at xi* = 1e-12")
        )
    return checks


def _saturate(model: Model, name: str, distance: float) -> Any:
    """|A| and h2 relative to the theory, and |B|/|A|."""
    with working_digits(30):
        modes = _first_modes(model)
        theory = _theory(model.dim)
        model = model.replace(D=float(_evaluate(theory["D_c"], model, modes)[0]) * (1 - distance))
        A = math.sqrt(_evaluate(theory["A_squares" if name == "squares" else "A"], model, modes)[0])
        h2 = float(_evaluate(theory["h2"], model, modes)[0])
    start = f"{1 / model.volume} + {A} * (cos(pi*x/L) + {'cos(pi*y/L) / 2' if model.dim == 2 else 0})"
    density = lf.evolve(model, cells=12, initial=start, steady_tol=1e-12).density
    spectrum = np.fft.fftn(density.reshape(12, -1)) / density.size
    first, second, across = spectrum[1, 0], spectrum[2, 0], spectrum[0, -1]
    return np.array([abs(first) / A, (second / first**2).real / h2, abs(across / first)])
