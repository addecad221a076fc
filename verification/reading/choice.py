"""Which of a file's arrays or columns is the user's solution.

Names and structure decide. Values only rule out what could not be even a failed attempt at the density, or
raise a doubt. Having the right mass, or being finite or near an answer, counts for nothing.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.reading import likeness, names
from linkfield.verification.reading.messages import joined, listing, quote
from linkfield.verification.reading.names import Claim
from linkfield.verification.reading.samples import Hints

# Four columns may be the initial, numerical and exact densities and the error, in any order.
LEAST_HISTORY = 5


class Entry(NamedTuple):
    """An array or a column. The name is the file's, and may be empty; the label is for messages."""

    name: str
    label: str
    values: Array


class Choice(NamedTuple):
    """The indices of the entries that hold the density, one for each time."""

    members: list[int]
    times: Array | None = None
    note: str | None = None


class _Field(NamedTuple):
    """One entry, or several whose names differ only in a time or a counter."""

    name: str
    label: str
    members: list[int]
    times: Array | None
    claim: Claim


def named(entries: Sequence[Entry], wanted: str, hints: Hints) -> Choice | None:
    """The entry or series of this name, in any letter case and group, if there is just one."""
    singles = [_single(entries, index) for index in range(len(entries))]
    for fields in (_fields(entries, hints), singles):
        for same in (str.strip, str.casefold, lambda name: name.rpartition("/")[2].casefold()):
            spellings = {same(wanted.lstrip("/")), same(wanted.replace(".", "/"))}
            if len(matches := [field for field in fields if same(field.name) in spellings]) == 1:
                return Choice(matches[0].members, matches[0].times)
    return None


def choose(entries: Sequence[Entry], hints: Hints) -> Choice:
    """The solution among `entries`, of which there is at least one. Raises ValueError if two remain."""
    if hints.prefer and (preferred := named(entries, hints.prefer, hints)):
        return preferred
    fields = _fields(entries, hints)
    left = _strongest(_attempts(_not_ruled_out(fields, entries, hints), entries, hints), entries, hints)
    if len(left) > 1 and all(len(field.members) == 1 for field in left):
        members = [field.members[0] for field in left]
        of_one_shape = len({entries[index].values.shape for index in members}) == 1
        if hints.times and len(hints.times) == len(left) and of_one_shape:
            return Choice(members)
        templates = {re.sub(r"\d+", "", field.name) for field in left}  # V1, V2, V3 say no more than nothing
        if len(templates) == 1 and left[0].claim == Claim.NONE and of_one_shape:
            require_history([entries[index] for index in members])
            return Choice(members)
    chosen = min(left, key=lambda field: entries[field.members[-1]].values.size)
    if not all(_repeats(field, chosen, entries) for field in left):
        raise ValueError(_ambiguous([field.label for field in left]))
    if len(chosen.members) > 1 and chosen.times is None and not hints.times:
        require_history([entries[index] for index in chosen.members], least=2)
    is_plain = chosen.claim == Claim.DENSITY or (len(fields) == 1 and chosen.claim > Claim.NONE)
    is_alone = len(fields) == 1 and not chosen.name
    note = None if is_plain or is_alone else f"the density is taken from {chosen.label} (see --field)"
    return Choice(chosen.members, chosen.times, note)


def require_history(entries: Sequence[Entry], least: int = LEAST_HISTORY) -> None:
    """Refuse densities without times, unless they are many and follow one another as times do."""
    frames = [entries[0].values]
    for entry in entries[1:]:
        if not np.array_equal(entry.values, frames[-1], equal_nan=True):
            frames.append(entry.values)
    if len(frames) > 1 and not (len(frames) >= least and likeness.is_history(frames)):
        raise ValueError(_ambiguous([entry.label for entry in entries]))


def _ambiguous(labels: list[str]) -> str:
    return (
        f"the density could be any of {joined(labels)}: choose one with --field NAME or NUMBER, or give "
        "--times if they are successive times"
    )


def _not_ruled_out(fields: list[_Field], entries: Sequence[Entry], hints: Hints) -> list[_Field]:
    has_particles = any(names.role(field.name) == "particles" for field in fields)
    if has_particles and max(field.claim for field in fields) <= Claim.NONE:
        raise ValueError(likeness.ARE_POSITIONS)
    if left := [field for field in fields if field.claim > Claim.OTHER]:
        real_parts = [field for field in left if re.fullmatch(r"re|real|.*[_ ]re(al)?", field.name, re.I)]
        if real_parts != left or not _has_imaginary_part(entries):
            return left
    if coefficients := [field.label for field in fields if names.is_a_coefficient(field.name)]:
        raise ValueError(f"{joined(coefficients)} {likeness.ARE_COEFFICIENTS}")
    if hints.prefer and (answers := [field for field in fields if names.is_an_answer(field.name)]):
        return answers  # they serve well as initial data
    if others := [field for field in fields if field.claim == Claim.OTHER]:
        return others
    raise ValueError(
        f"by their names, none of {listing([field.name for field in fields])} is a computed density: if one "
        "is, choose it with --field NAME"
    )


def _has_imaginary_part(entries: Sequence[Entry]) -> bool:
    size = max(np.abs(entry.values).max(initial=0) for entry in entries)
    parts = [entry.values for entry in entries if names.is_a_coefficient(entry.name)]
    return any(np.abs(part).max(initial=0) > 1e-10 * size for part in parts)


def _attempts(fields: list[_Field], entries: Sequence[Entry], hints: Hints) -> list[_Field]:
    """Those that could be an attempt at the density. A name that says so outweighs any values."""
    if len(fields) == 1:
        return fields
    return [
        field
        for field in fields
        if field.claim >= Claim.COMPUTED
        or likeness.could_be_an_attempt(entries[field.members[-1]].values, hints)
    ] or fields


def _strongest(fields: list[_Field], entries: Sequence[Entry], hints: Hints) -> list[_Field]:
    best = max(field.claim for field in fields)
    if best < Claim.DENSITY:
        return [field for field in fields if field.claim == best]
    # `linkfield reference` writes these two, so `density` may be its answer, saved again with the user's.
    may_be_ours = {"initial", "density"} <= {entry.name for entry in entries}
    if may_be_ours and any(field.name == "density" for field in fields):
        return fields

    def is_a_rival(field: _Field) -> bool:
        """Beside f, u may be the solution or a velocity, and F the solution or a flux. U is a potential."""
        values, letter = entries[field.members[-1]].values, field.name.rpartition("/")[2]
        is_signed = letter in ("u", "F") and values.size > 1 and likeness.is_signed_field(values, hints)
        return field.claim == Claim.COMPUTED and not (is_signed or letter == "U")

    return [field for field in fields if field.claim == best or is_a_rival(field)]


def _repeats(field: _Field, chosen: _Field, entries: Sequence[Entry]) -> bool:
    """Whether `field` is a copy of the chosen one, or by its name a history that ends in it."""
    values, last = (entries[one.members[-1]].values for one in (field, chosen))
    if values.ndim == last.ndim + 1 > 1 and field.claim >= Claim.COMPUTED:
        return any(np.array_equal(end, last, equal_nan=True) for end in (values[-1], values[..., -1]))
    return np.array_equal(values, last, equal_nan=True)


def _single(entries: Sequence[Entry], index: int) -> _Field:
    name, label, _ = entries[index]
    return _Field(name, label, [index], None, names.claim(name))


def _fields(entries: Sequence[Entry], hints: Hints) -> list[_Field]:
    """The entries, with those that make a series in time taken together."""
    timed: dict[str, list[tuple[float, int]]] = defaultdict(list)
    numbered: dict[str, list[tuple[float, int]]] = defaultdict(list)
    fields = []
    for index, entry in enumerate(entries):
        numbers = re.findall(names.NUMBER, entry.name)
        if stated := names.stated_time(entry.name):
            timed[stated[0]].append((stated[1], index))
        elif len(numbers) == 1:
            numbered[re.sub(names.NUMBER, "#", entry.name)].append((names.number(numbers[0]), index))
        else:
            fields.append(_single(entries, index))
    for stem, marks in timed.items():
        fields += _series(stem, marks, entries, are_times=True)
    for template, marks in numbered.items():
        fields += _numbered(template, marks, entries, hints)
    return sorted(fields, key=lambda field: field.members[0])


def _numbered(
    template: str, marks: list[tuple[float, int]], entries: Sequence[Entry], hints: Hints
) -> list[_Field]:
    """The numbers are times in f_t10 or in 0, 2.5, 5; a counter in f1, f2, f3; and nothing in arr_0."""
    numbers = np.sort([number for number, _ in marks])
    counts = numbers[0] in (0, 1, 2) and bool((np.diff(numbers) == 1).all())
    time_mark = r"(^|(?<![a-z])t(ime)?[ _]?|(?<=^f)t|[(@]|(?<=/))#\)?"
    stem = re.sub(rf"{time_mark}|#", "", template, flags=re.I).strip(" _-/")
    is_a_density = names.claim(stem) > Claim.NONE or stem.lower() in ("", "step", "snapshot", "frame")
    says_time = re.search(time_mark, template, re.I) and "/#" not in template and not counts
    reaches_the_end = numbers[-1] == hints.t_end and (stem or not counts or len(marks) >= LEAST_HISTORY)
    if is_a_density and len(marks) > 1 and (says_time or reaches_the_end):
        return _series(stem, marks, entries, are_times=True)
    if is_a_density and len(marks) >= (3 if stem else LEAST_HISTORY):
        return _series(stem, marks, entries, are_times=False)
    return [_single(entries, index) for _, index in marks]


def _series(
    stem: str, marks: list[tuple[float, int]], entries: Sequence[Entry], are_times: bool
) -> list[_Field]:
    numbers, members = zip(*sorted(marks), strict=True)
    shapes = {entries[index].values.shape for index in members}
    if len(set(numbers)) < len(numbers) and not _are_copies(marks, entries):
        return [_single(entries, index) for index in members]  # two densities for one time
    if len(shapes) > 1 and not are_times:
        return [_single(entries, index) for index in members]
    label = f"the series {quote(stem)}" if stem else "the series of times"
    claim = names.claim(stem) if stem else Claim.COMPUTED
    times = np.array(numbers) if are_times else None
    return [_Field(stem, label if len(marks) > 1 else entries[members[0]].label, list(members), times, claim)]


def _are_copies(marks: list[tuple[float, int]], entries: Sequence[Entry]) -> bool:
    first = dict(reversed(marks))
    return all(np.array_equal(entries[first[mark]].values, entries[index].values) for mark, index in marks)
