"""Octave's own formats: the text of a plain `save`, `-binary` and `-hdf5`."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.reading.formats import numpy_files
from linkfield.verification.reading.formats.cursor import Cursor
from linkfield.verification.reading.formats.text import decode, tidy
from linkfield.verification.reading.formats.variables import Flaw, Found, Refusal, Variable, flawed
from linkfield.verification.reading.limits import MAX_ARRAYS, MAX_DEPTH, refuse_count
from linkfield.verification.reading.messages import quote

_RECORD = re.compile(r"^[#%] name: (\S*) *\n[#%] type: (?:global )?(.*\S) *\n", re.M)
_KEYWORD = re.compile(r"^[#%] (\w+): *(.*)\n", re.M)
_NUMERIC = re.compile(r"(float )?(complex )?(u?int\d+ )?(scalar|matrix)")
_STORAGE = ("u1", "u2", "u4", "i1", "i2", "i4", "f4", "f8", "u8", "i8")  # by the byte before the numbers
_NOTHING = Variable(np.empty(0))


def _range(base: float, limit: float, step: float) -> Array:
    count = max(math.floor((limit - base) / step * (1 + 1e-14)) + 1, 0) if step else 0
    refuse_count(count)
    return np.asarray(base + step * np.arange(count))


def is_text(head: str) -> bool:
    return bool(_RECORD.search(tidy(head)))


def text(data: bytes) -> Found:
    whole = decode(data)
    refuse_count(whole.count(" name: "), "arrays", MAX_ARRAYS)
    if not whole.endswith("\n"):
        raise ValueError("its last line does not end")
    parts = _RECORD.split(whole)
    records = zip(parts[1::3], parts[2::3], parts[3::3], strict=True)
    for name, kind, body in records:
        yield from _text_value(name, kind, body, records, 0)


def _text_value(
    name: str, kind: str, body: str, records: Iterator[tuple[str, str, str]], depth: int
) -> Found:
    """The arrays in one record. What a cell, a structure or a function holds follows it, as more records."""
    refuse_count(depth, "levels of structures", MAX_DEPTH)
    keywords = dict(_KEYWORD.findall(body[:1000]))
    content = re.sub(r"(?m)^[#%].*\n", "", body[:1000]) + body[1000:]
    shape = [int(keywords[key]) for key in ("rows", "columns") if key in keywords]
    if "ndims" in keywords:
        sizes, _, content = content.partition("\n")
        shape = list(map(int, sizes.split()))
    if match := _NUMERIC.fullmatch(kind):
        values = _text_numbers(content, is_complex=bool(match[2]))
        yield name, Variable(values.reshape(shape, order="F" if "ndims" in keywords else "C"))
    elif kind.endswith("range"):
        yield name, Variable(_range(*map(float, content.split()[:3])))
    elif kind.startswith("sparse"):
        yield name, flawed(Flaw.SPARSE)
    elif "string" not in kind:
        lengths = re.findall(r"(?m)^[#%] length: (\d+)", body) or ["0"]
        for index in range(math.prod(shape) if kind == "cell" else int(lengths[-1])):
            field, inner_kind, inner_body = next(records)
            key = f"{name}/{index + 1 if kind == 'cell' else field}"
            inner = _text_value(key, inner_kind, inner_body, records, depth + 1)
            yield from (item for item in inner if kind in ("cell", "struct", "scalar struct"))


def _text_numbers(content: str, is_complex: bool) -> Any:
    refuse_count(max(content.count(" "), content.count("\n")) - 3)
    plain = content.replace("NA", "nan").translate(str.maketrans("(,)", "   "))
    values = np.fromstring(plain, sep=" ") if plain.strip() else np.empty(0)
    return values.view(complex) if is_complex else values


def binary(data: bytes) -> Found:
    file = Cursor(memoryview(data)[len(b"Octave-1-L\0") :], "<" if data.startswith(b"Octave-1-L") else ">")
    while file.rest:
        yield from _binary_record(file, "", None, 0)


def _string(file: Cursor) -> str:
    return bytes(file.take(file.integer())).decode(errors="replace")


def _shape(file: Cursor) -> list[int]:
    """Minus the number of axes, and their lengths; or in old files, the rows and columns."""
    first = file.integer()
    return file.integers(-first) if first < 0 else [first, file.integer()]


def _stored(file: Cursor, shape: list[int], is_complex: bool) -> Any:
    values = file.array(_STORAGE[file.byte()], [2 if is_complex else 1, *shape])
    return values[0] + 1j * values[1] if is_complex else np.asarray(values[0])


def _binary_record(file: Cursor, parent: str, index: int | None, depth: int) -> Found:
    refuse_count(depth, "levels of structures", MAX_DEPTH)
    own_name = _string(file)
    name = f"{parent}/{index or own_name}".lstrip("/")
    _string(file)  # its documentation
    file.take(2)  # whether it is global, and a mark that the type follows by name
    kind = _string(file)
    if kind == "cell":
        yield "", _NOTHING
        for item in range(math.prod(_shape(file))):
            yield from _binary_record(file, name, item + 1, depth + 1)
    elif kind in ("struct", "scalar struct"):
        yield "", _NOTHING
        if kind == "struct":
            _shape(file)
        for _ in range(file.integer()):
            yield from _binary_record(file, name, None, depth + 1)
    elif kind == "function handle":
        yield "", _NOTHING
        if (label := _string(file)).startswith("@<anonymous>"):
            _string(file)  # its text, which the variables that it captured follow
            for _ in range(int(label.removeprefix("@<anonymous>") or 0)):
                yield from (("", _NOTHING) for _ in _binary_record(file, name, None, depth + 1))
    else:
        yield name, _binary_value(file, name, kind)


def _binary_value(file: Cursor, name: str, kind: str) -> Variable:
    if match := _NUMERIC.fullmatch(kind):
        shape = _shape(file) if match[4] == "matrix" else []
        if match[3]:
            return Variable(file.array(np.dtype(match[3].strip()).str[1:], shape))
        return Variable(_stored(file, shape, bool(match[2])))
    if kind.endswith("range"):
        return Variable(_range(*_stored(file, [3], is_complex=False).tolist()))
    if kind.startswith("sparse"):
        _, _, columns, filled = file.integers(4)
        file.take(4 * (columns + 1 + filled))
        if "bool" in kind:
            file.take(filled)
        else:
            _stored(file, [filled], "complex" in kind)
        return flawed(Flaw.SPARSE)
    if kind.endswith("string") or kind == "bool matrix":
        file.take(math.prod(_shape(file)))
    elif kind == "bool":
        file.take(1)
    elif kind == "null_matrix":
        _stored(file, _shape(file), is_complex=False)
    elif kind.endswith("diagonal matrix"):
        _stored(file, [min(file.integers(2))], "complex" in kind)
    elif kind == "permutation matrix":
        file.take(8 * file.integer() + 1)
    else:
        raise Refusal(f"{quote(name)} is of Octave's type {quote(kind)}, which is not read: save without it")
    return _NOTHING


def in_hdf5(file: Any, stored: dict[str, Any]) -> Found:
    """Each variable is a group with its `type` and its `value`, whose axes are in reverse order."""
    for path, item in stored.items():
        parts = path.split("/")
        kinds = [_type(file, "/".join(parts[:end])) for end in range(1, len(parts), 2)]
        if not kinds or not set(kinds[:-1]) <= {"cell", "struct", "scalar struct"}:
            continue
        steps = [str(int(part[1:]) + 1) if re.fullmatch(r"_\d+", part) else part for part in parts[:-1:2]]
        name = "/".join(steps)
        if kinds[-1].startswith("sparse"):
            yield name, flawed(Flaw.SPARSE)
        elif kinds[-1].endswith("range"):
            yield name, Variable(_range(*item[()].tolist()[:3]))
        elif _NUMERIC.fullmatch(kinds[-1]) and "OCTAVE_EMPTY_MATRIX" not in {*item.attrs, *item.parent.attrs}:
            yield from numpy_files.fields(name, np.asarray(item[()]).T)


def _type(file: Any, group: str) -> str:
    import h5py

    is_stored = isinstance(file.get(f"{group}/type", getlink=True), h5py.HardLink)
    item = file[f"{group}/type"] if is_stored else None
    is_text = item is not None and item.shape == () and item.dtype.kind == "S" and item.nbytes < 100
    return str(item[()].decode()) if item is not None and is_text else ""
