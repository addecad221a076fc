import pytest

import linkfield as lf
from linkfield.cli import main


@pytest.fixture
def cli(capsys):
    """Run the linkfield command in this process. Returns (status, stdout, stderr)."""

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def same_files():
    """Whether files hold exactly the same results. Their bytes may differ: older h5py stamps the time."""

    def same(first, *others):
        return all(lf.load(path).to_xarray().identical(lf.load(first).to_xarray()) for path in others)

    return same
