"""Three cases between walls, with py-pde. Usage: python walls_with_pypde.py CASE CELLS FILE.npy"""

import sys

import numpy as np
import pde

CASES = {
    "barenblatt-1d-m2": {"L": 3, "D": 1, "m": 2, "W": "0", "theta": 0, "t_end": 1},
    "ornstein-uhlenbeck-1d": {"L": 5, "D": 0.5, "m": 1, "W": "x**2/2", "theta": 0, "t_end": 1},
    "desai-zwanzig": {"L": 2.5, "D": 0.25, "m": 1, "W": "x**4/4 - x**2/2", "theta": 1, "t_end": 40},
}
INITIAL = {
    "barenblatt-1d-m2": lambda x: (3 / 16) ** (1 / 3) * np.maximum(1 - x**2 / 2.25 ** (2 / 3), 0),
    "ornstein-uhlenbeck-1d": lambda x: np.exp(-((x - 1) ** 2) / 0.2) / np.sqrt(0.2 * np.pi),
    "desai-zwanzig": lambda x: (1 + 0.9 * np.sin(np.pi * x / 5)) / 5,
}

name, cells, path = sys.argv[1:]
case = CASES[name]
grid = pde.CartesianGrid([(-case["L"], case["L"])], int(cells))
x = pde.ScalarField.from_expression(grid, "x")
W = pde.ScalarField.from_expression(grid, case["W"])


class FokkerPlanck(pde.PDEBase):
    def evolution_rate(self, state, t=0):
        # U = theta r²/2 pulls towards the mean.
        potential = W + case["theta"] / 2 * (x - (x * state).integral) ** 2
        drift = state * potential.gradient({"curvature": 0})
        return case["D"] * (state ** case["m"]).laplace({"derivative": 0}) + drift.divergence({"value": 0})


start = pde.ScalarField(grid, INITIAL[name](x.data))
start /= start.integral
options = {"solver": "scipy", "method": "LSODA", "rtol": 1e-7, "atol": 1e-10}
np.save(path, FokkerPlanck().solve(start, case["t_end"], backend="numpy", tracker=None, **options).data)
