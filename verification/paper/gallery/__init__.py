"""`figures`: a counterpart of each of the paper's data figures, recomputed."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

from linkfield.errors import choice, count, number
from linkfield.plotting import style
from linkfield.runs import storage
from linkfield.runs.parallel import run_tasks
from linkfield.verification.paper.gallery import macro, particles, theory
from linkfield.verification.paper.studies import study

# By the paper's numbers. Its figure 1 is a sketch, and it has no particles in 2D.
NAMES = {
    2: "phase_diagram",
    3: "Q_against_D_1d",
    4: "xi_star_1d",
    5: "amplitudes",
    6: "particles_transition",
    7: "particles_profiles",
    8: "V_star",
    9: "Q_against_D_2d",
    10: "profiles_2d",
    11: "xi_star_2d_supercritical",
    12: "xi_star_2d_subcritical",
}
_THEORY = {2: theory.phase_diagram, 8: theory.V_star}
# Each drawing, with the paper's tables whose runs it needs.
_MACRO: dict[int, tuple[Callable[..., Any], tuple[str, ...]]] = {
    3: (macro.order_parameter, ("1d-sub", "1d-super")),
    4: (macro.relaxation, ("1d-sub", "1d-super")),
    5: (macro.amplitudes, ("1d-super",)),
    9: (macro.order_parameter, ("2d-case5", "2d-case1")),
    10: (macro.profiles, ("2d-case5", "2d-case1")),
    11: (macro.relaxation, ("2d-case1", "2d-case2")),
    12: (macro.relaxation, ("2d-case3", "2d-case4", "2d-case5")),
}
_SIX_RUNS = 6 / 16  # the effort at which the study of profiles has as many runs as the paper


def figures(
    folder: storage.PathLike,
    quick: bool = False,
    *,
    only: Iterable[int] | None = None,
    format: str = "png",
    effort: float = 0.1,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[Path]:
    """Recompute the paper's figures 2 to 12, write them to a folder, and return their paths.

    Parameters
    ----------
    folder
        It is created if need be. Each figure is written as soon as it is ready.
    quick
        Take seconds in place of minutes, with coarse 2D grids and particle runs that are far too short.
    only
        The paper's numbers of the figures to make.
    format
        "png", "pdf" or "svg".
    effort
        The share of the full study's time that figure 6 spends at each D.
    workers, executor
        The number of local processes (None: one for each core), or an executor.
    progress
        Called with the fraction that is done.
    """
    wanted = sorted({count("only", n) for n in (NAMES if only is None else only)})
    if not wanted or not set(wanted) <= set(NAMES):
        raise ValueError(f"only = {wanted}: give numbers of the paper's data figures, from 2 to 12")
    format, effort = choice("format", format, ("png", "pdf", "svg")), number("effort", effort)
    workers = workers if workers is None else count("workers", workers)
    try:
        storage.resolve(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = f"cannot make that directory ({error.strerror}): choose another"
        raise ValueError(f"folder = {os.fspath(folder)!r}: {cause}") from None
    paths = {n: Path(folder).expanduser() / f"figure{n:02}_{NAMES[n]}.{format}" for n in wanted}
    for path in paths.values():
        storage.check_writable(path, style.FORMATS)

    # Rough shares of the time: the macro runs and the two particle studies.
    shares = {0: 1.0, 7: 2.0 * (7 in paths), 6: 40 * effort * (6 in paths)}

    def report(stage: int, fraction: float) -> None:
        before = list(shares.values())[: list(shares).index(stage)]
        if progress:
            progress((sum(before) + shares[stage] * fraction) / sum(shares.values()))

    tables = dict.fromkeys(name for n in paths if n in _MACRO for name in _MACRO[n][1])
    tasks, solved = [partial(macro.solve, name, quick) for name in tables], {}
    for _, outcome in run_tasks(tasks, workers, executor):
        if isinstance(outcome, Exception):
            raise outcome
        solved[outcome.name] = outcome
        report(0, len(solved) / (len(tasks) + 1))
    for n, path in paths.items():
        if n in _THEORY:
            style.save(_THEORY[n](), path)
        elif n in _MACRO:
            style.save(_MACRO[n][0](*(solved[name] for name in _MACRO[n][1])), path)
    report(0, 1)
    for n, name, length, draw, origin in (
        (7, "profiles", _SIX_RUNS, particles.profiles, "Recomputed"),
        (6, "transition", effort, particles.transition, f"Recomputed at effort {effort:g}"),
    ):
        if n in paths:
            found = study(
                name, length, quick=quick, workers=workers, executor=executor, progress=partial(report, n)
            )
            style.save(draw(found, "Quick mode, far from converged" if quick else origin), paths[n])
    return list(paths.values())
