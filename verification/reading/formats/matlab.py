"""MATLAB's files of versions 4 to 7, after MathWorks' "MAT-File Format".

SciPy's reader allocates whatever size a cell or a structure declares, so one damaged byte can take all of
the memory. This one reads only the numbers, and only as many as there are bytes for.
"""

import math
import zlib
from typing import Any

import numpy as np

from linkfield.verification.reading.formats.cursor import Cursor
from linkfield.verification.reading.formats.variables import Flaw, Found, Variable, flawed
from linkfield.verification.reading.limits import MAX_BYTES, MAX_DEPTH, refuse_count, refuse_size

_HEADER = 128
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_COMPRESSED = 15
_CELL, _STRUCTURE, _SPARSE = 1, 2, 5
_NUMERIC = range(6, 16)
_IS_COMPLEX, _IS_LOGICAL = 0x800, 0x200
_TAG = 8  # bytes, which even an empty element has
_TYPES_OF_VERSION_4 = ("f8", "f4", "i4", "i2", "u2", "u1")
_NOTHING = Variable(np.empty(0))  # counts towards the limit on arrays


def is_version_5(data: bytes) -> bool:
    return data.startswith(b"MATLAB") and data[_HEADER - 2 : _HEADER] in (b"IM", b"MI")


def version_5(data: bytes) -> Found:
    order = "<" if data[_HEADER - 2 : _HEADER] == b"IM" else ">"
    file = Cursor(memoryview(data)[_HEADER:], order)
    unpacked = 0
    while file.rest:
        kind, size = file.array("u4", [2]).tolist()
        body = file.take(size)
        if kind == _COMPRESSED:
            declared = Cursor(zlib.decompressobj().decompress(body[:1024], _TAG), order).array("u4", [2])
            refuse_size(unpacked := unpacked + int(declared[1]))
            inflater = zlib.decompressobj()
            body = _element(
                Cursor(inflater.decompress(body, min(int(declared[1]), MAX_BYTES) + 2 * _TAG), order)
            )[1]
            if not inflater.eof:
                raise ValueError("a compressed variable does not end")
        yield from _matrix(Cursor(body, order), None, 0)


def _element(cursor: Cursor) -> tuple[int, memoryview]:
    """The type and the bytes of the next element. Up to four bytes may share the eight of their tag."""
    kind = int(cursor.array("u4", [1])[0])
    if small := kind >> 16:
        return kind & 0xFFFF, cursor.take(4)[:small]
    size = int(cursor.array("u4", [1])[0])
    body = cursor.take(size)
    cursor.take(min(-size % _TAG, len(cursor.rest)))
    return kind, body


def _numbers(cursor: Cursor) -> Any:
    kind, body = _element(cursor)
    values = np.frombuffer(body, cursor.order + _TYPES[kind])
    refuse_count(values.size)
    return values


def _text(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode(errors="replace")


def _matrix(cursor: Cursor, name: str | None, depth: int) -> Found:
    """The arrays in one variable. Those inside another have the name that it gives them."""
    flags = int(_numbers(cursor)[0]) if cursor.rest else 0
    kind = flags & 0xFF
    if kind not in (_CELL, _STRUCTURE, _SPARSE, *_NUMERIC) or flags & _IS_LOGICAL:
        yield "", _NOTHING
        return
    shape = _numbers(cursor).tolist()
    own_name = _text(_element(cursor)[1])
    name = own_name if name is None else name
    if not name:  # MATLAB's own data on objects
        yield "", _NOTHING
    elif kind == _SPARSE:
        yield name, flawed(Flaw.SPARSE)
    elif kind in _NUMERIC:
        values = _numbers(cursor)
        values = values + 1j * _numbers(cursor) if flags & _IS_COMPLEX else values
        yield name, Variable(values.reshape(shape, order="F"))
    else:
        yield from _children(cursor, name, math.prod(shape), kind == _STRUCTURE, depth + 1)


def _children(cursor: Cursor, name: str, count: int, has_fields: bool, depth: int) -> Found:
    refuse_count(depth, "levels of structures", MAX_DEPTH)
    fields = [""]
    if has_fields:
        length = int(_numbers(cursor)[0])
        packed = _element(cursor)[1]
        fields = [f"/{_text(packed[at : at + length])}" for at in range(0, len(packed), length or 1)]
    if not 0 <= count * len(fields) * _TAG <= len(cursor.rest):
        raise ValueError(f"{name} declares {count:,} items, but has only {len(cursor.rest):,} bytes")
    yield "", _NOTHING
    for index in range(count if fields else 0):
        item = name if has_fields and count == 1 else f"{name}/{index + 1}"
        for field in fields:
            yield from _matrix(Cursor(_element(cursor)[1], cursor.order), item + field, depth)


def _order_of_version_4(data: bytes) -> str | None:
    """Its first number is MOPT in decimal: the byte order, 0, the precision, and numbers, text or sparse."""
    for order, machine in (("<", 0), (">", 1)):
        code, rows, columns, imaginary, length = Cursor(data[:20].ljust(20, b"\xff"), order).integers(5)
        is_code = code // 100 == 10 * machine and code % 100 < 60 and code % 10 <= 2
        if is_code and min(rows, columns) >= 0 and imaginary in (0, 1) and 1 < length <= 256:
            return order
    return None


def is_version_4(data: bytes) -> bool:
    return _order_of_version_4(data) is not None


def version_4(data: bytes) -> Found:
    file = Cursor(data, _order_of_version_4(data) or "<")
    while file.rest:
        code, rows, columns, imaginary, length = file.integers(5)
        name = _text(file.take(length))
        dtype = _TYPES_OF_VERSION_4[code % 100 // 10]
        values = file.array(dtype, [rows, columns])
        values = values + 1j * file.array(dtype, [rows, columns]) if imaginary else values
        yield name, (Variable(values), _NOTHING, flawed(Flaw.SPARSE))[code % 10]
