"""What a careful user would write for the particle workloads: a vectorised sum over all pairs."""

import numba
import numpy as np

SIDE, RANGE, REST, KAPPA = 6.0, 0.75, 0.3, 2.0
compiled = numba.njit(fastmath=True, error_model="numpy")


@compiled
def nearest(d):
    return d - SIDE * np.rint(d / SIDE)


@compiled
def pulls_on_a_line(x, total):
    for a in range(len(x)):
        here, own = x[a], 0.0
        for b in range(a):
            d = nearest(x[b] - here)
            pull = d - np.copysign(REST, d) if abs(d) < RANGE else 0.0
            own += pull
            total[b] -= pull
        total[a] += own


@compiled
def pulls_in_a_plane(x, y, total_x, total_y):
    for a in range(len(x)):
        here_x, here_y, own_x, own_y = x[a], y[a], 0.0, 0.0
        for b in range(a):
            across, up = nearest(x[b] - here_x), nearest(y[b] - here_y)
            length = np.sqrt(across**2 + up**2)
            strain = 1 - REST / length if length < RANGE else 0.0
            own_x, own_y = own_x + strain * across, own_y + strain * up
            total_x[b] -= strain * across
            total_y[b] -= strain * up
        total_x[a] += own_x
        total_y[a] += own_y


def drift(coordinates):
    """For coordinates of shape (dim, n)."""
    total = np.zeros(coordinates.shape)
    (pulls_on_a_line, pulls_in_a_plane)[len(coordinates) - 1](*coordinates, *total)
    return KAPPA / (coordinates.shape[1] - 1) * total


def all_pairs(dim, n, D, steps, dt=0.01):
    generator = np.random.default_rng(0)
    coordinates = SIDE * (generator.random((dim, n)) - 0.5)
    for _ in range(steps):
        coordinates += dt * drift(coordinates) + generator.normal(0, (2 * D * dt) ** 0.5, (dim, n))
        coordinates -= SIDE * np.rint(coordinates / SIDE)
    return coordinates


def noise_only(dim, n, steps):
    """NumPy draws the normal variates of the steps, and nothing moves."""
    draw, variates = np.random.default_rng(0).standard_normal, np.zeros((dim, n))
    for _ in range(steps):
        draw(out=variates)


def euler_maruyama(force, D, x, t_end, dt, floor=None):
    """Particles that do not interact, on a line. A mirror reflects them at the `floor`."""
    normal, x = np.random.default_rng(0).standard_normal, x.copy()
    for _ in range(round(t_end / dt)):
        x += dt * force(x) + (2 * D * dt) ** 0.5 * normal(len(x))
        if floor is not None:
            x = floor + abs(x - floor)
    return x
