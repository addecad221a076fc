import pytest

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
