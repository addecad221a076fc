"""Logarithmic kernels, whose second moment is known for any number of particles.

For U = -g log r and W = |x|²/2, Itô's formula gives d⟨|x|²⟩/dt = 2 dim D + g - 2⟨|x|²⟩.
"""

import math
from typing import Any, NamedTuple

import numpy as np

import linkfield as lf
from linkfield.micro.options import Options
from linkfield.micro.run import ParticleRun
from linkfield.verification.particles.bias import PROMISE
from linkfield.verification.particles.processes import agrees
from linkfield.verification.suite.verdicts import Check, holds


class Gas(NamedTuple):
    dim: int
    g: float
    D: float
    t_end: float  # for a standard error of about 1% of the spread
    options: dict[str, Any] = {}  # noqa: RUF012, since nothing changes it


GASES = {
    "the log gas, 1D": Gas(1, 1.0, 0.1, 8),
    "the log gas, 1D, on a mesh": Gas(1, 1.0, 0.1, 8, {"forces": "mesh", "cells": 2048}),
    "the log gas, 2D": Gas(2, 1.0, 0.1, 10),
    "Keller-Segel, 1D": Gas(1, -0.6, 1.0, 60),
    "Keller-Segel, 2D": Gas(2, -2.0, 1.0, 100),
}


def second_moment(name: str, n: int = 150, longer: float = 1.0, **options: Any) -> list[Check]:
    dim, g, D, t_end, own = GASES[name]
    model = lf.Model(dim=dim, L=8, R=math.inf, D=D, boundary="walls", potential=f"{-g}*log(r)")
    model = model.replace(external="x**2/2" + " + y**2/2" * (dim - 1))
    exact = dim * D + g / 2
    initial = f"exp(-(x**2{' + y**2' * (dim - 1)})*{dim / (2 * exact)})"
    t_end *= longer
    run = ParticleRun(model, Options(n=n, t_end=t_end, initial=initial, **own | options))
    squares = []
    for t in np.linspace(0, t_end, 126)[26:]:
        while run.t < t:
            run.advance(t)
        squares.append((run.positions() ** 2).sum(axis=1))
    # The sum of the squares is Cox, Ingersoll and Ross's process, with this variance and the rate 2.
    variance = 2 * D * exact / n
    error = math.sqrt(variance / 100 / math.tanh(t_end / 125))
    allowed = PROMISE * float(np.std(squares))
    return [
        agrees(f"{name}: second moment", np.mean(squares), exact, error, allowed, "the promised bias"),
        holds(f"{name}: no warning", run.method.complaint() is None, note=f"{run.steps} steps"),
    ]
