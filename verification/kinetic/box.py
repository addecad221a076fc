"""The 2D threshold of the mode (1, 0) by finite volumes in the box itself, where links may wrap round.

It solves the two linear problems of `shift` for w and g as they stand, on the quarter 0 < r_x, r_y < L. It
shares neither its unknowns nor its method with `onset`.
"""

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import spsolve

from linkfield.model import Model
from linkfield.model.potential import Array


def _transport(U: Array, D: float, dx: float) -> sparse.csc_array:
    """∇·(D∇g + g∇U) with exponential fitting, and no flux through the sides."""
    index = np.arange(U.size).reshape(U.shape)
    low = np.append(index[:-1], index[:, :-1])
    high = np.append(index[1:], index[:, 1:])
    source, target = np.append(low, high), np.append(high, low)
    rate = D / dx**2 / special.exprel((U.ravel()[target] - U.ravel()[source]) / D)
    entries = np.append(rate, -rate), (np.append(target, source), np.append(source, source))
    return sparse.csc_array(entries, shape=(U.size, U.size))


def _excess(model: Model, epsilon: float, own_pull: float, D: float, cells: int) -> float:
    """The diffusion that the links' force could balance, less D."""
    life = epsilon**2 / model.nu_d
    q = np.pi / model.L
    dx = model.L / cells
    x, y = np.meshgrid(*[(np.arange(cells) + 0.5) * dx] * 2, indexing="ij")
    r = np.hypot(x, y)
    across = ((np.arange(32) + 0.5) / 32 - 0.5) * dx  # χ is averaged exactly along the steeper axis
    height = np.sqrt(np.maximum(model.R**2 - (np.minimum(x, y)[..., None] + across) ** 2, 0))
    within = np.clip(0.5 + (height - np.maximum(x, y)[..., None]) / dx, 0, 1).mean(axis=-1)
    U = model.kappa / 2 * (r - model.ell) ** 2
    resting = sparse.eye_array(r.size) - 2 * life * _transport(own_pull * U, D, dx)
    w = spsolve(resting.tocsc(), within.ravel()).reshape(r.shape)

    padded = np.pad(w, ((1, 1), (0, 0)), mode="edge")
    w_x = (padded[2:] - padded[:-2]) / (2 * dx)
    sine, cosine = np.sin(q * x / 2), np.cos(q * x / 2)
    load = 2 * within * cosine + 2 * life * D * q * (sine * w_x + q * cosine * w)
    loss = np.full(r.shape, life * D * q**2 / 2)
    loss[-1] += (
        4 * life * D / dx**2 / special.exprel(-own_pull * (U[-1] - U[-2]) / (2 * D))
    )  # g = 0 at r_x = L
    g = spsolve((resting + sparse.diags_array(loss.ravel())).tocsc(), load.ravel()).reshape(r.shape)
    force = 4 * dx**2 * np.sum(g * sine * model.kappa * (r - model.ell) * x / r)
    return float(model.nu_f / model.nu_d * force / (model.volume * q) - D)


def threshold(model: Model, epsilon: float, own_pull: float, near: float, cells: int) -> float:
    """A secant step from a D that is `near` it, extrapolated from `cells` and half as many."""
    coarse, beside = (_excess(model, epsilon, own_pull, D, cells // 2) for D in (near, 1.01 * near))
    excess = (4 * _excess(model, epsilon, own_pull, near, cells) - coarse) / 3
    return near - excess * 0.01 * near / (beside - coarse)
