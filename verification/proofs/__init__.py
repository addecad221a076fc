"""Computer-assisted proofs of steady states, in ball arithmetic. docs/proofs.md has the mathematics."""

from functools import partial

from linkfield.verification.suite.runner import Task


def tasks() -> dict[str, Task]:
    # Not at the top, so that reading the stored bounds does not load FLINT.
    from linkfield.verification.proofs import against_bounds, redone

    return {
        "Bessel functions, 40 digits": redone.oscillators,
        "states proved again": redone.states,
        "constants proved again": redone.linear_theory,
        "fold proved again": redone.branch,
        **{f"steady states, {dim}D": partial(against_bounds.solver_states, dim) for dim in (1, 2)},
        "converged tables": against_bounds.tables,
        "thresholds and constants": against_bounds.solver_constants,
        "the paper's numbers": against_bounds.paper,
    }
