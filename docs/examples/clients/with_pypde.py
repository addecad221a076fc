"""The case transient-2d with py-pde. Usage: python with_pypde.py CELLS FILE.npy"""

import sys

import numpy as np
import pde

L, R, ELL, KAPPA, D, T_END = 3.0, 2.25, 0.6, 2.0, 0.33, 5.0

cells = int(sys.argv[1])
grid = pde.CartesianGrid([(-L, L)] * 2, cells, periodic=True)
h = 2 * L / cells
offsets = np.fft.fftfreq(cells) * 2 * L
r = np.minimum(np.hypot(offsets, offsets[:, None]), R)
kernel = np.fft.rfft2(KAPPA / 2 * ((r - ELL) ** 2 - (R - ELL) ** 2)) * h**2


class Aggregation(pde.PDEBase):
    def evolution_rate(self, state, t=0):
        potential = pde.ScalarField(grid, np.fft.irfft2(kernel * np.fft.rfft2(state.data), grid.shape))
        drift = state * potential.gradient("periodic")
        return D * state.laplace("periodic") + drift.divergence("periodic")


start = pde.ScalarField.from_expression(
    grid, "(1 + 0.4*cos(pi*x/3) + 0.2*sin(pi*y/3) + 0.2*sin(pi*(x + 2*y)/3))/36"
)
end = Aggregation().solve(start, T_END, solver="scipy", rtol=1e-7, atol=1e-10, backend="numpy", tracker=None)
np.save(sys.argv[2], end.data)
