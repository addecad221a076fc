"""Attributes and named arrays as a CSV table, with all the rest in comment lines below it.

A spreadsheet may open the file and save it again. So no cell looks like a formula, and no comment holds a
separator, at which it would fall into several cells.
"""

import json
import re
from base64 import b64encode
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linkfield.runs.arrays import Attributes, Variables, blocks

_NUMBERS_A_LINE = 999  # these keep a line below the 32,767 characters of a spreadsheet's cell
_TEXTS_A_LINE = 20
# The start of a formula or a quotation; or all of a number, date, time or truth value.
_NOT_TAKEN_FOR_TEXT = re.compile(r"""[-+=@'"].*|[\d\s.,:/%$()eE+-]+|true|false""", re.IGNORECASE)


def as_cell(text: str) -> str:
    """Text as the table shows it: on one line, and after an apostrophe if it would be taken for more."""
    line = re.sub(r";(?=[-+=@])", "; ", re.sub(r"[\s\x00-\x1f]+", " ", text).strip())
    line = line.replace("#", "♯")  # which starts no comment
    return f"'{line}" if _NOT_TAKEN_FOR_TEXT.fullmatch(line) else line


def order_check(column: NDArray[Any]) -> float:
    """A mean that weighs later rows more, so that sorting changes it and rounding hardly does."""
    return float(np.mean(np.where(np.isfinite(column), column, 0) * np.linspace(0, 1, len(column))))


def write_csv(path: Path, attributes: Attributes, variables: Variables) -> None:
    columns, tabled = _table(variables)
    if tabled and not tabled & set(variables[min(tabled)][0]):  # no coordinate tells the order of the rows
        name, first = next(iter(columns.items()))
        if len(first) > 1 and first.dtype.kind == "f":
            attributes = attributes | {"row_order": {name: order_check(first)}}
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(columns) + "\n")
        for part in blocks(next(iter(columns.values()), np.empty(0))):
            cells = [_cells(column[part]) for column in columns.values()]
            file.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")
        file.writelines(f"# {name} = {_json(value)}\n" for name, value in attributes.items())
        for name, (axes, array) in variables.items():
            sizes = " ".join(f"{axis}={length}" for axis, length in zip(axes, array.shape, strict=True))
            file.write(f"# {'str' if array.dtype.kind == 'U' else array.dtype} {name}({sizes})")
            if name not in tabled or not _survives_in_table(array):
                file.write(" = " + "\n# + ".join(_lines(name, array.reshape(-1))))
            file.write("\n")
        file.write("# end\n")


def _table(variables: Variables) -> tuple[dict[str, NDArray[Any]], set[str]]:
    """The table's columns, and the variables that they hold."""
    if "positions" in variables:
        return dict(zip("xy", variables["positions"][1].T, strict=False)), {"positions"}
    main = next((name for name in ("Q", "density") if name in variables and variables[name][0]), None)
    over, shape = (variables[main][0], variables[main][1].shape) if main else ((), ())
    alike = [main] if main == "density" else [name for name, (axes, _) in variables.items() if axes == over]
    columns = {}
    for name in dict.fromkeys([*(axis for axis in over if axis in variables), *alike]):
        axes, array = variables[name]
        spread = array.reshape([n if axis in axes else 1 for axis, n in zip(over, shape, strict=True)])
        columns[name] = np.broadcast_to(spread, shape).ravel()
    return columns, set(columns)


def _survives_in_table(array: NDArray[Any]) -> bool:
    """Text that a cell cannot hold exactly, under any code page, is also written below the table."""
    return array.dtype.kind != "U" or all(
        text.isascii() and as_cell(text) == text for text in set(array.flat)
    )


def _numbers(array: NDArray[Any]) -> Iterable[str]:
    return map(repr, (array.astype(int) if array.dtype.kind == "b" else array).tolist())


def _cells(column: NDArray[Any]) -> Iterable[str]:
    if column.dtype.kind != "U":
        return _numbers(column)
    quoted = {text: '"' + as_cell(text).replace('"', '""') + '"' for text in set(column.tolist())}
    return map(quoted.__getitem__, column.tolist())


def _json(value: Any) -> str:
    return json.dumps(value).replace(",", r"\u002c").replace(";", r"\u003b")


def _lines(name: str, values: NDArray[Any]) -> Iterator[str]:
    is_text = values.dtype.kind == "U"
    step = _TEXTS_A_LINE if is_text else _NUMBERS_A_LINE
    for start in range(0, values.size, step):
        piece = values[start : start + step]
        if name.startswith("checkpoint/"):  # far quicker than digits, and Ctrl-C is waiting
            yield b64encode(piece.tobytes()).decode("ascii")
        else:
            yield " ".join(map(_json, piece.tolist()) if is_text else _numbers(piece))
