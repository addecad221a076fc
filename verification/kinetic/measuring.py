"""Measurements on the particles, with standard errors, and without the bias of the time step.

Each is made with steps of dt and dt/2, and extrapolated to 0. A link that forms in a step pulls at once, so
the step lowers the links' mean age by dt/2: that is the main bias, and it is of first order.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import integrate

import linkfield as lf
from linkfield.model import Model
from linkfield.model.potential import Array

_STEP_IN_LIVES = 0.4  # the longer step. What extrapolation leaves is (0.4 × 0.2)/12 = 0.7% of the ε² term.
_STEP_IN_PERIODS = 0.2  # and times 1/kappa, the time in which a link contracts
_LONGEST_STEP = 0.08
_SETTLING = 6  # lives, after which 0.25% of the first links are left
_SPACING = 1.2  # lives between samples of the links, which are then nearly independent
_OFFSET = 0.2  # rates are measured this far, relatively, on either side of a guess at the threshold


class Estimate(NamedTuple):
    value: Array
    error: Array


def mean_of(samples: ArrayLike) -> Estimate:
    """The mean of independent runs, which lie along the first axis."""
    samples = np.asarray(samples)
    return Estimate(samples.mean(axis=0), samples.std(axis=0, ddof=1) / math.sqrt(len(samples)))


def extrapolated(coarse: Estimate, fine: Estimate) -> Estimate:
    return Estimate(2 * fine.value - coarse.value, np.hypot(2 * fine.error, coarse.error))


def steps_for(model: Model, epsilon: float, span: float) -> tuple[float, float]:
    """The longer and the shorter step. Both divide `span`."""
    longest = min(_STEP_IN_LIVES * epsilon**2 / model.nu_d, _STEP_IN_PERIODS / model.kappa, _LONGEST_STEP)
    dt = span / math.ceil(span / longest - 1e-9)
    return dt, dt / 2


def quantiles(model: Model, density: Callable[[Array], Array], n: int) -> Array:
    """n values of x in order, spread as a density of any mass is: a start without noise."""
    x = np.linspace(-model.L, model.L, 4001)
    mass = integrate.cumulative_trapezoid(density(x), initial=0)
    return np.asarray(np.interp((np.arange(n) + 0.5) / n, mass / mass[-1], x))


def separations(run: lf.Simulation) -> Array:
    """From the second end of each link to the nearest image of the first."""
    apart = run.positions[run.links[:, 0]] - run.positions[run.links[:, 1]]
    return np.asarray(apart - 2 * run.model.L * np.rint(apart / (2 * run.model.L)))


def _continued(run: lf.Simulation, span: float, rng: np.random.Generator) -> lf.Simulation:
    epsilon, dt = run.settings["epsilon"], run.settings["dt"]
    seed = int(rng.integers(2**62))
    return lf.simulate(run.model, None, epsilon, span, dt, seed, run.positions, links=run.links)


def _started(
    model: Model, epsilon: float, positions: Array, span: float, dt: float, rng: np.random.Generator
) -> lf.Simulation:
    seed = int(rng.integers(2**62))
    return lf.simulate(model, None, epsilon, span, dt, seed, positions, link_fraction="equilibrium")


class Relaxation(NamedTuple):
    """Q at each time, and at the last one the probability density of a link's length in each bin."""

    Q: Estimate
    lengths: Estimate


def relaxation(
    model: Model, epsilon: float, x: Array, times: Sequence[float], bins: Array, runs: int, seed: int
) -> Relaxation:
    """Particles in 1D that start at x, with their links in equilibrium. The times are evenly spaced."""
    rng = np.random.default_rng(seed)

    def one_run(dt: float) -> Array:
        stages = [_started(model, epsilon, x[:, None], times[0], dt, rng)]
        for _ in times[1:]:
            stages.append(_continued(stages[-1], times[0], rng))
        lengths = np.abs(separations(stages[-1]))
        counts = np.histogram(lengths, bins)[0]
        return np.append([stage.Q for stage in stages], counts / (len(lengths) * np.diff(bins)))

    coarse, fine = (mean_of([one_run(dt) for _ in range(runs)]) for dt in steps_for(model, epsilon, times[0]))
    value, error = extrapolated(coarse, fine)
    split = len(times)
    return Relaxation(Estimate(value[:split], error[:split]), Estimate(value[split:], error[split:]))


class Seeding(NamedTuple):
    """The size of a measurement of a growth rate, from the density 1 + ripple cos(πx/L)."""

    ripple: float
    n: int
    samples: int
    runs: int


def growth_rate(model: Model, epsilon: float, dt: float, size: Seeding, rng: np.random.Generator) -> float:
    """The growth rate of the first mode, A = <cos qX>, in one run.

    By Itô's formula, dA = (-D q² A - q <sin qX × drift>) dt + noise. The noise has mean 0 and would carry
    99% of the variance, so the rate is taken from the rest. The second harmonic, which the ripple drives,
    adds a term of relative size A² to the drift; that term of the macro equation is taken off.
    """
    q, life = math.pi / model.L, epsilon**2 / model.nu_d
    first, second = model.V_hat([1, 2])
    positions = rng.uniform(-model.L, model.L, (size.n, model.dim))
    positions[:, 0] = quantiles(model, lambda x: 1 + size.ripple * np.cos(q * x), size.n)
    run = _started(model, epsilon, positions, (_SETTLING - _SPACING) * life, dt, rng)
    amplitude = change = 0.0
    for _ in range(size.samples):
        run = _continued(run, _SPACING * life, rng)
        phase = (q * run.positions[:, 0]).astype(np.float32)  # whose cosine is several times faster
        cosine = np.cos(phase).astype(float)
        A, A_2 = cosine.mean(), 2 * np.mean(cosine**2) - 1
        apart = separations(run)
        length = np.sqrt(np.vecdot(apart, apart))
        pull = model.kappa * (length - model.ell) * apart[:, 0] / length
        sines = np.sin(phase[run.links])
        change += q * pull @ (sines[:, 0] - sines[:, 1]) / size.n
        change -= q**2 * A * (model.D - (2 * second - first) * A_2)
        amplitude += A
    return change / amplitude


class Threshold(NamedTuple):
    """The D at which the first mode stops growing: for a step of 0, and for the shorter step as it is."""

    D_c: Estimate
    at_step: Estimate


def threshold(model: Model, epsilon: float, size: Seeding, seed: int) -> Threshold:
    """From the rates on either side of `model.D`, which should be near the threshold."""
    rng = np.random.default_rng(seed)
    sides = model.D * np.array([1 - _OFFSET, 1 + _OFFSET])

    def rates(dt: float) -> Estimate:
        models = [model.replace(D=D) for D in sides]
        return mean_of([[growth_rate(m, epsilon, dt, size, rng) for m in models] for _ in range(size.runs)])

    coarse, fine = map(rates, steps_for(model, epsilon, _SPACING * epsilon**2 / model.nu_d))
    return Threshold(_zero(sides, extrapolated(coarse, fine)), _zero(sides, fine))


def _zero(D: Array, rates: Estimate) -> Estimate:
    """Where the line through two rates crosses 0."""
    fall = rates.value[0] - rates.value[1]
    share = rates.value[0] / fall
    error = np.hypot((1 - share) * rates.error[0], share * rates.error[1]) / abs(fall)
    return Estimate(D[0] + share * (D[1] - D[0]), error * (D[1] - D[0]))


def particles_from(
    model: Model, density: Array, link_density: Array, n: int, rng: np.random.Generator
) -> tuple[Array, NDArray[np.int64]]:
    """Positions at the quantiles of a density on cells, and links between them drawn from h."""
    cells = len(density)
    edges = np.linspace(-model.L, model.L, cells + 1)
    below = np.append(0, density.cumsum() / density.sum())
    x = np.interp((np.arange(n) + 0.5) / n, below, edges)
    count = rng.poisson(n / 2 * link_density.mean() * model.volume**2)
    pairs = rng.choice(cells**2, count, p=link_density.ravel() / link_density.sum())
    ends = np.column_stack(divmod(pairs, cells))
    ranks = below[ends] + rng.random(ends.shape) * np.diff(below)[ends]
    links = np.unique(np.sort(np.minimum(n * ranks, n - 1).astype(np.int64)), axis=0)
    return x[:, None], links[links[:, 0] != links[:, 1]]


class Stay(NamedTuple):
    """The size of a test of a steady state. `dt` is the longer step."""

    n: int
    time: float
    dt: float
    runs: int


def late_Q(
    model: Model, epsilon: float, density: Array, link_density: Array, size: Stay, seed: int
) -> Estimate:
    """The mean of Q over the second half of the time, for particles that start with these densities."""
    rng = np.random.default_rng(seed)

    def one_run(dt: float) -> float:
        positions, links = particles_from(model, density, link_density, size.n, rng)
        run = lf.simulate(
            model, None, epsilon, size.time, dt, int(rng.integers(2**62)), positions, links=links
        )
        return float(run.history.Q[run.history.t >= size.time / 2].mean())

    return extrapolated(*(mean_of([one_run(dt) for _ in range(size.runs)]) for dt in (size.dt, size.dt / 2)))
