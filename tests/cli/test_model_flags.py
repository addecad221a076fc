"""What a command says of the model that it solved, and of the file that it started from."""

import json

import numpy as np
import pytest

import linkfield as lf

KURAMOTO = ["--L", "pi", "--D", 1, "--potential", "-3*cos(r)"]
COMMANDS = [
    "onset",
    "steady",
    "evolve --cells 32 --t-end 0",
    "simulate --n 5 --t-end 0",
    "kinetic --cells 32 --t-end 0",
    "sweep steady --vary nu_d=1,2 --workers 1",
    "branch --step 0.5",
]


@pytest.mark.parametrize("command", COMMANDS)
def test_the_model_is_shown_and_a_cut_at_the_default_R_is_warned_of(cli, command):
    status, out, err = cli(*command.split(), *KURAMOTO)
    assert status == 0
    assert "R = 0.75" in out
    assert "cut off at the default R = 0.75" in err


@pytest.mark.parametrize(
    "words", [[*KURAMOTO, "--R", "pi"], [*KURAMOTO, "--R", 0.75], ["--potential", "-exp(-(r/0.2)^2)"], []]
)
def test_a_given_R_or_a_potential_that_has_ended_needs_no_warning(cli, words):
    assert cli("onset", *words)[::2] == (0, "")


def test_an_unlimited_range_is_named_in_json(cli):
    _, out, _ = cli("simulate", "--boundary", "walls", "--R", "inf", "--t-end", 0, "--n", 2, "--json")
    assert json.loads(out)["model"]["R"] == "inf"


def test_a_result_as_initial_data_names_the_parameters_that_differ(cli, tmp_path):
    lf.evolve(lf.Model(D=0.05, ell=0.4), 32, t_end=0, output=(first := tmp_path / "first.nc"))
    _, _, err = cli("evolve", "--initial", first, "--t-end", 0, "--ell", 0.4)
    assert "has other parameters than this run: D = 0.05 (here 0.0338)." in err
    assert cli("evolve", "--initial", first, "--t-end", 0, "--ell", 0.4, "--D", 0.05)[::2] == (0, "")


def test_links_are_kept_on_request_and_never_dropped_in_silence(cli, tmp_path):
    path = tmp_path / "first.nc"
    first = lf.simulate(lf.Model(), 30, 0.5, t_end=0, link_fraction=0.5, output=path)
    words = ("simulate", "--epsilon", 0.5, "--t-end", 0, "--json")
    _, out, err = cli(*words, "--initial", path)
    assert json.loads(out)["links"] == []
    assert "the links start afresh" in err
    np.savetxt(tmp_path / "links.txt", first.links, fmt="%d")
    for links in path, tmp_path / "links.txt":
        _, out, err = cli(*words, "--initial", path, "--links", links)
        assert (json.loads(out)["links"], err) == (first.links.tolist(), "")
    status, _, err = cli(*words, "--links", path)
    assert status == 2
    assert "--initial FILE" in err


@pytest.mark.parametrize(
    "first",
    [
        "evolve --cells 32 --D 0.1 --scheme upwind",
        "kinetic --cells 32 --D 0.1 --epsilon 0.3",
        "simulate --n 30 --D 0 --dt 0.05 --epsilon 1 --nu-d 1e-30 --nu-f 1e-30 --link-fraction 0.5",
    ],
)
def test_continue_ends_where_one_longer_run_does(cli, first, tmp_path):
    words = [*first.split(), "--kappa", 1.3, "--initial", "2 + sin(pi*x/L)"]
    assert cli(*words, "--t-end", 0.5, "-o", tmp_path / "first.nc")[0] == 0
    status, out, _ = cli("continue", tmp_path / "first.nc", "--t-end", 1, "--json")
    later, whole = json.loads(out), json.loads(cli(*words, "--t-end", 1, "--json")[1])
    assert (status, later["t"], later["model"]) == (0, 1, whole["model"])
    assert later["Q"] == pytest.approx(whole["Q"], rel=1e-5)  # a few steps at rtol = 1e-6
