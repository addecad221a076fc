import io
import sys

import pytest

from linkfield.cli import COMMANDS, main
from linkfield.verification.suite import runner
from linkfield.verification.suite.verdicts import close


@pytest.fixture(params=["cp1252", "cp437", "ascii"])
def narrow(request, monkeypatch):
    """Run a command with both streams in a narrow encoding. Returns its status and all that it wrote."""

    def run(*words):
        stream = io.TextIOWrapper(io.BytesIO(), encoding=request.param, write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stream)
            patch.setattr(sys, "stderr", stream)
            try:
                status = main([str(word) for word in words])
            except SystemExit as stop:
                status = stop.code
        return status, stream.buffer.getvalue().decode(request.param)

    return run


def test_verify_spells_out_its_symbols_and_keeps_its_report(narrow, monkeypatch, tmp_path):
    checks = [close("ℓ_c → λ₂ ≠ ∇", 1, 1, note="")]
    monkeypatch.setattr(runner, "tasks", lambda group: {"all": lambda: checks})
    status, out = narrow("verify", "--only", "paper", "--workers", 1, "--report", tmp_path / "r.html")
    assert status == 0
    assert "l_c -> lambda2 != grad" in out
    assert "ℓ_c → λ₂" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_help_and_errors_survive(narrow):
    assert {narrow(command, "--help")[0] for command in COMMANDS} == {0}
    status, out = narrow("plot", "密度\udcff.nc")
    assert status == 2
    assert "\\u5bc6" in out
