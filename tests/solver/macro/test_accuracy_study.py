"""On seeded random problems, the true error never exceeds `error`.

The truth is a closed form, or a Galerkin method that shares nothing with the solver.
`pytest -m study -s` on this file runs all 200, and prints how loose the estimate is.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest
from scipy import integrate, interpolate, signal, special

import linkfield as lf
from linkfield.verification.exact.interaction import transform

EFFORT = 0.1  # some accuracies are then out of reach, and the best run is judged instead


class Problem(NamedTuple):
    model: lf.Model
    initial: Callable
    t_end: float
    accuracy: float
    truth: Callable  # of the points along an axis: the density on that grid
    norm: str = "max"


def digits(rng, least, most):
    return 10 ** -rng.uniform(least, most)


def springs(rng, dim, ratios, **more):
    """A model whose D is a random multiple of its threshold."""
    L = rng.uniform(1.5, 4)
    R = L * rng.uniform(0.3 if dim == 1 else 0.6, 0.95)
    model = lf.Model(dim=dim, L=L, R=R, ell=R * rng.uniform(0, 0.4), mass=rng.uniform(0.5, 2))
    threshold = -model.mass / model.volume * transform(model, np.pi / L * np.arange(1, 9)).min()
    return model.replace(D=threshold * rng.uniform(*ratios), **more)


def series(L, c, x):
    """The sum of c[k] exp(i pi k.x/L), for k from -K to K along each axis, on the grid of x."""
    waves = np.exp(1j * np.pi / L * np.outer(x, np.arange(len(c)) - len(c) // 2))
    return (waves @ c if c.ndim == 1 else waves @ c @ waves.T).real


def fourier_galerkin(model, c, t_end, depth=0.0):
    """From the coefficients c, with W = depth cos(pi x/L). The unknowns are Re c + Im c."""
    top, dim = len(c) // 2, c.ndim
    q = np.pi / model.L * (np.indices(c.shape) - top)
    V = transform(model, np.sqrt((q**2).sum(axis=0)).ravel()).reshape(c.shape)
    W = np.zeros(c.shape)
    W[([top - 1, top + 1], *[top] * (dim - 1))] = depth / 2
    convolve = np.convolve if dim == 1 else signal.fftconvolve

    def modes(flat):
        return ((1 + 1j) * flat + (1 - 1j) * flat[::-1]).reshape(V.shape) / 2

    def rate(_, flat):
        c = modes(flat)
        change = -sum(k * (model.D * k * c + convolve(c, k * (V * c + W), "same")) for k in q).ravel()
        return change.real + change.imag

    start = (c * model.mass / model.volume / c[(top,) * dim]).astype(complex).ravel()
    options = {"t_eval": [t_end], "rtol": 3e-14, "atol": 1e-14 * model.mass / model.volume}
    method = "LSODA" if len(start) < 100 else "DOP853"
    end = integrate.solve_ivp(rate, (0, t_end), start.real + start.imag, method, **options).y[:, 0]
    return partial(series, model.L, modes(end))


def smooth_periodic(dim, rng):
    model = springs(rng, dim, (0.7, 1.3) if dim == 1 else (0.9, 1.5))
    top = 48 if dim == 1 else 16
    small = rng.normal(size=(5,) * dim) + 1j * rng.normal(size=(5,) * dim)
    small = small + np.flip(small).conj()
    small *= digits(rng, 0.2, 3) / abs(small).sum()
    small[(2,) * dim] = 1
    depth = model.D * rng.choice([0, 0, 0.3])
    if depth:
        model = model.replace(external=f"{depth}*cos(pi*x/L)")

    def initial(*x):
        waves = [np.exp(1j * np.pi / model.L * axis[..., None] * np.arange(-2, 3)) for axis in x]
        return (waves[0] @ small if dim == 1 else ((waves[0] @ small) * waves[1]).sum(-1)).real

    t_end = model.L**2 / model.D * rng.uniform(0.1, 2 if dim == 1 else 0.25)
    truth = fourier_galerkin(model, np.pad(small, top - 2), t_end, depth)
    return Problem(model, initial, t_end, digits(rng, 4, 11 if dim == 1 else 9), truth)


def rough_periodic(rng):
    """A block or a tent on a pedestal, with links."""
    model = springs(rng, 1, (0.7, 1.5))
    L, power, pedestal = model.L, rng.integers(1, 3), rng.choice([0, 0.3])
    centre, half = L * rng.uniform(-0.3, 0.3), L * rng.uniform(0.2, 0.6)
    k = np.arange(-128, 129)
    c = half / L / power * np.sinc(k * half / L / power) ** power * np.exp(-1j * np.pi * k * centre / L)

    def initial(x):
        return pedestal + (abs(x - centre) < half) * (1 - abs(x - centre) / half) ** (power - 1)

    t_end = L**2 / model.D * rng.uniform(0.005, 0.03)
    truth = fourier_galerkin(model, c + pedestal * (k == 0), t_end)
    return Problem(model, initial, t_end, digits(rng, 3, 7), truth)


def rough_heat(dim, boundary, rng):
    """A block, or in 2D sometimes a disc. A wall is a mirror."""
    model = lf.Model(dim=dim, L=rng.uniform(1, 4), kappa=0, D=digits(rng, 0, 2), boundary=boundary)
    L, disc = model.L, dim == 2 and rng.random() < 0.5
    centre, half = L * rng.uniform(-0.35, 0.35, dim), L * rng.uniform(0.2, 0.6)
    t_end = L**2 / model.D * rng.uniform(0.003 if dim == 1 else 0.03, 0.15)
    q = np.pi / (2 * L) * (np.indices((121,) * dim) - 60)  # on a box of twice the size
    size = np.sqrt((q**2).sum(axis=0))
    c = special.j0(size * half) + special.jv(2, size * half) if disc else np.sinc(q * half / np.pi).prod(0)
    for k, at in zip(q, centre, strict=True):
        c = c * (np.exp(-1j * k * at) + np.exp(-1j * k * (2 * L - at if model.walls else 2 * L + at))) / 2

    def initial(*x):
        apart = np.array([abs(axis - at) for axis, at in zip(x, centre, strict=True)])
        return 1.0 * ((np.hypot(*apart) if disc else apart.max(axis=0)) < half)

    truth = partial(series, 2 * L, c * np.exp(-model.D * size**2 * t_end) / model.volume)
    return Problem(model, initial, t_end, digits(rng, 3, 10) if dim == 1 else digits(rng, 2, 4), truth)


def gaussian(dim, rng):
    """In a quadratic well, with or without quadratic attraction, between walls that are too far to matter."""
    D, pull = rng.uniform(0.3, 0.5), rng.choice([0, 0.7])
    model = lf.Model(dim=dim, L=6, R=np.inf, ell=0, kappa=pull, D=D, boundary="walls")
    model = model.replace(external="x**2/2" if dim == 1 else "(x**2 + y**2)/2")
    mean, variance, t_end = rng.uniform(-0.5, 0.5, dim), rng.uniform(0.25, 0.5), rng.uniform(0.1, 1)
    final = D / (1 + pull) + (variance - D / (1 + pull)) * np.exp(-2 * (1 + pull) * t_end)

    def bell(mean, variance, *x):
        square = sum((axis - at) ** 2 for axis, at in zip(x, mean, strict=True))
        return np.exp(-square / (2 * variance)) / (2 * np.pi * variance) ** (dim / 2)

    def truth(x):
        return bell(mean * np.exp(-t_end), final, *np.meshgrid(*[x] * dim, indexing="ij"))

    accuracy = digits(rng, 3, 10) if dim == 1 else digits(rng, 1.5, 3)
    return Problem(model, partial(bell, mean, variance), t_end, accuracy, truth)


def walled_springs(rng):
    """f'' jumps at the distance R from a wall. The judge is a Galerkin method with splines that may too."""
    model = springs(rng, 1, (0.7, 2), boundary="walls")
    L, R, tilt, phase = model.L, model.R, model.D * rng.uniform(-1, 1), rng.uniform(0, 6)
    model, degree = model.replace(external=f"{tilt}*x"), 12
    kinks = np.arange(-L, L, R)
    edges = np.union1d(kinks, -kinks)
    knots = np.r_[[-L] * 2, edges.repeat(degree - 1), [L] * 2]
    basis = interpolate.BSpline(knots, np.eye(len(knots) - degree - 1), degree)

    def rule(cuts):
        nodes, weights = np.polynomial.legendre.leggauss(2 * degree)
        half = np.diff(cuts)[:, None] / 2
        return (cuts[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()

    def force(x):
        y, weights = rule(np.union1d(edges, np.clip([x - R, x, x + R], -L, L)))
        slope = model.kappa * (abs(x - y) - model.ell) * np.sign(x - y) * (abs(x - y) < R)
        return (weights * slope) @ basis(y)

    def initial(x):
        return 1.5 + np.cos(2 * x / L + phase)

    x, weights = rule(edges)
    values, slopes, forces = basis(x), basis(x, 1), np.array([force(point) for point in x])
    gram = values.T @ (weights[:, None] * values)
    start = np.linalg.solve(gram, values.T @ (weights * initial(x))) * model.mass / (weights @ initial(x))
    divergence = -np.linalg.solve(gram, slopes.T * weights)

    def rate(_, c):
        return divergence @ (model.D * slopes @ c + values @ c * (forces @ c + tilt))

    def jacobian(_, c):
        flux = model.D * slopes + values * (forces @ c + tilt)[:, None] + (values @ c)[:, None] * forces
        return divergence @ flux

    t_end = L**2 / model.D * rng.uniform(0.02, 0.2)
    end = integrate.solve_ivp(rate, (0, t_end), start, "Radau", rtol=1e-8, atol=1e-10, jac=jacobian).y[:, -1]
    return Problem(model, initial, t_end, digits(rng, 3, 6.5), lambda x: basis(x) @ end)


def barenblatt(dim, rng):
    m, norm = rng.choice([1.5, 2, 3]), rng.choice(["max", "l1"]) if dim == 1 else "l1"
    radius, t_end, D = rng.uniform(0.8, 1.3), rng.uniform(0.3, 2), rng.uniform(0.5, 2)
    alpha = dim / (dim * (m - 1) + 2)
    k, power = alpha * (m - 1) / (2 * m * dim * D), 1 / (m - 1)

    def profile(t, *x):
        inside = radius**2 - sum(axis**2 for axis in x) * t ** (-2 * alpha / dim)
        return t**-alpha * (k * np.maximum(inside, 0)) ** power

    ball = np.pi ** (dim / 2) * special.gamma(power + 1) / special.gamma(power + 1 + dim / 2)
    mass = k**power * radius ** (2 * power + dim) * ball
    model = lf.Model(dim=dim, L=2.2, kappa=0, D=D, m=m, mass=mass, boundary=rng.choice(["walls", "periodic"]))

    def truth(x):
        return profile(1 + t_end, *np.meshgrid(*[x] * dim, indexing="ij"))

    accuracy = digits(rng, 1, 3.5 if dim == 1 else 1.5)
    return Problem(model, partial(profile, 1.0), t_end, accuracy, truth, str(norm))


FAMILIES = {  # the problems, and how many of them the study takes
    "1D, periodic, smooth": (partial(smooth_periodic, 1), 44),
    "2D, periodic, smooth": (partial(smooth_periodic, 2), 20),
    "1D, periodic, jumps or kinks, links": (rough_periodic, 24),
    "1D, walls, jumps": (partial(rough_heat, 1, "walls"), 20),
    "1D, walls, Gaussian": (partial(gaussian, 1), 20),
    "1D, walls, links": (walled_springs, 24),
    "1D, Barenblatt": (partial(barenblatt, 1), 20),
    "2D, periodic, jumps": (partial(rough_heat, 2, "periodic"), 8),
    "2D, walls, jumps": (partial(rough_heat, 2, "walls"), 8),
    "2D, walls, Gaussian": (partial(gaussian, 2), 8),
    "2D, Barenblatt": (partial(barenblatt, 2), 4),
}


def looseness(family, seed):
    """`error` over the true error, at the centres and all over the box; and whether the accuracy was met."""
    problem = FAMILIES[family][0](np.random.default_rng([list(FAMILIES).index(family), seed]))
    model, initial, t_end, accuracy, truth, norm = problem
    try:
        run = lf.evolve(model, initial=initial, t_end=t_end, accuracy=accuracy, norm=norm, effort=EFFORT)
        assert run.error <= accuracy
    except lf.AccuracyError as error:
        run = error.best
    x = np.linspace(-model.L, model.L, 5003 if model.dim == 1 else 203)
    exact = truth(x)
    anywhere = abs(run.at(*np.meshgrid(*[x] * model.dim, indexing="ij")) - exact)
    at_centres = abs(run.density - truth(run.x))
    size = np.max if norm == "max" else np.mean
    return run.error * size(exact) / max(size(anywhere), size(at_centres)), run.error <= accuracy


@pytest.mark.heavy
@pytest.mark.parametrize("family", [name for name in FAMILIES if name.startswith("1D")])
def test_the_first_problem_of_a_family(family):
    assert looseness(family, 0)[0] >= 1


@pytest.mark.study
@pytest.mark.parametrize("family", FAMILIES)
def test_a_whole_family(family):
    ratios, met = np.transpose([looseness(family, seed) for seed in range(FAMILIES[family][1])])
    least, median, most = np.percentile(ratios, [0, 50, 100])
    print(f"\n| {family} | {len(ratios)} | {met.sum():.0f} | {least:.3g} | {median:.3g} | {most:.3g} |")
    assert np.flatnonzero(ratios < 1).tolist() == []
