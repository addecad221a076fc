"""JSON: arrays by name, lists of pairs or of records, JSON Lines, and each orientation of pandas."""

import codecs
import json
import re
from typing import Any

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.reading import names
from linkfield.verification.reading.formats import text
from linkfield.verification.reading.formats.variables import Flaw, Found, Variable, collect, damaged, flawed
from linkfield.verification.reading.limits import MAX_ARRAYS, MAX_BYTES, MAX_DEPTH, TooLarge, refuse_count

# Python holds every item as an object: a number takes 32 bytes, and each mark so many times that.
_WEIGHTS = {b",": 1, b'"': 1, b"[": 3, b"{": 6}
MAX_ITEMS = 2**23
_BEGINNING = re.compile(r'\[|\{\s*("(\\.|[^"\\])*"\s*:|\})')
_NOTHING = Variable(np.empty(0))  # counts towards the limit on arrays


def begins(head: str) -> bool:
    return bool(_BEGINNING.match(head))


def variables(data: bytes, is_certain: bool) -> dict[str, Variable] | None:
    """The arrays in a JSON text. A list that is no JSON may be a printed one: that gives None."""
    _refuse_excess(data)
    try:
        tree = _parse(data.decode(text.encoding(data), errors="replace").lstrip("\ufeff"))
    except (ValueError, RecursionError) as error:
        is_unclosed = data.count(b"[") > data.count(b"]")
        if is_certain or is_unclosed or b"{" in data:
            raise damaged("JSON", error) from error
        return None
    return collect("JSON", _walk("", tree, 0))


def _refuse_excess(data: bytes) -> None:
    items = 0
    for mark, weight in _WEIGHTS.items():
        if (items := items + weight * data.count(mark)) > MAX_ITEMS:
            raise TooLarge(
                f"it holds more than the limit of {MAX_ITEMS:,} items of JSON, where a string counts as 3, a "
                "list as 4 and an object as 7: save fewer times, or use .npz or HDF5"
            )
    # The bytes, the text and its items are held together, and beyond ASCII a letter may take four bytes.
    limit = MAX_BYTES // (2 if data.removeprefix(codecs.BOM_UTF8).isascii() else 4)
    if len(data) > limit:
        raise TooLarge(f"it is larger than the limit of {limit >> 20} MiB for such JSON: use .npz or HDF5")


def _parse(whole: str) -> Any:
    try:
        return json.loads(whole)
    except json.JSONDecodeError:
        if not whole.lstrip().startswith("{"):
            raise
    json.JSONDecoder().raw_decode(whole, whole.index("{"))  # raises again, unless the first object is whole
    return [json.loads(line) for line in whole.splitlines() if line.strip()]


def _walk(name: str, item: Any, depth: int) -> Found:
    refuse_count(depth, "levels of structures", MAX_DEPTH)
    yield "", _NOTHING
    if isinstance(item, dict):
        yield from _object(name, item, depth + 1)
    elif isinstance(item, list) and item:
        yield from _list(name, item, depth + 1)
    elif type(item) in (int, float) and names.role(name) == "t":
        yield name, Variable(np.array(float(item)))


def _child(name: str, key: Any) -> str:
    return f"{name}/{key}".lstrip("/")


def _object(name: str, item: dict[str, Any], depth: int) -> Found:
    index, children = _keys_as_numbers(item), list(item.values())
    if isinstance(item.get("columns"), list) and isinstance(item.get("data"), list):  # pandas: "split"
        if all(type(label) in (int, float) for label in item["columns"]):
            rows = np.array(item.get("index", range(len(item["data"]))), dtype=float)
            yield name, _labelled_matrix(rows, np.array(item["columns"], dtype=float), item["data"])
        else:
            yield from _walk(_child(name, "index"), item.get("index"), depth)
            yield from _under_header(name, item["columns"], item["data"])
    elif isinstance(item.get("name"), str) and isinstance(item.get("data"), list):  # the same, of a Series
        yield from _walk(_child(name, "index"), item.get("index"), depth)
        yield from _walk(_child(name, item["name"]), item["data"], depth)
    elif index is None or isinstance(children[0], list):
        for key, child in item.items():
            yield from _walk(_child(name, key), child, depth)
    elif isinstance(children[0], dict) and (inner := _keys_as_numbers(children[0])) is not None:
        yield name, _labelled_matrix(index, inner, [list(row.values()) for row in children])
    else:  # pandas: a column by its index, or a record for each index
        yield _child(name, "index"), Variable(index)
        yield from _list(name, children, depth)


def _keys_as_numbers(item: dict[str, Any]) -> Array | None:
    try:
        return np.array([float(key) for key in item]) if item else None
    except ValueError:
        return None


def _labelled_matrix(rows: Array, columns: Array, cells: list[Any]) -> Variable:
    """A table of pandas with numbers for labels. Those that do more than count become its border."""
    matrix = _numbers(cells)
    if matrix.flaw:
        return matrix
    values = matrix.values
    if not np.array_equal(rows, np.arange(len(rows))):
        values = np.column_stack([rows, values])
    if not np.array_equal(columns, np.arange(len(columns))):
        values = np.vstack([np.r_[np.nan, columns][-values.shape[1] :], values])
    return Variable(values)


def _list(name: str, items: list[Any], depth: int) -> Found:
    first = items[0]
    if all(isinstance(item, dict) for item in items):
        keys = dict.fromkeys(key for record in items for key in record)
        refuse_count(len(keys), "arrays", MAX_ARRAYS)
        refuse_count(len(keys) * len(items), limit=MAX_ITEMS)
        for key in keys:
            yield from _walk(_child(name, key), [record.get(key) for record in items], depth)
    elif isinstance(first, list) and first and all(map(_is_a_word, first)):
        yield from _under_header(name, first, items[1:])
    elif not (isinstance(first, bool) or _is_a_word(first)):
        yield name, _numbers(items)


def _is_a_word(item: Any) -> bool:
    return isinstance(item, str) and not re.match(r"\s*[+-]?([\d.]|nan|inf)", item, re.I)


def _under_header(name: str, header: list[Any], rows: list[Any]) -> Found:
    for key, column in zip(header, zip(*rows, strict=True), strict=True):
        if not _is_a_word(column[0]):
            yield _child(name, key), _numbers(list(column))


def _numbers(items: list[Any]) -> Variable:
    """null is NaN, since that is what pandas and JavaScript write for it."""
    try:
        return Variable(np.array(items, dtype=float))
    except (ValueError, TypeError, OverflowError):
        return flawed(Flaw.RAGGED)
