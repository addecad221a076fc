import json

import pytest

import linkfield as lf


def test_steady_as_json_and_from_its_own_file(cli, tmp_path):
    status, out, _ = cli("steady", "--json", "-o", tmp_path / "m1.csv")
    found = json.loads(out)
    assert (status, found["stable"], found["pattern"]) == (0, True, "clusters")
    assert abs(found["Q"] - 0.2926) < 5e-5  # the paper's row sub-1
    status, out, _ = cli("steady", "--D", 0.039, "--guess", tmp_path / "m1.csv", "--json")
    assert json.loads(out)["pattern"] == "clusters"  # metastable: without the guess it is uniform


def test_branch_as_a_table_and_as_json(cli, tmp_path):
    words = "branch", "--D-min", 0.038, "--step", 0.3
    status, out, _ = cli(*words, "-o", tmp_path / "branch.nc")
    assert (status, out.count(", fold"), out.count(", equal energy")) == (0, 1, 1)
    found = json.loads(cli(*words, "--json")[1])
    assert found["folds"] == lf.load(tmp_path / "branch.nc").folds.tolist()
    assert len(found["D"]) == len(found["Q"]) == len(found["energy"]) == len(found["stable"])


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["steady", "--potential", "1/r^2"], 2, "cap it"),
        (["steady", "--guess", "import os"], 2, "guess"),
        (["steady", "-o", "no/such/folder/state.nc"], 2, "folder"),
        (["steady", "--D", "1e-12"], 1, "D"),
        (["branch", "--ell", "0.7"], 2, "no branch"),
    ],
)
def test_failures_give_one_message(cli, words, status, message):
    code, out, err = cli(*words)
    assert (code, out, err.count("\n")) == (status, "", 1)
    assert message in err
