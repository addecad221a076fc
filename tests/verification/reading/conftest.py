"""Reading what a test has written."""

import pytest

from linkfield import Model
from linkfield.verification.reading.reader import read_solution
from linkfield.verification.reading.samples import Hints


@pytest.fixture
def read(tmp_path):
    """Read text, bytes, or whatever a function writes to a path."""

    def read(content, dim=1, L=3.0, boundary="periodic", **hints):
        path = tmp_path / "out.dat"
        path.unlink(missing_ok=True)
        if callable(content):
            content(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_solution(path, Hints(Model(dim=dim, L=L, R=L / 4, boundary=boundary), **hints))

    return read
