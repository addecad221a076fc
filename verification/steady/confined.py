"""Walls and external potentials, against self-consistency equations and closed forms."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import integrate, optimize, special

import linkfield as lf
from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.suite.verdicts import Check, at_most, close, holds

_HONEST = "the solver's own error estimate"
_ON_A_BRANCH = "the branch is solved to 1e-11"
_MARGIN = "Lanczos stops at a residual of 1e-4"


@cache
def _rule(L: float) -> tuple[Array, Array]:
    """Gauss nodes and weights on the box, which hold a peak of a hundredth of it to round-off."""
    nodes, weights = np.polynomial.legendre.leggauss(20)
    panels = 50
    x = ((2 * np.arange(panels)[:, None] + 1 + nodes) / panels - 1) * L
    return x.ravel(), np.tile(weights, panels) * L / panels


class MeanField(NamedTuple):
    """The states on a line that are proportional to exp(-(energy(x) - coupling a mode(x))/D).

    They are steady where a is the mean of `mode`.
    """

    L: float
    energy: Callable[[Array], Array]
    mode: Callable[[Array], Array]
    coupling: float

    def _bump(self, x: Array, D: float, a: float) -> Array:
        return np.exp((self.coupling * a * self.mode(x) - self.energy(x)) / D)

    def _Z(self, D: float, a: float) -> float:
        x, weights = _rule(self.L)
        return float(weights @ self._bump(x, D, a))

    def density(self, x: Array, D: float, a: float) -> Array:
        """Of mass 1."""
        return self._bump(x, D, a) / self._Z(D, a)

    def moment(self, D: float, a: float, power: int = 1) -> float:
        x, weights = _rule(self.L)
        return float(weights @ (self.density(x, D, a) * self.mode(x) ** power))

    def free_energy(self, D: float, a: float) -> float:
        """For each unit of mass."""
        return float(self.coupling * a**2 / 2 - D * np.log(self._Z(D, a)))

    def mean(self, D: float) -> float:
        """The positive solution, well below the critical D."""
        return root(lambda a: self.moment(D, a) - a, 1e-2, self.L)

    def D_for(self, a: float, low: float, high: float) -> float:
        return root(lambda D: self.moment(D, a) - a, low, high)

    def margin(self, D: float, a: float) -> float:
        """The interaction has rank 1 if only `mode` is perturbed, and this is its eigenvalue."""
        return D - self.coupling * (self.moment(D, a, 2) - a**2)


def root(function: Callable[[float], float], low: float, high: float) -> float:
    return float(optimize.brentq(function, low, high, xtol=1e-15))


def profile(name: str, state: lf.SteadyState, exact: Callable[..., Array], bound: float) -> list[Check]:
    """The density is within its error estimate, which is within a bound."""
    model = state.model
    x = np.meshgrid(*[np.linspace(-model.L, model.L, 301 // model.dim**2)] * model.dim, indexing="ij")
    f = exact(*x)
    return [
        at_most(f"{name}: profile", abs(state.at(*x) - f).max() / f.max(), state.error, note=_HONEST),
        at_most(f"{name}: error estimate", state.error, bound, note="twelve digits, if the data allow"),
    ]


def _double_well(theta: float, mass: float, L: float) -> tuple[Model, MeanField]:
    model = Model(
        L=L, R=np.inf, potential=f"{theta}*r^2/2", boundary="walls", external="x^4/4 - x^2/2", mass=mass
    )
    return model, MeanField(L, lambda x: x**4 / 4 + (theta * mass - 1) * x**2 / 2, lambda x: x, theta * mass)


def _pitchfork(name: str, model: Model, field: MeanField, D: float) -> list[Check]:
    """The branch and, at a D below its start, the broken and the symmetric state."""
    mass = model.mass
    a = field.mean(D)
    found = lf.branch(model, D_min=D, step=0.2)
    broken, symmetric = (lf.steady_state(model.replace(D=D), guess) for guess in (None, "1"))
    far = found.D < 0.99 * found.D[0]  # nearer to its start, the equation for the mean cancels
    means = [(one, field.mean(one)) for one in found.D[far]]
    energies = [mass * (field.free_energy(one, mean) + one * np.log(mass)) for one, mean in means]
    faces = np.linspace(-model.L, model.L, 8)
    averages = [integrate.fixed_quad(field.density, *faces[i : i + 2], (D, a), 60)[0] for i in range(7)]
    x = (np.arange(400) + 0.5) * model.L / 200 - model.L
    gridded = lf.stability(symmetric.model, mass * field.density(x, D, 0))
    D_c = root(lambda D: field.margin(D, 0), D, 10 * D)
    nodes, weights = _rule(model.L)
    centre = weights @ (nodes * field.density(nodes, D, a))
    assert found.centre is not None
    return [
        close(f"{name}: critical D", found.D_c, D_c, rtol=1e-12, note="twelve digits"),
        close(f"{name}: mean of x on the branch", found.centre[-1], centre, atol=1e-10, note=_ON_A_BRANCH),
        at_most(
            f"{name}: energy on the branch", abs(found.energy[far] - energies).max(), 1e-11, note=_ON_A_BRANCH
        ),
        holds(f"{name}: the branch is stable", found.stable.all(), note="exchange of stability"),
        *profile(name, broken, lambda x: mass * field.density(x, D, a), 1e-12),
        *profile(f"{name}, symmetric", symmetric, lambda x: mass * field.density(x, D, 0), 1e-12),
        close(f"{name}: energy", broken.energy, energies[-1], rtol=1e-13, note="round-off"),
        at_most(
            f"{name}: cell averages",
            abs(broken.cell_averages(7) - mass * np.array(averages) / np.diff(faces)).max(),
            broken.error * broken.density.max(),
            note=_HONEST,
        ),
        close(f"{name}, symmetric: margin", symmetric.margin, field.margin(D, 0), rtol=1e-6, note=_MARGIN),
        close(
            f"{name}, symmetric: margin on a grid",
            gridded.margin,
            field.margin(D, 0),
            rtol=1e-4,
            note=_MARGIN,
        ),
        holds(
            f"{name}: only the broken state is stable",
            broken.stable and not symmetric.stable and not gridded.stable,
            note="the signs of the margins",
        ),
    ]


def desai_zwanzig() -> list[Check]:
    """W = x⁴/4 - x²/2 and U = θ r²/2, in a wide box and between walls that cut the wells."""
    model, field = _double_well(0.7, 1.6, 4.0)
    return [
        *_pitchfork("Desai-Zwanzig", model, field, 0.3),
        *_pitchfork("Desai-Zwanzig, near walls", *_double_well(1.0, 1.0, 1.3), 0.25),
    ]


def desai_zwanzig_2d() -> list[Check]:
    """The state is a product. With a double well along both axes, only the diagonal branch is stable."""
    line, field = _double_well(1.0, 1.0, 1.5)
    model = line.replace(dim=2, external="x^4/4 - x^2/2 + y^4/4 - y^2/2", D=0.3)
    D_c = root(lambda D: field.margin(D, 0), 0.3, 1)
    a = field.mean(0.3)
    checks = profile(
        "Desai-Zwanzig in 2D",
        lf.steady_state(model),
        lambda x, y: field.density(x, 0.3, a) * field.density(y, 0.3, a),
        1e-12,
    )
    for pattern, across in (("squares", a), ("stripes", 0.0)):
        found = lf.branch(model, 0.3, pattern, step=0.5)
        name = f"Desai-Zwanzig, {pattern}"
        energy = field.free_energy(0.3, a) + field.free_energy(0.3, across)
        checks += [
            close(f"{name}: critical D", found.D_c, D_c, rtol=1e-12, note="twelve digits"),
            close(f"{name}: energy", found.energy[-1], energy, rtol=1e-11, note=_ON_A_BRANCH),
            holds(f"{name}: stability", (found.stable == (across > 0)).all(), note="that of its factors"),
        ]
    return checks


def _oscillators(h: float, k: int, mass: float) -> tuple[Model, MeanField]:
    """V is shifted to vanish at r = pi, which lowers the energy of each unit of mass by mass/2."""
    model = Model(L=np.pi, R=np.pi, potential="-cos(r)", external=f"-{h}*cos({k}*x)", mass=mass)
    return model, MeanField(np.pi, lambda x: -h * np.cos(k * x) - mass / 2, np.cos, mass)


def oscillators() -> list[Check]:
    """U = -cos r on the circle. In a twofold field the mean splits, and in a threefold one it jumps."""
    model, field = _oscillators(0.3, 2, 1.2)
    checks = _pitchfork("oscillators in a field", model, field, 0.4)
    D_c = root(lambda D: 2 * D - 1.2 * (1 + special.i1(0.3 / D) / special.i0(0.3 / D)), 0.4, 2)
    checks.append(
        close("their critical D, by Bessel functions", checks[0].value, D_c, rtol=1e-12, note="likewise")
    )

    model, field = _oscillators(0.5, 3, 1.0)
    found = lf.branch(model, D_min=0.48, step=0.2)
    turning = root(lambda a: field.margin(field.D_for(a, 0.4, 0.6), a), 0.1, 0.5)

    def above_the_symmetric_state(a: float) -> float:
        D = field.D_for(a, 0.4, 0.6)
        return field.free_energy(D, a) - field.free_energy(D, 0)

    equal = field.D_for(root(above_the_symmetric_state, turning, 0.6), 0.4, 0.6)
    return [
        *checks,
        close("a threefold field: critical D", found.D_c, 0.5, rtol=1e-12, note="cos² x has the mean 1/2"),
        close(
            "a threefold field: fold",
            found.folds[0],
            field.D_for(turning, 0.4, 0.6),
            rtol=1e-10,
            note=_ON_A_BRANCH,
        ),
        close("a threefold field: equal energy", found.D_equal_energy, equal, rtol=1e-10, note=_ON_A_BRANCH),
    ]


def closed_forms() -> list[Check]:
    """A cluster that all but ignores its walls, a kink in V, and a jump in W."""
    checks = []
    for dim in (1, 2):
        model = Model(dim=dim, L=3.5, R=np.inf, potential="r^2/2", D=0.2, boundary="walls", mass=1.3)

        def gaussian(*x: Array, variance: float = 0.2 / 1.3) -> Array:
            return np.asarray(
                1.3
                * np.prod([np.exp(-(a**2) / 2 / variance) / np.sqrt(2 * np.pi * variance) for a in x], axis=0)
            )

        checks += profile(f"quadratic attraction, {dim}D", lf.steady_state(model), gaussian, 2e-12)

    # For U = |r|, D (log f)'' = -2 f.
    sheets = Model(L=1.0, R=np.inf, potential="r", D=0.4, boundary="walls")
    k = root(lambda k: 2 * 0.4 * k * np.tanh(k) - 1, 0.1, 10)
    checks += profile("U = |r|", lf.steady_state(sheets), lambda x: 0.4 * k**2 / np.cosh(k * x) ** 2, 1e-12)

    step = Model(L=1.0, nu_f=0.0, D=0.5, boundary="walls", external="x > 0.31416")
    low = 1 / (1.31416 + 0.68584 * np.exp(-2))
    return checks + profile(
        "a step in W", lf.steady_state(step), lambda x: low * np.exp(-2.0 * (x > 0.31416)), 1e-11
    )


def springs() -> list[Check]:
    """The springs beside a wall, whose V*f has kinks: xi must be constant by adaptive quadrature."""
    model = Model(L=1.2, R=0.7, ell=0.25, kappa=3.0, D=0.06, boundary="walls", external="0.05*x")
    state = lf.steady_state(model)

    def xi(x: float) -> float:
        def pull(y: Array) -> Array:
            return 1.5 * ((abs(x - y) - 0.25) ** 2 - 0.45**2) * state.at(y)

        kinks = np.append(np.outer([-1, 1], 1.2 - 0.7 * np.arange(5)), [x - 0.7, x, x + 0.7])
        cuts = np.unique(kinks.clip(max(x - 0.7, -1.2), min(x + 0.7, 1.2)))
        felt = sum(integrate.fixed_quad(pull, *cuts[i : i + 2], n=40)[0] for i in range(len(cuts) - 1))
        return float(model.D * np.log(state.at(x)) + 0.05 * x + felt)

    spread = np.ptp([xi(x) for x in (-1.2, -0.93, -0.51, -0.1, 0.49, 1.2)]) / model.D
    return [
        at_most("springs at a wall: spread of xi/D", spread, state.error, note=_HONEST),
        at_most("springs at a wall: error estimate", state.error, 1e-12, note="twelve digits"),
    ]
