"""Reading what `write_csv` wrote, also after an editor or a spreadsheet has saved it again."""

import codecs
import csv
import itertools
import json
import math
import re
from base64 import b64decode
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkfield.runs.arrays import Attributes, Contents, Declared, Vet, as_text, require_room
from linkfield.runs.csv_writing import order_check
from linkfield.runs.versions import NEWEST

_MARKER = re.compile(r'(?:^|[,;\t])[" ]*# linkfield_format = (\d+)')
_DECLARATION = re.compile(r"(str|bool|(?:u?int|float|complex)\d+) ([\w/]+)\((.*?)\)(?: =(.*))?")
_STRING = re.compile(r'"(?:\\.|[^"\\])*"')
_QUOTED = re.compile(r'"[^"]*"')
_BORDER = re.compile(r"[;\t]|(?<!\d),|,(?!\d)")  # between two cells; "D = 0,03" must not be read as D = 0
_DELIMITERS = ";\t,"  # the comma last: in a table of one column it can only be a decimal mark
_TITLE_ROWS = 20  # the most that may have been added above the header
_SWELLING = 16  # bytes of memory for one in the file, with a Python string for each cell
_ROUNDING = 1e-5  # how far a spreadsheet's rounding may move `order_check`, relative to the largest value


class _Header(NamedTuple):
    line: int
    delimiter: str
    width: int
    places: dict[str, int]  # of the columns that are wanted


class _Variable(NamedTuple):
    declared: Declared
    text: str | None  # its values, unless only the table has them


def read_csv(path: Path, vet: Vet) -> Contents:
    """Read every array, once `vet` has seen the shapes. Of another format, read only its number."""
    lines = re.split(r"\r\n?|\n", _decode(path))
    start = next((i for i in reversed(range(len(lines))) if _MARKER.search(lines[i])), None)
    if start is None:
        return {}, {}
    if (version := int(_MARKER.findall(lines[start])[0])) > NEWEST:
        return {"linkfield_format": version}, {}
    notes = _notes(lines[start:])
    attributes = {m[1]: _attribute(m) for note in notes if (m := re.fullmatch(r"(\w+) = (.*)", note))}
    variables = {m[2]: _variable(m) for m in map(_DECLARATION.fullmatch, notes) if m}
    vet(attributes, {name: variable.declared for name, variable in variables.items()})
    arrays = {name: _below(name, item) for name, item in variables.items() if item.text is not None}
    return attributes, arrays | _tabled(lines[:start], variables, arrays, attributes)


def _decode(path: Path) -> str:
    """Bytes of another code page become U+FFFD, which is refused if it turns up in a value."""
    require_room("its text", _SWELLING * path.stat().st_size)
    raw = path.read_bytes()
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif 0 in raw[:2]:  # without its mark
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    return raw.decode(encoding, errors="replace").rstrip("\x1a\0")


def _notes(lines: list[str]) -> list[str]:
    """The comments without their #, and with continued lines joined."""
    found = (_note(line.strip()) for line in lines)
    notes = "\n".join(note[1:].strip() for note in found if note).replace("\n+", "").split("\n")
    if "end" not in notes:
        raise ValueError("its last line, '# end', is missing, so it was cut short")
    return notes


def _note(line: str) -> str:
    """The comment in a line, wherever its column has been moved to and whatever has been added beside it."""
    as_written = line.startswith("#")  # and not wrapped in the quotes of a cell
    unquoted = (_STRING if as_written else _QUOTED).sub(lambda match: '"' * len(match[0]), line)
    border = _BORDER.search(unquoted)
    if as_written:
        return line[: border.start()] if border else line
    cells = next(csv.reader([line], delimiter=border[0] if border else ";"), [])
    first = next((i for i, cell in enumerate(cells) if cell.lstrip().startswith("# ")), len(cells))
    note = ""
    for cell in filter(None, cells[first:]):  # a comment with commas in its quotes has fallen into cells
        note = f"{note},{cell}" if note else cell.lstrip()
        if '"' not in _STRING.sub("", note):
            break
    return note


def _attribute(line: re.Match[str]) -> Any:
    try:
        return json.loads(line[2])
    except ValueError:
        raise ValueError(f"the line '# {line[0]:.60}' has been changed") from None


def _variable(line: re.Match[str]) -> _Variable:
    dtype, _, axes, text = line.groups()
    sizes = re.findall(r"(\w+)=(\d+)", axes)
    declared = Declared(tuple(axis for axis, _ in sizes), tuple(int(n) for _, n in sizes), np.dtype(dtype))
    return _Variable(declared, text)


def _below(name: str, variable: _Variable) -> NDArray[Any]:
    """An array whose values are in the comments."""
    (_, shape, dtype), text = variable.declared, variable.text or ""
    if name.startswith("checkpoint/"):
        values = np.frombuffer(bytearray(b64decode(text)), dtype)
    elif dtype.kind == "U":
        values = _parse(name, [json.loads(string) for string in _STRING.findall(text)], dtype)
    else:
        values = _parse(name, text.split(), dtype)
    if values.size != math.prod(shape):
        raise ValueError(f"{name} has {values.size} values, and should have {math.prod(shape)}")
    return values.reshape(shape)


def _tabled(
    table: list[str], variables: dict[str, _Variable], below: dict[str, NDArray[Any]], attributes: Attributes
) -> dict[str, NDArray[Any]]:
    """The arrays that only the table has."""
    wanted = {name: variable.declared for name, variable in variables.items() if variable.text is None}
    if not wanted:
        return {}
    if "positions" in wanted:
        count, dim = wanted["positions"].shape
        cells = _columns(table, "xy"[:dim], count)
        columns = {name: _parse(name, cells[name], wanted["positions"].dtype) for name in "xy"[:dim]}
        _require_order(columns, attributes)
        return {"positions": np.column_stack(list(columns.values()))}
    over = max(wanted.values(), key=lambda declared: len(declared.axes))
    shown = [name for name in below if variables[name].declared.dtype.kind == "U" and name in over.axes]
    cells = _columns(table, [*wanted, *shown], math.prod(over.shape))
    columns = {name: _parse(name, cells[name], declared.dtype) for name, declared in wanted.items()}
    _require_order(columns, attributes)
    arrays = {name: column.reshape(over.shape) for name, column in columns.items()}
    for name in shown:
        seen = _along(name, np.reshape(list(map(_skeleton, cells[name])), over.shape), over)
        if seen.tolist() != list(map(_skeleton, below[name])):
            raise ValueError(f"its rows are no longer in the order of {name}, or that text has been changed")
    return arrays | {name: _along(name, arrays[name], over) for name in over.axes if name in arrays}


def _skeleton(text: str) -> str:
    """What is left of a text under any code page, with or without its apostrophe."""
    return re.sub(r"[^!-~]|['?#]", "", text)


def _along(name: str, values: NDArray[Any], over: Declared) -> NDArray[Any]:
    """A coordinate, from its column, which repeats it along the other axes."""
    axis = over.axes.index(name)
    repeats = np.moveaxis(values, axis, 0).reshape(over.shape[axis], -1)
    coordinate = repeats[:, 0].copy()
    if (coordinate != repeats.T).any() or (name in ("x", "y") and (np.diff(coordinate) <= 0).any()):
        raise ValueError(f"its rows are no longer in the order of {name}")
    return coordinate


def _require_order(columns: dict[str, NDArray[Any]], attributes: Attributes) -> None:
    for name, expected in attributes.pop("row_order", {}).items():
        if abs(order_check(columns[name]) - expected) > _ROUNDING * abs(columns[name]).max():
            raise ValueError(f"its rows have been sorted, or {name} has been changed or rounded coarsely")


def _columns(table: list[str], names: Collection[str], length: int) -> dict[str, list[str]]:
    """The cells under each of `names`. Other columns are passed over, and so is a title above the header."""
    lines = [line for line in table if line.strip(_DELIMITERS + '" ') and not line.lstrip().startswith("#")]
    header = _find_header(lines, names)
    rows: list[list[str]] = []
    for row in _split(lines[header.line + 1 :], header.delimiter):
        if len(row) == 1 < header.width:  # a spreadsheet that expects semicolons keeps a line in one cell
            row = next(_split(row, header.delimiter))
        if header.delimiter == "," and any(row[header.width :]):
            raise ValueError(
                f"row {len(rows) + 1} has {len(row)} values, under {header.width} names: "
                "name every column, and put semicolons between numbers that have decimal commas"
            )
        row += [""] * (header.width - len(row))
        if any(row[place].strip() for place in header.places.values()):
            rows.append(row)
    if len(rows) != length:
        raise ValueError(f"its table has {len(rows)} rows, and should have {length}")
    return {name: [row[place] for row in rows] for name, place in header.places.items()}


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)


def _find_header(lines: list[str], names: Collection[str]) -> _Header:
    missing = list(names)
    for (number, line), delimiter in itertools.product(enumerate(lines[:_TITLE_ROWS]), _DELIMITERS):
        cells = [cell.strip() for cell in next(_split([line], delimiter))]
        folded = [cell.lower() for cell in cells]
        places = {name: folded.index(name.lower()) for name in names if name.lower() in folded}
        places |= {name: cells.index(name) for name in names if name in cells}
        if len(set(places.values())) == len(names):
            if twice := [name for name, place in places.items() if cells.count(cells[place]) > 1]:
                raise ValueError(f"its table has two columns named {twice[0]}: rename the one that was added")
            return _Header(number, delimiter, len(cells), places)
        missing = min(missing, [name for name in names if name not in places] or missing, key=len)
    raise ValueError(f"its table has no column named {missing[0]}, between commas, semicolons or tabs")


def _parse(name: str, cells: list[str], dtype: np.dtype[Any]) -> NDArray[Any]:
    if dtype.kind == "U":
        if any("\ufffd" in cell for cell in cells):
            raise ValueError(f"the text of {name} is no longer UTF-8: save the file as UTF-8")
        return as_text(name, np.array(cells, dtype=object))
    with suppress(ValueError):
        return np.array(cells, dtype=int if dtype.kind == "b" else dtype).astype(dtype, copy=False)
    decimal_commas = not any("." in cell for cell in cells)
    values = np.array([_number(name, row, cell, decimal_commas) for row, cell in enumerate(cells, 1)])
    with np.errstate(invalid="ignore"):
        converted = values.astype(dtype)
    if dtype.kind != "f" and (converted != values).any():
        raise ValueError(f"{name} should hold whole numbers, and has {values[converted != values][0]}")
    return converted


def _number(name: str, row: int, cell: str, decimal_commas: bool) -> float:
    """A number as a spreadsheet writes it. Beside decimal points a comma could group thousands."""
    text = cell.strip().replace("−", "-").lower()
    text = {"true": "1", "false": "0"}.get(text, text)
    try:
        return float(text.replace(",", ".") if decimal_commas else text)
    except ValueError:
        remedy = "write numbers with one kind of decimal mark, and with no units or thousands separators"
        raise ValueError(f"value {row} of {name} is {cell!r:.40}, which is no number: {remedy}") from None
