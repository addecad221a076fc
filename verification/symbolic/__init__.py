"""The theory, derived by SymPy from U(r) and the equation, and held against the paper and the solver.

`formulas` gives the results. The modules `transform`, `expansion` and `thresholds` derive them.
"""

from functools import partial

from linkfield.verification.suite.runner import Task
from linkfield.verification.symbolic import against_paper, against_solver, general
from linkfield.verification.symbolic.summary import formulas

__all__ = ["formulas", "tasks"]


def tasks() -> dict[str, Task]:
    return {
        "transforms": against_paper.transforms,
        "expansion": against_paper.expansion,
        "thresholds": against_paper.thresholds,
        **{f"properties of the modes, {dim}D": partial(against_solver.modes, dim) for dim in (1, 2)},
        **{f"properties of the onset, {dim}D": partial(against_solver.onset, dim) for dim in (1, 2)},
        "nonlinear diffusion, derived": general.identities,
        "nonlinear diffusion, solved": general.against_solver,
        "properties of nonlinear diffusion": general.any_exponent,
        "landmarks": against_solver.landmarks,
        **{
            f"saturation, {name}": partial(against_solver.saturation, name)
            for name in against_solver.PATTERNS
        },
    }
