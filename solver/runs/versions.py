"""Which format a file has: the lowest whose readers understand all of it.

A reader of format 1 passes over what it does not know, and would take a run between walls for a periodic
one. So format 1 is listed here, once and for all, and whatever lies beyond the list makes a file format 2.
A solver that gains a feature leaves its setting out, and its result's field at the default, while that
feature is not in use. Format 2 is closed in the same way: the fields that its readers would pass over
are listed here, and make a file format 3.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from linkfield.model import Model

NEWEST = 3


class _Known(NamedTuple):
    """Names, separated by spaces."""

    fields: str
    settings: str


# `extends` is later than the first reader, which takes it for what it is: a part of the run's identity.
_PARTICLES = "n epsilon t_end dt seed forces initial cells delta link_fraction links"
_FORMAT_1 = {
    "Onset": _Known("D_c mode kind pattern c d note", ""),
    "Evolution": _Known(
        "t Q energy xi_star stopped_by stable x density history",
        "cells initial t_end steady_tol scheme kernel rtol dt source save_every extends",
    ),
    "SteadyState": _Known("Q energy stable margin error pattern mode x density log_density", "guess cells"),
    "Branch": _Known(
        "D_c mode pattern D_equal_energy folds D Q amplitude energy stable", "D_min pattern step"
    ),
    "Simulation": _Known("t positions links Q history", f"{_PARTICLES} save_every extends"),
    "Ensemble": _Known("t x Q Q_error density density_error Q_runs", f"{_PARTICLES} runs bins recentred"),
    "KineticEvolution": _Known(
        "t Q link_count x density link_density history",
        "epsilon cells t_end rtol initial links source link_source save_every extends",
    ),
    "Sweep": _Known(
        "values",
        f"solver vary dim L R ell D kappa nu_f nu_d potential {_PARTICLES} threads "
        "steady_tol scheme kernel rtol source max_steps guess link_source",
    ),
}
_FORMAT_3_FIELDS = {"node_values"}
_HISTORY = "t Q mass min energy xi_star link_count"
_IMPLIED = {"closure": "mean"}  # what format 1 means by saying nothing; for any other setting, None


def in_format_1(result_type: str, field: str) -> bool:
    """Whether format 1 has this field of a result."""
    return result_type in _FORMAT_1 and field in _FORMAT_1[result_type].fields.split()


def format_of(
    result_type: str,
    extensions: Iterable[str],
    settings: Mapping[str, Any],
    fields: Iterable[str],
    history: Iterable[str],
) -> int:
    """The format for a result, given the names of all that its file holds."""
    if _FORMAT_3_FIELDS & (fields := set(fields)):
        return 3
    if result_type not in _FORMAT_1:
        return 2
    known = _FORMAT_1[result_type]
    in_use = {name for name, value in settings.items() if value != _IMPLIED.get(name)}
    beyond = [
        *extensions,
        *in_use.union(settings.get("vary", ())).difference(known.settings.split()),
        *fields.difference(known.fields.split()),
        *set(history).difference(_HISTORY.split()),
    ]
    return 2 if beyond else 1


def earlier_defaults(model: Model, stored: Mapping[str, Any], present: Mapping[str, Any]) -> dict[str, Any]:
    """The stored settings that differ from the present ones only because their default has changed."""
    delta = stored.get("delta")
    was_default = delta == min(0.1, model.reach / 7.5)
    is_default = present.get("delta") in (model.L / 30, min(model.L / 30, model.reach / 7.5))
    return {"delta": delta} if was_default and is_default else {}
