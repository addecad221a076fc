"""The case transient-2d with FiPy. Usage: python with_fipy.py CELLS FILE.tsv"""

import sys

import fipy
import numpy as np

L, R, ELL, KAPPA, D, T_END = 3.0, 2.25, 0.6, 2.0, 0.33, 5.0

cells = int(sys.argv[1])
h = 2 * L / cells
mesh = fipy.PeriodicGrid2D(dx=h, dy=h, nx=cells, ny=cells)  # on [0, 2L)
offsets = np.fft.fftfreq(cells) * 2 * L
r = np.minimum(np.hypot(offsets, offsets[:, None]), R)
kernel = np.fft.rfft2(KAPPA / 2 * ((r - ELL) ** 2 - (R - ELL) ** 2)) * h**2

a, b = np.pi * (mesh.cellCenters.value - L) / L
start = (1 + 0.4 * np.cos(a) + 0.2 * np.sin(b) + 0.2 * np.sin(a + 2 * b)) / (2 * L) ** 2
f, potential = fipy.CellVariable(mesh, name="f", value=start), fipy.CellVariable(mesh, value=0.0)
drift = fipy.CentralDifferenceConvectionTerm(potential.faceGrad)
equation = fipy.TransientTerm() == fipy.DiffusionTerm(D) + drift

steps = cells**2 // 16  # backward Euler is of first order, so the step falls like h²
for _ in range(steps):
    potential.value = np.fft.irfft2(kernel * np.fft.rfft2(f.value.reshape(r.shape)), r.shape).ravel()
    equation.solve(f, dt=T_END / steps, solver=fipy.LinearLUSolver(tolerance=1e-12))
fipy.TSVViewer(f).plot(sys.argv[2])
