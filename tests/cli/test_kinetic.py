import json

import numpy as np
import pytest

import linkfield as lf

SMALL = ("kinetic", "--cells", 16, "--D", 0.2, "--epsilon", 0.5, "--rtol", 1e-5)


def test_json_holds_the_python_result(cli):
    status, out, _ = cli(*SMALL, "--t-end", 0.5, "--links", 0, "--json")
    run = lf.evolve_kinetic(lf.Model(D=0.2), 0.5, 16, t_end=0.5, links=0, rtol=1e-5)
    assert status == 0
    for name in ("t", "x", "density", "link_density", "Q", "link_count"):
        assert np.array_equal(json.loads(out)[name], getattr(run, name))


@pytest.mark.parametrize("name", ["half.nc", "half.csv"])
def test_a_run_goes_on_from_its_file(cli, tmp_path, name):
    half = tmp_path / name
    assert cli(*SMALL, "--t-end", 0.2, "--links", 0, "-o", half)[0] == 0
    rest = json.loads(cli(*SMALL, "--t-end", 0.2, "--initial", half, "--links", half, "--json")[1])
    whole = json.loads(cli(*SMALL, "--t-end", 0.4, "--links", 0, "--json")[1])
    assert rest["link_count"] == pytest.approx(whole["link_count"], rel=1e-4)  # ten steps, at rtol each


def test_bad_input_is_one_line(cli, tmp_path):
    lf.evolve(lf.Model(), 16, t_end=0, output=tmp_path / "macro.nc")
    for words in (["--dim", 2], ["--links", "x"], ["--links", tmp_path / "macro.nc"], ["--links", "no.nc"]):
        status, out, err = cli(*SMALL, *words)
        assert (status, out, err.count("\n")) == (2, "", 1)


def test_closure_and_epsilon_reach_each_solver(cli):
    run = json.loads(cli(*SMALL, "--t-end", 0, "--closure", "pair", "--json")[1])
    assert run["settings"]["closure"] == "pair"
    found = json.loads(cli("onset", "--epsilon", "1/8", "--closure", "mean", "--json")[1])
    assert found["D_c"] == lf.onset(lf.Model(), 0.125, "mean").D_c
    status, out, _ = cli("branch", "--epsilon", 0.3, "--R", 2, "--D-min", 0.45, "--step", 0.5)
    assert (status, out.split()[:2], out.split()[4]) == (0, ["D", "Q"], "stable")


def test_onset_finds_the_epsilon_for_an_error(cli):
    found = json.loads(cli("onset", "--within", 0.05, "--json")[1])
    assert lf.onset(lf.Model(), found["epsilon"]).D_c / found["D_c"] == pytest.approx(0.95, abs=1e-5)
    assert cli("onset", "--within", 0.05, "--epsilon", 0.1)[0] == 2
