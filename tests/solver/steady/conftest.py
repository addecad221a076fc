import numpy as np
import pytest

from linkfield.model import grid
from linkfield.verification.exact import interaction


@pytest.fixture
def gibbs_defect():
    """How far a density is from exp(-V*f/D)/Z on a grid of the test's own, relative to its maximum."""

    def measure(state):
        model, n = state.model, len(state.x) + 7
        f = state.at(*grid.mesh(model, n))
        k = np.meshgrid(*[np.fft.fftfreq(n) * n] * model.dim, indexing="ij")
        spectrum = np.fft.fftn(f)
        present = abs(spectrum) > 1e-16 * f.sum()  # quadrature for all the others would take seconds
        sizes, index = np.unique(np.linalg.norm(k, axis=0)[present], return_inverse=True)
        spectrum[present] *= interaction.transform(model, np.pi / model.L * sizes)[index]
        felt = np.fft.ifftn(spectrum * present).real
        gibbs = np.exp((felt.min() - felt) / model.D)
        return abs(gibbs / gibbs.mean() / model.volume - f).max() / f.max()

    return measure
