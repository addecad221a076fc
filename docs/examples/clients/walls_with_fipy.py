"""Three cases between walls, with FiPy. Usage: python walls_with_fipy.py CASE CELLS FILE.tsv"""

import sys

import fipy
import numpy as np

name, cells, path = sys.argv[1], int(sys.argv[2]), sys.argv[3]
L = {"barenblatt-1d-m2": 3.0, "ornstein-uhlenbeck-1d": 5.0, "desai-zwanzig": 2.5}[name]
mesh = fipy.Grid1D(dx=2 * L / cells, nx=cells) + np.array([[-L]])  # FiPy's sides let nothing through
(x,), faces = mesh.cellCenters.value, mesh.faceCenters
f = fipy.CellVariable(mesh, name="f")

t_end = 1.0
steps = cells**2 // 32  # backward Euler is of first order, so the step falls like h²
if name == "barenblatt-1d-m2":
    start = np.maximum(1 - x**2 / 2.25 ** (2 / 3), 0)
    terms = fipy.DiffusionTerm(2 * f.faceValue)
elif name == "ornstein-uhlenbeck-1d":
    start = np.exp(-((x - 1) ** 2) / 0.2)
    terms = fipy.DiffusionTerm(0.5) + fipy.ExponentialConvectionTerm(1.0 * faces)
else:
    start = 1 + 0.9 * np.sin(np.pi * x / 5)
    mean = (f * x).sum() * (2 * L / cells)
    terms = fipy.DiffusionTerm(0.25) + fipy.ExponentialConvectionTerm(faces**3 - mean)
    t_end, steps = 200.0, 100  # a steady state does not depend on the step

f.value = start / (2 * L * start.mean())
equation = fipy.TransientTerm() == terms
for _ in range(steps):
    equation.solve(f, dt=t_end / steps, solver=fipy.LinearLUSolver(tolerance=1e-12))
fipy.TSVViewer(f).plot(path)
