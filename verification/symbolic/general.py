"""The onset with nonlinear diffusion and any mass: what SymPy derives, beside the solver and its states."""

import numpy as np
import sympy as sp
from hypothesis import strategies as st

import linkfield as lf
from linkfield.model import Model
from linkfield.verification.exact import interaction
from linkfield.verification.suite.falsify import for_all_of
from linkfield.verification.suite.verdicts import Check, close, holds
from linkfield.verification.symbolic.against_paper import vanish
from linkfield.verification.symbolic.expansion import D_m, criteria, m, mass, mode, normal_form
from linkfield.verification.symbolic.transform import L

_DISTANCE = 1e-6  # from the threshold, relative to it
_MODELS = [
    Model(L=2.0, R=1.5, ell=0.6, kappa=3.0, m=1.4, mass=2.5),
    Model(L=2.0, R=1.5, ell=0.6, kappa=3.0, m=3.0, mass=0.7),
    Model(L=2.0, R=1.5, ell=0.6, kappa=3.0, m=7.0, mass=5.0),
    Model(dim=2, L=2.0, R=2.0, ell=1.24, m=1.7, mass=3.0),
    Model(dim=2, L=2.0, R=2.0, ell=0.6, m=1.0, mass=0.3),
    Model(dim=2, L=2.0, R=2.0, ell=0.6, m=2.5, mass=9.0),
]


def identities() -> list[Check]:
    general, paper = criteria(general=True), criteria()
    V1 = mode(1, 0)
    one_mode = general[0].subs(mode(2, 0), 0)
    return [
        vanish(
            "m = 1: c and d are the paper's, over the mass",
            *(new.subs(m, 1) - old / mass for new, old in zip(general, paper, strict=True)),
        ),
        vanish("m = 2: c and d vanish for every potential", *(new.subs(m, 2) for new in general)),
        vanish("one mode alone: continuous just where m < 2", one_mode - (2 - m) * V1 / mass),
    ]


def _derived(model: Model) -> dict[str, float]:
    """D_c, c and d at the threshold, and the coefficients of the amplitude equation at the model's D."""
    vectors = [(1, 0), (2, 0), (1, 1)]
    V = interaction.transform(model, np.pi / model.L * np.hypot(*np.transpose(vectors))) / model.volume
    slope = model.m * (model.mass / model.volume) ** (model.m - 1)
    values = {L: model.L, m: model.m, mass: model.mass, D_m: slope * model.D}
    values |= {mode(*k): value for k, value in zip(vectors, V, strict=True)} | {mode(1): V[0], mode(2): V[1]}
    form = normal_form(model.dim, True)
    c, d = criteria(general=True)
    formulas = {"c": c, "h2": form.h[(2, 0)[: model.dim]], "cubic": form.own}
    if model.dim == 2:
        formulas |= {"d": d, "cross": form.other}
    found = {name: float(sp.S(formula).xreplace(values)) for name, formula in formulas.items()}
    return found | {"D_c": -model.mass * V[0] / slope}


def against_solver() -> list[Check]:
    checks = []
    for model in _MODELS:
        name = f"{model.dim}D, m = {model.m}, mass {model.mass}"
        start = lf.onset(model)
        near = model.replace(D=0.98 * (start.D_c or 0))
        found = vars(start) | vars(lf.amplitude(near))
        checks += [
            close(
                f"{name}: {key}",
                found[key],
                value,
                rtol=1e-11,
                note="round-off, which the distance 0.02 amplifies",
            )
            for key, value in _derived(near).items()
        ]
        checks.append(_by_a_steady_state(name, model, start))
    return checks


def _linear_errors(exponent: float, density: float) -> dict[str, float]:
    """Oscillators on the circle, whose first mode has V_hat = -1/2, beside a slope of f^m from SymPy."""
    uniform = density ** min(1, 50 / exponent)  # so that f^m is a float
    model = Model(L=np.pi, R=np.pi, potential="-cos(r)", D=0.3, m=exponent, mass=2 * np.pi * uniform)
    f = sp.Symbol("f")
    slope = float(sp.diff(f**m, f).subs({f: uniform, m: exponent}))
    attraction, diffusion = model.mass / 2, model.D * slope
    rate = float(model.growth_rate(1))
    return {
        "any m: growth rate": abs(rate - attraction + diffusion) / (attraction + diffusion),
        "any m: D_c": abs((lf.onset(model).D_c or 0) * slope / attraction - 1),
    }


def any_exponent() -> list[Check]:
    bound = (1e-12, "round-off, which the power multiplies by m")
    return for_all_of(
        _linear_errors,
        dict.fromkeys(["any m: growth rate", "any m: D_c"], bound),
        examples=30,
        exponent=st.integers(0, 300).map(lambda n: 10 ** (n / 100)),
        density=st.integers(-200, 200).map(lambda n: 10 ** (n / 100)),
    )


def _by_a_steady_state(name: str, model: Model, start: lf.Onset) -> Check:
    """The theory's small pattern must be steady: stable below the threshold, or unstable above it."""
    continuous = start.kind == "supercritical"
    near = model.replace(D=(start.D_c or 0) * (1 - _DISTANCE if continuous else 1 + _DISTANCE))
    theory = lf.amplitude(near)
    squares = start.pattern == "squares" or theory.A is None
    A = (theory.A_squares if squares else theory.A) or 0
    waves = "cos(pi*x/L) + cos(pi*y/L)" if squares else "cos(pi*x/L)"
    state = lf.steady_state(near, f"{model.mass / model.volume} + {2.2 * A}*({waves})")
    if state.stable != continuous:
        return holds(f"{name}: stable just if continuous", False, note="exchange of stability")
    return close(f"{name}: Q at onset", state.Q, 2 * A, rtol=100 * _DISTANCE, note="the next order")
