"""The kinetic model, against exact solutions, its promises, the macro limit and the particles."""

from functools import partial

from linkfield.verification.suite.runner import Task


def tasks() -> dict[str, Task]:
    from linkfield.verification.kinetic import checks, transition  # the studies beside them need no SymPy

    return {
        "manufactured, springs": partial(checks.manufactured, None, "mean"),
        "manufactured, another potential": partial(checks.manufactured, "-cos(2*r)/2", "mean"),
        "manufactured, pair closure": partial(checks.manufactured, None, "pair"),
        "resting links": checks.resting,
        "stretched links break": checks.breaking,
        "macro limit": partial(checks.macro_limit, "mean"),
        "macro limit, pair closure": partial(checks.macro_limit, "pair"),
        "links of a macro result": checks.macro_links,
        "properties": checks.properties,
        "particles": checks.particles,
        "threshold from growth rates": transition.growth_rates,
        "threshold in 2D": transition.plane,
        "leading shift of the threshold": transition.leading_shift,
        "steady state on a branch": transition.steady_state,
    }
