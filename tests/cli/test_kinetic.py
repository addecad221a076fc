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
