"""The laws, applied to each of linkfield's schemes with each kernel in each dimension."""

import warnings
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import Any

from hypothesis import assume, strategies as st

import linkfield as lf
from linkfield.errors import CollapseError, StepLimitError
from linkfield.macro.spectral.resolution import TooCoarseError
from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.properties import definitions
from linkfield.verification.properties.cases import TERMS, Case, Domain, explicit_step
from linkfield.verification.properties.laws import LAWS
from linkfield.verification.suite.falsify import SHRINK_CALLS, for_all_of
from linkfield.verification.suite.runner import Task
from linkfield.verification.suite.verdicts import Check

# The laws that share their runs, and the number of examples for them.
SEARCHES = {
    "promises": (("mass", "positivity", "energy"), 20),
    "steady states": (("well-balanced",), 6),
    "symmetries": (("shift", "reflection", "swap"), 6),
    "scaling": (("scaling",), 5),
    "reduction": (("reduction",), 4),
}
# The same with walls, W, m > 1, D = 0 and mass, in any combination.
GENERAL_SEARCHES = {
    "promises": (("mass", "positivity", "energy"), 24),
    "steady states": (("well-balanced",), 12),
    "symmetries": (("reflection", "swap"), 6),
    "shift": (("shift",), 4),
    "scaling": (("scaling",), 6),
    "reduction": (("reduction",), 4),
}
_FINITE_VOLUMES = ("implicit", "upwind")
_PROMISES = ("mass", "positivity", "energy", "well-balanced")
# Where neighbouring cells differ by orders of magnitude, an explicit step is that much shorter. Such a run is
# followed for this many steps.
_EXPLICIT = {"upwind": 400}


def tasks() -> dict[str, Task]:
    found: dict[str, Task] = {}
    for (title, (laws, examples)), dim, scheme in product(SEARCHES.items(), (1, 2), lf.SCHEMES):
        promised = lf.SCHEMES[scheme].promises
        kept = [law for law in laws if dim in LAWS[law].dims and (law in promised or law not in _PROMISES)]
        for kernel in ("exact", "corners") if kept else ():
            found[f"{scheme}, {kernel}, {dim}D: {title}"] = partial(
                search, scheme, kernel, dim, kept, examples
            )
    for (title, (laws, examples)), dim, scheme in product(GENERAL_SEARCHES.items(), (1, 2), _FINITE_VOLUMES):
        if kept := [law for law in laws if dim in LAWS[law].dims]:
            found[f"{scheme}, general, {dim}D: {title}"] = partial(
                search, scheme, "exact", dim, kept, examples, general=True
            )
    for dim in (1, 2):
        found[f"{dim}D: definitions"] = partial(definitions.checks, dim)
        found[f"general, {dim}D: formulas"] = partial(definitions.checks, dim, general=True)
    return found


def search(
    scheme: str, kernel: str, dim: int, laws: list[str], examples: int, general: bool = False
) -> list[Check]:
    """Look for a run of the scheme that breaks one of the laws, on the paper's or `general` models."""
    # Runs that are compared stay short, or an instability would blow their round-off up.
    compared = laws[0] not in _PROMISES
    data = "smooth" if _needs_smooth(scheme) else "log" if scheme in _EXPLICIT else "any"
    length = 30 if compared or scheme in _EXPLICIT else 3000
    steppings = ["adaptive", "fixed", "unwatched"]
    rtols = [1e-6] if compared else [1e-6, 1e-2, 1e-9]
    if laws in (["reduction"], ["scaling"]) and scheme in _EXPLICIT:
        # Both runs must take the same steps. The scheme's own limit depends on the dimension, and beside
        # a nearly empty cell on rounding.
        length = 3
        steppings = ["undivided"]
    elif compared and general:
        # The upwind flux has kinks, at which round-off can change where an iterative solve stops, or
        # which step is rejected. The two runs then differ by their errors in time, of up to 200 rtol.
        length = 3
        rtols = [1e-12]
    elif compared and dim == 2 and (laws == ["reduction"] or not _needs_smooth(scheme)):
        # An iterative solve stops at a fraction of rtol. Its preconditioner differs between 1D and 2D, and
        # multigrid has no symmetry.
        rtols = [1e-10]
    domain = Domain(dim, kernel, data, partial(_duration, length))
    if general:
        boundaries = ("periodic", "walls") if all(LAWS[law].with_walls for law in laws) else ("periodic",)
        domain = replace(domain, boundaries=boundaries, terms=TERMS)
    draws = {law: LAWS[law].draws(domain) for law in laws}
    titles = {law: f"{scheme}, {'general' if general else kernel}, {dim}D: {law}" for law in laws}

    def defects(stepping: str, rtol: float, **drawn: Any) -> dict[str, float]:
        steps = cache(partial(_run, stepping, compared, scheme=scheme, kernel=kernel, rtol=rtol))
        return {
            titles[law]: LAWS[law].defect(steps, kernel, **{name: drawn[name] for name in draws[law]})
            for law in laws
        }

    return for_all_of(
        defects,
        {titles[law]: (LAWS[law].bound, LAWS[law].meaning) for law in laws},
        examples,
        SHRINK_CALLS,
        stepping=st.sampled_from(steppings),
        rtol=st.sampled_from(rtols),
        **{name: strategy for law in laws for name, strategy in draws[law].items()},
    )


def _duration(explicit_steps: int, model: Model, density: Array) -> float:
    return explicit_steps * explicit_step(model, density)


def _run(stepping: str, whole: bool, case: Case, scheme: str, **options: Any) -> list[Array]:
    """Run for the time `case.dt`. A run that nobody watches takes shortcuts, so it is tested too.

    Three refusals are no failure: the step limit of an explicit scheme, a grid too coarse for a scheme that
    needs smooth data, and a collapse where D = 0. The steps up to there still count, unless the law needs the
    `whole` run.
    """
    seen: list[Array] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lf.ResolutionWarning)  # the laws hold on any grid
        warnings.simplefilter("ignore", lf.StabilityWarning)
        try:
            result = lf.evolve(
                case.model,
                initial=case.density,
                t_end=case.dt,
                scheme=scheme,
                dt=case.dt / 10 if stepping in ("fixed", "undivided") else None,
                max_steps=11 if stepping == "undivided" else _EXPLICIT.get(scheme),
                callback=None if stepping == "unwatched" else lambda t, density: seen.append(density),
                **options,
            )
        except lf.ConvergenceError as error:
            at_limit = scheme in _EXPLICIT and isinstance(error, StepLimitError)
            too_coarse = _needs_smooth(scheme) and isinstance(error, TooCoarseError)
            collapsed = case.model.D == 0 and isinstance(error, CollapseError)
            if not (at_limit or too_coarse or collapsed):
                raise
            assume(seen and not whole)
            return seen
    assume(stepping != "undivided" or len(seen) == 10)
    return [*seen, result.density]


def _needs_smooth(scheme: str) -> bool:
    return "positivity" not in lf.SCHEMES[scheme].promises
