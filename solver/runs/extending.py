"""`extend`: going on with a finished run, to a later time."""

import hashlib
import os
import re
from dataclasses import replace
from typing import Any, Generic, TypeVar, Unpack, overload

import numpy as np

import linkfield
from linkfield.errors import number
from linkfield.model import Model, grid
from linkfield.model.potential import Array
from linkfield.runs import layout, loading, storage
from linkfield.runs.checkpoints import earlier_file
from linkfield.runs.control import Control, Run
from linkfield.runs.functions import PotentialTable
from linkfield.runs.record import History, State
from linkfield.runs.results import Result

R = TypeVar("R", bound=Result)

_SOLVERS = {"Evolution": "evolve", "Simulation": "simulate", "KineticEvolution": "evolve_kinetic"}
_SOURCES = ("source", "link_source")
_OF_THE_START = ("initial", "links", "link_fraction", "steady_tol", "t_end", "save_every", "extends")


@overload
def extend(run: R, t_end: float, *, max_steps: int | None = None, **control: Unpack[Control]) -> R: ...
@overload
def extend(
    run: str | os.PathLike[str], t_end: float, *, max_steps: int | None = None, **control: Unpack[Control]
) -> Any: ...
def extend(
    run: Result | str | os.PathLike[str],
    t_end: float,
    *,
    max_steps: int | None = None,
    **control: Unpack[Control],
) -> Any:
    """Go on with a finished run of `evolve`, `simulate` or `evolve_kinetic`, with its own parameters.

    Parameters
    ----------
    run
        The result, or its file.
    t_end
        The time to stop at, on the run's own clock.
    max_steps
        The limit on further steps, for the solvers that have one.
    **control
        `output`, `resume`, `save_every` and `progress`, as for `evolve`. `output` may be the run's own
        file. In a .nc file the snapshots go on as before, unless `save_every` says otherwise.

    Returns
    -------
    Result
        Of the same class, with the history and the snapshots of the whole run. `stats` counts the work
        of this part. Particles keep their links, and draw fresh noise from a seed of the first one and t.
    """
    t_end = number("t_end", t_end)
    earlier: Any = run if isinstance(run, Result) else _from_file(run)
    if control.get("resume") and "extends" in earlier.settings and not earlier.partial and earlier.t == t_end:
        output = control.get("output")
        if not isinstance(run, Result) and output and storage.resolve(output) == storage.resolve(run):
            return earlier  # this very call has ended before
    _require_extensible(earlier, t_end)
    options = {name: value for name, value in earlier.settings.items() if name not in _OF_THE_START}
    model = earlier.model
    if hasattr(earlier, "positions"):
        options = _for_particles(earlier, options)
    else:
        options = _for_densities(earlier, options)
        model = _with_mass_of(model, earlier.density)
    if max_steps is not None:
        if hasattr(earlier, "positions"):
            raise ValueError(f"max_steps = {max_steps}: particles have no limit on steps, so leave it out")
        options["max_steps"] = max_steps
    if str(control.get("output")).lower().endswith(".nc") and control.get("save_every") is None:
        control["save_every"] = earlier.settings.get("save_every")
    solver = getattr(linkfield, _SOLVERS[type(earlier).__name__])
    return solver(
        model, t_end=t_end - earlier.t, **options, **control, _wrap=lambda rest: _Sequel(earlier, rest, t_end)
    )


def _from_file(path: storage.PathLike) -> Result:
    """The result in a file; or, if the file is being extended in place, the one that it held."""
    result: Result = loading.load(path)
    if result.partial and "extends" in result.settings and earlier_file(path).exists():
        kept: Result = loading.load(earlier_file(path))
        if layout.run_id(kept) == result.settings["extends"]:
            return kept
    return result


def _require_extensible(earlier: Any, t_end: float) -> None:
    kind, settings = type(earlier).__name__, earlier.settings
    if kind not in _SOLVERS:
        raise ValueError(f"a result of the kind {kind} has no time: give one of evolve, simulate or kinetic")
    if earlier.partial:
        raise ValueError(
            f"the run stopped at t = {earlier.t:g}, before its end: finish it first, "
            "by its own command with --resume (resume=True)"
        )
    if t_end <= earlier.t:
        raise ValueError(f"t_end = {t_end:g}: the run has reached t = {earlier.t:g}, so give a later time")
    if settings.get("accuracy") is not None:
        raise ValueError(
            f"accuracy = {settings['accuracy']:g} holds for a run from its start: "
            f"call evolve again, with t_end = {t_end:g}"
        )
    for name in _SOURCES:
        if re.fullmatch("[0-9a-f]{16}", settings.get(name) or ""):
            raise ValueError(
                f"{name} was a Python function, which a result does not keep: call the solver again, "
                "with initial=result.density and that function moved in time"
            )
    if settings.get("epsilon") and isinstance(earlier.model.potential, PotentialTable):
        raise ValueError(
            "potential was a Python function, which the file holds only up to R, and links stretch further: "
            "extend dataclasses.replace(result, model=result.model.replace(potential=U))"
        )


def _for_particles(earlier: Any, options: dict[str, Any]) -> dict[str, Any]:
    """The first seed would give the first noise again."""
    label = f"{options['seed']} {earlier.t!r}".encode("ascii")
    seed = int.from_bytes(hashlib.sha256(label).digest()[:16])
    return options | {
        "initial": earlier.positions,
        "links": earlier.links if options["epsilon"] else None,
        "seed": seed,
        "delta": options["delta"] if options["dt"] is None else None,
    }


def _for_densities(earlier: Any, options: dict[str, Any]) -> dict[str, Any]:
    """Where a density is below 0, that is by less than its error."""
    start = {"initial": np.maximum(earlier.density, 0)}
    if type(earlier).__name__ == "KineticEvolution":
        start["links"] = np.maximum(earlier.link_density, 0)
    formulas = {name: options[name] for name in _SOURCES if options.get(name)}
    moved = {name: re.sub(r"\bt\b", f"(t + {float(earlier.t)!r})", text) for name, text in formulas.items()}
    return options | start | moved


def _with_mass_of(model: Model, density: Array) -> Model:
    """A source may have changed the mass, and a solver takes only an array that has its model's."""
    mass = float(density.mean()) * model.volume
    return model if abs(mass / model.mass - 1) < grid.MASS_TOLERANCE / 2 else model.replace(mass=mass)


class _Sequel(Generic[R]):
    """A finished run followed by `rest`, whose own clock starts at 0."""

    def __init__(self, earlier: Any, rest: Run[R], t_end: float) -> None:
        self.earlier = earlier
        self.rest = rest
        if follow := getattr(rest, "follow", None):
            follow(earlier)
        self.t_end = t_end
        self.t: float = earlier.t
        stops = {"t_end": t_end, "steady_tol": None}
        kept = {name: stops.get(name, value) for name, value in earlier.settings.items()}
        kept.pop("save_every", None)
        self.settings = kept | {"extends": layout.run_id(earlier)}

    @property
    def done(self) -> bool:
        return self.rest.done

    def advance(self, until: float) -> None:
        until = min(until, self.t_end)
        duration = until - self.earlier.t
        if self.rest.t < duration:
            self.rest.advance(duration)
        if self.rest.done:  # times are set, not summed, wherever they have to be exact
            self.t = self.t_end
        else:
            self.t = until if self.rest.t >= duration else self.earlier.t + self.rest.t

    def fraction(self) -> float:
        return self.rest.fraction()

    def snapshot(self) -> dict[str, Any]:
        return self.rest.snapshot()

    def state(self) -> State:
        return self.rest.state() | {"whole_t": self.t}

    def restore(self, state: State) -> None:
        self.t = float(state["whole_t"])
        self.rest.restore(state)

    def result(self) -> R:
        part: Any = self.rest.result()
        added = part.history.columns()
        added["t"] = np.where(added["t"] == self.rest.t, self.t, self.earlier.t + added["t"])
        columns = {
            name: np.append(old, added[name][1:]) for name, old in self.earlier.history.columns().items()
        }
        whole: R = replace(
            part,
            model=self.earlier.model,
            settings=self.settings,
            t=self.t,
            history=History(**columns),
            snapshots=self.earlier.snapshots if self.t == self.earlier.t else None,
        )
        return whole
