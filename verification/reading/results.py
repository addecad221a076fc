"""What the command line takes from the files of earlier runs, beside a density: their model and links."""

import os
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

import linkfield
from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.reading import formats
from linkfield.verification.reading.formats import text
from linkfield.verification.reading.formats.files import contents
from linkfield.verification.reading.limits import refuse_count
from linkfield.verification.reading.reader import naming, quietly


def result_in(path: str | os.PathLike[str]) -> Any:
    """The linkfield result in FILE or FILE:NAME. None for a formula or a foreign file."""
    whole = os.path.expanduser(path)
    file = whole if os.path.exists(whole) else whole.rpartition(":")[0]
    if not os.path.isfile(file):  # a pipe can be read only once
        return None
    try:
        with quietly():
            return linkfield.load(file)
    except (ValueError, OSError):
        return None


def model_in(path: str | os.PathLike[str]) -> Model | None:
    """The model of a linkfield result, given as FILE or FILE:NAME. None for anything else."""
    return getattr(result_in(path), "model", None)


def links_in(path: str | os.PathLike[str], particles: int | None = None) -> NDArray[np.int64]:
    """The pairs of linked particles in a linkfield result, or in a table of indices that count from 0."""
    with naming(path), quietly():
        if (result := result_in(path)) is None:
            pairs = _table_of_links(path)
        elif (pairs := getattr(result, "links", None)) is None:
            raise ValueError(f"this {type(result).__name__} has no links: give a simulation with links")
        if pairs.ndim != 2 or pairs.shape[1] != 2:
            raise ValueError(f"its shape is {pairs.shape}: give two columns, with a row for each link")
        is_index = (pairs == np.rint(pairs)) & (pairs >= 0) & (pairs < (particles or 2**31))
        if not is_index.all():
            row = int(np.argmin(is_index.all(axis=1)))
            last = "" if particles is None else f" to {particles - 1}"
            raise ValueError(
                f"link {row + 1} joins {pairs[row, 0]:g} and {pairs[row, 1]:g}: give the indices of "
                f"particles, counting from 0{last}"
            )
        return np.asarray(pairs, dtype=np.int64)


def _table_of_links(path: str | os.PathLike[str]) -> Any:
    data = contents(path)
    if (found := formats.arrays(data, path)) is None:
        return _rows_of_indices(text.decode(data))
    if len(found) > 1 and "links" not in found:
        raise ValueError("it holds several arrays, and none is named links")
    return np.atleast_2d(found["links" if "links" in found else next(iter(found))].values)


def _rows_of_indices(content: str) -> Array:
    """Read strictly: in a table of densities, a row such as 0,1 may be a header, or one number."""
    refuse_count(content.count("\n"), "lines")
    lines = [line for line in re.sub(r'[,;"]', " ", content).splitlines() if line.partition("#")[0].strip()]
    if lines and re.match(r"\s*[^\W\d]", lines[0]):  # a header
        del lines[0]
    return np.loadtxt(lines, ndmin=2) if lines else np.empty((0, 2))
