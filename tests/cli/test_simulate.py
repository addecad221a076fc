import json

import numpy as np

import linkfield as lf


def test_the_command_is_the_function(cli, tmp_path):
    flags = "--dim 2 --nu-f 9 --n 5e1 --epsilon 0.5 --t-end 0.1 --seed 2 --link-fraction equilibrium"
    status, out, _ = cli("simulate", *flags.split(), "--json", "-o", tmp_path / "run.nc")
    expected = lf.simulate(lf.Model(dim=2, nu_f=9), 50, 0.5, 0.1, seed=2, link_fraction="equilibrium")
    found = json.loads(out)
    assert (status, found["Q"], found["links"]) == (0, expected.Q, expected.links.tolist())
    np.testing.assert_array_equal(lf.load(tmp_path / "run.nc").positions, expected.positions)


def test_a_run_starts_from_the_positions_in_a_file(cli, tmp_path):
    first = lf.simulate(lf.Model(), 20, t_end=0.05, output=tmp_path / "first.csv")
    _, out, _ = cli("simulate", "--initial", tmp_path / "first.csv", "--t-end", 0, "--json")
    assert json.loads(out)["positions"] == first.positions.tolist()


def test_bad_input_gives_one_line(cli):
    status, out, err = cli("simulate", "--epsilon", 0.1, "--forces", "mesh")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "epsilon = 0.1" in err
