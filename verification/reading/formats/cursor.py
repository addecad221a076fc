"""Reading binary data in order, with every declared size held to what is really there."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from linkfield.verification.reading.limits import refuse_count


class Cursor:
    """A place in some bytes, whose byte order is "<" or ">"."""

    def __init__(self, data: bytes | memoryview, order: str) -> None:
        self.rest = memoryview(data)
        self.order = order

    def take(self, size: int) -> memoryview:
        if not 0 <= size <= len(self.rest):
            raise ValueError(f"it declares {size:,} bytes where {len(self.rest):,} are left")
        taken, self.rest = self.rest[:size], self.rest[size:]
        return taken

    def array(self, dtype: str, shape: Sequence[int]) -> Any:
        """An array whose first index runs fastest."""
        kind = np.dtype(self.order + dtype)
        values = np.frombuffer(self.take(math.prod(shape) * kind.itemsize), kind)
        refuse_count(values.size)
        return values.reshape(shape, order="F")

    def integers(self, count: int) -> list[int]:
        return list(self.array("i4", [count]).tolist())

    def integer(self) -> int:
        return self.integers(1)[0]

    def byte(self) -> int:
        return self.take(1)[0]
