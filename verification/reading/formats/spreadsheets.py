"""Excel's .xlsx, through openpyxl: the one sheet that holds the solution, as text."""

import io
import zipfile
from typing import Any

from linkfield.verification.reading import names
from linkfield.verification.reading.formats.variables import damaged, optional
from linkfield.verification.reading.limits import TooLarge, refuse_count, refuse_size
from linkfield.verification.reading.messages import listing

_KIND = "an Excel workbook (.xlsx)"
_MAX_CELLS = 2**21  # openpyxl reads about a hundred thousand a second
_FEW_ROWS = 8  # a sheet with fewer rows and columns, beside a fuller one, holds parameters


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\3\4") and b"xl/workbook.xml" in data


def as_text(data: bytes) -> str:
    """The cells, separated by tabs. A formula gives the value that was saved with it."""
    openpyxl = optional("openpyxl", "xlsx", _KIND)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            refuse_size(sum(member.file_size for member in archive.infolist()))
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {sheet.title: _rows(sheet) for sheet in book.worksheets}
    except TooLarge:
        raise
    except Exception as error:  # it has many ways to fail on a damaged file
        raise damaged(_KIND, error) from error
    filled = [
        title for title, rows in sheets.items() if max(len(rows), *map(len, rows), 0) >= _FEW_ROWS
    ] or list(sheets)[:1]
    titles = [title for title in filled if not names.is_an_answer(title)]
    if len(titles) != 1:
        raise ValueError(f"it has tables in the sheets {listing(filled)}: save that of your solution alone")
    return "".join("\t".join(row) + "\n" for row in sheets[titles[0]])


def _rows(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # those that a file declares may be wrong, or huge
    rows, count = [], 0
    for row in sheet.iter_rows(values_only=True):
        refuse_count(count := count + len(row) + 1, "cells in a sheet", _MAX_CELLS)
        rows.append(["" if cell is None else " ".join(str(cell).split()) for cell in row])
    width = max(map(len, rows), default=0)
    refuse_count(width * len(rows), "cells in a sheet", 4 * _MAX_CELLS)
    return [row + [""] * (width - len(row)) if any(row) else [] for row in rows]
