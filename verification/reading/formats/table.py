"""Numbers in rows and columns, which remember where in their file they stood."""

from dataclasses import dataclass, field

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.reading.messages import quote


@dataclass(frozen=True, eq=False)
class Table:
    """Numbers in rows and columns. Whatever was not a number is NaN."""

    values: Array
    names: list[str] | None = None  # of the columns
    labels: list[str] | None = None  # of the rows
    lines: Array | None = None  # where each row stands in a text file
    text: list[str] = field(default_factory=list, repr=False)
    flipped: bool = False  # its columns are the file's rows
    wordy: frozenset[int] = frozenset()  # the columns that hold text
    titles: dict[int, str] = field(default_factory=dict)  # the text above each row that has some

    def transposed(self) -> "Table":
        return Table(self.values.T, self.labels, self.names, self.lines, self.text, not self.flipped)

    def in_columns(self, count: int, names: list[str] | None = None) -> "Table":
        """One run of numbers, cut into so many columns."""
        return Table(self.values.reshape(count, -1).T, names)

    def finite(self, columns: list[int]) -> Array:
        """These columns, which must have a finite number in every row."""
        values = self.values[:, columns]
        if not np.isfinite(values).all():
            row, index = np.argwhere(~np.isfinite(values))[0]
            column = columns[index]
            name = quote(self.names[column]) if self.names and self.names[column] else "it"
            kind = "NaN or not a number" if np.isnan(values[row, index]) else "infinite"
            raise ValueError(f"{name} is not finite: the value at {self.place(row, column)} is {kind}")
        return values

    def place(self, row: int, column: int) -> str:
        """Where an entry stands, for a message."""
        row, column = (column, row) if self.flipped else (row, column)
        if self.lines is None:
            return f"row {row + 1}, column {column + 1}"
        line = int(self.lines[row])
        return f"line {line} ({quote(self.text[line - 1])}), column {column + 1}"
