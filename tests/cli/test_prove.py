import json
from decimal import Decimal

import pytest

import linkfield as lf

SUB_1 = Decimal("0.292574809726550048631338376460")  # Q_mpmath of the converged tables, to 5e-31


def test_the_model_flags_and_saved_states_give_the_same_proof(cli, tmp_path):
    state = lf.steady_state(lf.Model())
    for suffix in ("nc", "csv"):
        state.save(tmp_path / f"state.{suffix}")
    for words in ([], [tmp_path / "state.nc"], [tmp_path / "state.csv"]):
        status, out, _ = cli("prove", *words, "--digits", 20, "--json")
        found = json.loads(out)
        low, high = map(Decimal, found["Q"])
        assert (status, found["stable"], found["model"]["D"]) == (0, True, 0.0338)
        assert low < SUB_1 < high < low + Decimal("1e-20")


def test_the_text_has_every_digit_and_the_exact_parameters(cli):
    status, out, _ = cli("prove", "--L", "pi", "--D", 0.037, "--guess", "1")
    lines = dict(line.split(maxsplit=1) for line in out.splitlines())
    assert (status, lines["stable"], lines["exactly"]) == (0, "True", "L = 3.141592653589793")
    low, high = map(Decimal, lines["energy"].strip("[]").split(", "))
    assert 0 < high - low < 1e-22


def test_a_branch(cli):
    potential = "-cos(pi*r/L) - 0.8*cos(2*pi*r/L)"
    status, out, _ = cli("prove", "--branch", "--R", 3, "--potential", potential, "--D-min", 0.49)
    lines = dict(line.split(maxsplit=1) for line in out.splitlines())
    assert status == 0
    assert 0.5 < json.loads(lines["D_equal_energy"])[0] < json.loads(lines["folds"])[0]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["--boundary", "walls"], 2, "prove does not support boundary"),
        (["--D", 0], 2, "D = 0"),
        (["--branch", "--dim", 2], 2, "dim = 2"),
        (["--branch", "--guess", "1"], 2, "leave out --guess"),
        (["--D-min", 0.01], 2, "--branch"),
        (["state.nc", "--D", 0.01], 2, "leave out --D"),
        (["missing.nc"], 2, "missing.nc"),
        (["--R", 3, "--D", 1.5, "--potential", "-3*cos(pi*r/L)", "--guess", "1"], 1, "inequality"),
    ],
)
def test_refusals(cli, words, status, message):
    found, out, errors = cli("prove", *words)
    assert (found, out) == (status, "")
    assert message in errors
