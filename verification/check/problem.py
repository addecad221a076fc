"""The problem that a case, or the user's own flags, state."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from linkfield.errors import number
from linkfield.model import Model, grid
from linkfield.model.given import Gentle, UserFunction
from linkfield.model.potential import Array
from linkfield.verification.check import known
from linkfield.verification.check.box import Box, GivenBox
from linkfield.verification.check.case import Case
from linkfield.verification.check.catalogue import cases, known_answer
from linkfield.verification.check.known import Known
from linkfield.verification.reading import initial as initial_data
from linkfield.verification.reading.interpolation import interpolant
from linkfield.verification.reading.samples import Hints
from linkfield.verification.reading.series import Series
from linkfield.verification.reading.solution import on_centres

GivenModel: TypeAlias = Model | Mapping[str, Any]  # or the keywords of one
Initial: TypeAlias = grid.Density | PathLike[str]


@dataclass(frozen=True, eq=False)
class Problem:
    """A transient, or with `steady` a steady state, for which `start` is a guess. Its x is linkfield's.

    Attributes
    ----------
    start
        A function of x (and y), up to a factor.
    t_end
        None for a steady state, and for a transient until the files have told it.
    known
        The answer, if it is known. Its x is the user's.
    case, box
        As the user gave them.
    """

    model: Model
    start: Callable[..., Array] | None
    t_end: float | None
    steady: bool = False
    source: Callable[..., Array] | None = None
    known: Known | None = None
    case: Case | None = None
    box: Box | None = None

    @property
    def centre(self) -> float:
        """The user's x less linkfield's."""
        return self.box.centre if self.box else 0.0

    def altered(self, **changes: Any) -> "Problem":
        """With another model, to which the known answer does not apply."""
        return replace(self, model=self.model.replace(**changes), known=None)


class Statement(NamedTuple):
    """The arguments by which `check` and `reference` state a problem."""

    case: str | Case | None = None
    model: GivenModel | None = None
    t_end: float | None = None
    initial: Initial = None
    steady: bool = False
    box: GivenBox | None = None


def state(
    given: Statement, averages: bool = False, grid: str | None = None, transpose: bool = False
) -> Problem:
    """The problem. The last three arguments say how to read initial data that are values."""
    t_end = None if given.t_end is None else number("t_end", given.t_end)
    box = None if given.box is None else Box.of(given.box)
    if given.steady and t_end is not None:
        raise ValueError(f"t_end = {t_end:g} contradicts steady: give one of them")
    if isinstance(given.case, Model):
        raise ValueError("case is a Model: give it as model=")
    if given.case is not None:
        case = given.case if isinstance(given.case, Case) else cases(given.case)
        _require_agreement(case, given, box)
        return _of_case(case, t_end or case.t_end, box)
    model = model_in_box(_fields(given.model), box)
    is_centred = box is None or box.centre == 0
    answer = known_answer(model, given.initial, given.steady) if is_centred else None
    if given.steady:
        return Problem(model, None, None, steady=True, known=answer, box=box)
    hints = Hints(model, grid=grid, transpose=transpose, box=box)
    return Problem(model, _start(given.initial, hints, averages), t_end, known=answer, box=box)


def _fields(model: GivenModel | None) -> dict[str, Any]:
    """The keywords of a model. Those of a `Model` lack L if it is the default, which a box may change."""
    if isinstance(model, Model):
        return {name: value for name, value in vars(model).items() if name != "L" or value != Model.L}
    if not isinstance(model, Mapping | None):
        raise ValueError(f"model = {model!r:.60}: give a Model")
    return dict(model or {})


def model_in_box(fields: dict[str, Any], box: Box | None) -> Model:
    if box is None:
        return Model(**fields)
    if "L" in fields and not box.has_half_side(number("L", fields["L"])):
        raise ValueError(
            f"L = {fields['L']:g} contradicts box = {box}, whose L is {box.L:g}: give one of them"
        )
    if fields.get("external") is not None:
        fields = fields | {"external": box.centred(fields["external"])}
    fields = {"L": box.L, **fields}
    has_no_links = fields.get("nu_f") == 0 or (fields.get("kappa") == 0 and fields.get("potential") is None)
    if has_no_links and fields.get("R", Model.R) == Model.R:  # which means nothing then, and may not fit
        fields["R"] = min(Model.R, fields["L"])
    return Model(**fields)


def _require_agreement(case: Case, given: Statement, box: Box | None) -> None:
    """Other arguments may repeat what a case says."""
    if isinstance(given.model, Mapping):
        stated = dict(given.model)
        if box and "L" in stated and box.has_half_side(stated["L"]):
            del stated["L"]
        agrees = case.model.replace(**stated) == case.model
    else:
        agrees = given.model in (None, case.model)
    if not agrees or given.initial is not None:
        raise ValueError(f"case = {case.name!r} fixes the model and initial data: give either it or them")
    if (given.t_end is not None or given.steady) and given.steady != (case.t_end is None):
        extra = "steady" if given.steady else "t_end"
        raise ValueError(f"case = {case.name!r} is {case.kind}: leave out {extra}")


def _of_case(case: Case, t_end: float | None, box: Box | None) -> Problem:
    model, steady = case.model, t_end is None
    if exact := case.manufactured:
        answer = Known("the exact solution", None, known.smooth(exact.solution_at, model), whole_space=False)
        source = Gentle(exact.source_at)
        problem = Problem(model, lambda *x: exact.solution_at(*x, 0.0), t_end, False, source, answer)
    else:
        start = grid.as_function("initial", case.initial, model)
        problem = Problem(model, start, t_end, steady, known=known_answer(model, case.initial, steady))
    problem = replace(problem, case=case, box=box)
    return problem if box is None else _moved_into(box, problem, case)


def _moved_into(box: Box, problem: Problem, case: Case) -> Problem:
    """A periodic case fits any box of its size, and a whole-space answer any box that holds it."""
    model, start, source = problem.model, problem.start, problem.source
    assert start
    if box.has_half_side(model.L) and box.centre == 0:
        return problem
    if not model.walls and not box.has_half_side(model.L):
        raise ValueError(
            f"case = {case.name!r} has a box of side {2 * model.L:.13g}, and box = {box} has not: "
            "give one of that side, or state your own problem with the model's flags"
        )
    if model.walls and not (problem.known and problem.known.whole_space and box.low < 0 < box.high):
        raise outside_its_box(case, box)
    fields = vars(model) | ({"L": box.L} if model.walls else {})
    return replace(
        problem,
        model=model_in_box(fields, box),
        start=_centred(box, start, model),
        source=source and (lambda *at: source(*(x + box.centre for x in at[:-1]), at[-1])),
    )


def outside_its_box(case: Case, box: Box) -> ValueError:
    L = case.model.L
    return ValueError(
        f"case = {case.name!r} is stated on [{-L:g}, {L:g}], and its answer does not hold between the walls "
        f"of box = {box}. If your coordinate is just x + {L:g}, leave out --box"
    )


def _centred(box: Box, start: Callable[..., Array], model: Model) -> UserFunction:
    """A formula stays one, since a survey sees more of it than of a function."""
    text = start.given if isinstance(start, UserFunction) and start.formula else None
    return grid.as_function("initial", box.centred(text or start), model)


def _start(initial: Initial, hints: Hints, averages: bool) -> Callable[..., Array]:
    model = hints.model
    box = Box(*hints.box or (-model.L, model.L))
    if initial is None:  # the solver's default is a single wave
        wave = Series.through(grid.density(model, 8, None))
        return box.centred_function(lambda *x: wave.at(*((along / model.L + 1) / 2 for along in x)))
    if isinstance(initial, str | PathLike) and initial_data.is_file_name(initial):
        found = initial_data.read_density("initial", initial, hints)
        initial_data.require_density("initial", found.f[0], model, found.weights)
        return interpolant(found, model, averages)
    if isinstance(initial, str) or callable(initial):
        return _centred(box, grid.as_function("initial", initial, model), model)
    values = np.asarray(initial) if isinstance(initial, PathLike) else initial
    f = grid.density(model, grid.cell_count(None, values), values)
    return interpolant(on_centres(f, model), model, averages)
