"""Attributes and named arrays in a CSV file."""

import csv
import json
import math
import re
from base64 import b64decode, b64encode
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from linkfield.runs.arrays import Contents, Variables, blocks
from linkfield.runs.versions import NEWEST

_STRING = re.compile(r'"(?:\\.|[^"\\])*"')
_DECLARATION = re.compile(r"(\w+) ([\w/]+)\((.*?)\)(?: =(.*))?")


def write_csv(path: Path, attributes: dict[str, Any], variables: Variables) -> None:
    """Write the main arrays as a table, and all the rest in comment lines below it."""
    columns: dict[str, Any] = {}
    if "positions" in variables:
        columns = dict(zip("xy", variables["positions"][1].T, strict=False))
        tabled = ["positions"]
    else:
        main = next((name for name in ("Q", "density") if variables.get(name, [()])[0]), "")
        over, like = variables.get(main, ((), np.empty(())))
        alike = [main] if main == "density" else [name for name in variables if variables[name][0] == over]
        tabled = [name for name in variables if name in alike or name in over]
        for name in sorted(tabled, key=lambda name: (*over, name).index(name)):
            axes, array = variables[name]
            spread = array.reshape(
                [n if axis in axes else 1 for axis, n in zip(over, like.shape, strict=True)]
            )
            columns[name] = np.broadcast_to(spread, like.shape).ravel()
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(columns) + "\n")
        for part in blocks(next(iter(columns.values()))):
            cells = [_cells(column[part]) for column in columns.values()]
            file.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")
        file.writelines(f"# {name} = {json.dumps(value)}\n" for name, value in attributes.items())
        for name, (axes, array) in variables.items():
            array = np.asarray(array, order="C")
            sizes = " ".join(f"{axis}={n}" for axis, n in zip(axes, array.shape, strict=True))
            file.write(f"# {'str' if array.dtype.kind == 'U' else array.dtype} {name}({sizes})")
            if name not in tabled:
                pieces = (array.reshape(-1)[i : i + 999] for i in range(0, array.size, 999))
                if name.startswith("checkpoint/"):  # far quicker than digits, and Ctrl-C is waiting
                    lines = (b64encode(piece.tobytes()).decode() for piece in pieces)
                else:
                    lines = (" ".join(_cells(piece, json.dumps)) for piece in pieces)
                file.write(" = " + "\n# + ".join(lines))
            file.write("\n")
        file.write("# end\n")


def _cells(array: Any, quote: Callable[[str], str] = lambda text: '"' + text.replace('"', '""') + '"') -> Any:
    values = (array.astype(int) if array.dtype.kind == "b" else array).tolist()
    return map(quote if array.dtype.kind == "U" else repr, values)


def read_csv(path: Path) -> Contents:
    """Read what `write_csv` wrote, also after an editor or a spreadsheet has saved it again."""
    raw = path.read_bytes()
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    marker = re.search(r"# linkfield_format = (\d+)", text)
    if not marker or int(marker[1]) > NEWEST:
        return {"linkfield_format": int(marker[1])} if marker else {}, {}
    lines = [line.strip().rstrip(",;\t ") for line in re.split(r"\r\n?|\n", text)]
    table = [line for line in lines if line.strip(',;\t" ') and not line.startswith(("#", '"#'))]
    rows = partial(csv.reader, delimiter=max(",;\t", key="".join(table[:2]).count), skipinitialspace=True)
    comments = (line for line in lines if line.startswith(("#", '"#')))
    notes = [
        ",".join(next(rows([line], skipinitialspace=False))) if line[0] == '"' else line for line in comments
    ]
    notes = "\n".join(note.rstrip(",")[1:].strip() for note in notes).replace("\n+", "").split("\n")
    if "end" not in notes:
        raise ValueError("its last line, '# end', is missing, so it was cut short")
    attributes = {m[1]: _value(m) for note in notes if (m := re.fullmatch(r"(\w+) = (.*)", note))}
    found = [m.groups() for m in map(_DECLARATION.fullmatch, notes) if m]
    sizes = {name: {a: int(n) for a, n in re.findall(r"(\w+)=(\d+)", axes)} for _, name, axes, _ in found}
    over = max((sizes[name] for _, name, _, values in found if values is None), key=len)
    length = over["particle"] if "positions" in sizes else math.prod(over.values())
    columns, arrays = _columns(rows(table), length), {}
    for dtype, name, _, values in found:
        shape = tuple(sizes[name].values())
        if name.startswith("checkpoint/"):
            arrays[name] = np.frombuffer(bytearray(b64decode(values)), dtype).reshape(shape)
        elif values is not None:
            cells = map(json.loads, _STRING.findall(values)) if dtype == "str" else values.split()
            arrays[name] = _parse(cells, dtype).reshape(shape)
        elif name == "positions":
            arrays[name] = np.column_stack([_parse(columns[c], dtype) for c in "xy"[: shape[1]]])
        else:
            arrays[name] = array = _parse(columns[name], dtype).reshape(tuple(over.values()))
            if name in over:  # a coordinate, which is repeated along the other axes
                array = np.moveaxis(array, list(over).index(name), 0).reshape(*shape, -1)
                arrays[name] = axis = array[:, 0].copy()
                if (axis != array.T).any() or (name in ("x", "y") and (np.diff(axis) <= 0).any()):
                    raise ValueError(f"its rows are no longer in the order of {name}")
    return attributes, arrays


def _value(line: re.Match[str]) -> Any:
    try:
        return json.loads(line[2])
    except ValueError:
        raise ValueError(f"the line '# {line[0]:.60}' has been changed") from None


def _columns(rows: Iterator[list[str]], length: int) -> dict[str, Any]:
    names, *body = rows
    for number, row in enumerate(body, 1):
        if len(row) > len(names):
            raise ValueError(f"row {number} has {len(row)} values, under the columns {names}")
        row += [""] * (len(names) - len(row))
    if len(body) != length:
        raise ValueError(f"its table has {len(body)} rows, and should have {length}")
    columns = dict(zip(map(str.strip, names), zip(*body, strict=True), strict=True))
    return {name.lower(): cells for name, cells in columns.items()} | columns


def _parse(cells: Any, dtype: str) -> Any:
    return np.array(list(cells), dtype=int if dtype == "bool" else dtype).astype(dtype)
