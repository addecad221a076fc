"""The local terms of the free energy and of ξ, at the cell centres."""

import numpy as np
from scipy import special

from linkfield.model import Model
from linkfield.model.potential import Array


def centres(model: Model, cells: int) -> Array:
    return model.L * ((2 * np.arange(cells) + 1) / cells - 1)


def external(model: Model, cells: int) -> Array:
    """W."""
    return model.W(*np.meshgrid(*[centres(model, cells)] * model.dim, indexing="ij"))


def internal(model: Model, f: Array) -> Array:
    """H(f)."""
    if model.m == 1:
        return np.asarray(model.D * special.xlogy(f, f))
    return np.asarray(model.D / (model.m - 1) * f**model.m)


def pressure(model: Model, f: Array) -> Array:
    """H'(f), less a constant."""
    if model.m == 1:
        return model.D * np.log(f) if model.D else np.zeros_like(f)
    return np.asarray(model.m * model.D / (model.m - 1) * f ** (model.m - 1))
