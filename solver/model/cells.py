"""V integrated over cells, which is how a box with walls convolves. It serves singular kernels too."""

import numpy as np

from linkfield.model.parameters import Model
from linkfield.model.polynomials import Array, gauss

_NEAR = 12  # cells from the origin; beyond, the short rule is exact to 1e-12 even for a singular V
_SHORT_RULE = gauss(4)
_LONG_RULE = gauss(32)  # near the origin, and across the kink at R


def cell_integrals(model: Model, cells: int) -> Array:
    """The integral of V(|x|) over the cell centred 0, 1, ..., cells - 1 cells away along each axis."""
    dx = 2 * model.L / cells
    edges = (np.arange(cells) + 0.5) * dx
    if model.dim == 1:
        primitive = model.link.primitive(1, edges)
        integrals = np.diff(primitive, prepend=-primitive[0])
    else:
        outward = _through_faces(model, edges, dx)
        along_x = np.diff(outward, axis=0, prepend=-outward[:1])
        integrals = along_x + along_x.T
        nearest = np.maximum(edges - dx, 0)
        integrals[np.hypot.outer(nearest, nearest) >= model.reach] = 0
    level = model.V(model.reach)  # the primitive is that of U - U(reach)
    return np.asarray(model.nu_f / model.nu_d * integrals + level * dx**model.dim)


def _through_faces(model: Model, edges: Array, dx: float) -> Array:
    """The flux of the field x G(r)/r² through the far x face of each cell.

    With G the primitive of r V, that field's divergence is V. No face passes through the origin.
    """

    def flux(x: Array, y: Array, rule: tuple[Array, Array]) -> Array:
        nodes, weights = rule
        r = np.hypot(x[..., None], y[..., None] + nodes * dx / 2)
        return np.asarray(x * dx / 2 * ((model.link.primitive(2, r) / r**2) @ weights))

    x, y = np.meshgrid(edges, edges - dx / 2, indexing="ij")
    distance = np.hypot(x, y)
    rough = (distance < _NEAR * dx) | (abs(distance - model.reach) < dx)
    fluxes = flux(x, y, _SHORT_RULE)
    fluxes[rough] = flux(x[rough], y[rough], _LONG_RULE)
    return fluxes
