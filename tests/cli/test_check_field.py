"""What users of other codes meet, from the command to the verdict, on inputs made here."""

import json

import numpy as np
import pytest
import scipy.io
from scipy.integrate import solve_ivp

X = (np.arange(32) + 0.5) * 6 / 32 - 3


def heat(x):
    """heat-1d, at its end."""
    a, rate = np.pi * x / 3, np.pi**2 / 9
    return (1 + 0.5 * np.exp(-rate) * np.cos(a) + 0.3 * np.exp(-4 * rate) * np.sin(2 * a)) / 6


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_solution_that_is_not_finite_is_reported_as_that(cli):
    np.savez("run.npz", x=X, u_exact=heat(X), u=np.full(32, np.nan))
    status, out, err = cli("check", "run.npz", "--case", "heat-1d")
    assert (status, out) == (2, "")
    assert "'u'" in err
    assert "finite" in err


@pytest.mark.parametrize("size", [4e3, 1e308])
def test_a_solution_that_blew_up_fails_beside_the_exact_one(cli, size):
    table = np.c_[X, heat(X), size * (-1) ** np.arange(32)]
    np.savetxt("run.csv", table, delimiter=",", header="x,exact,numerical", comments="")
    status, out, err = cli("check", "run.csv", "--case", "heat-1d")
    assert (status, err) == (1, "")
    assert "none of the usual mistakes explains it. A run has blown up" in out


def test_values_alone_on_a_box_from_zero(cli):
    np.savetxt("run.txt", heat(X + 3))
    status, out, _ = cli("check", "run.txt", "--case", "heat-1d")
    assert status == 1
    assert "give --box 0:6" in out
    status, out, _ = cli("check", "run.txt", "--case", "heat-1d", "--box", "0:6")
    assert status == 0
    assert "box = 0:6" in out


def test_interior_nodes(cli):
    x = np.linspace(0, 6, 41)[1:-1]
    np.savetxt("run.txt", np.c_[x, heat(x)])
    assert cli("check", "run.txt", "--case", "heat-1d")[0] == 0


def test_masses_per_cell(cli):
    np.savetxt("run.txt", heat(X) * 6 / 32)
    status, out, _ = cli("check", "run.txt", "--case", "heat-1d")
    assert status == 1
    assert "Diagnosis: masses per cell" in out
    assert "wrong mass" not in out


@pytest.mark.parametrize(
    ("f", "words"),
    [
        (heat(X) - 0.01 * np.exp(-(X**2)), "lost 1.77% of its mass"),
        (heat(X) + 0.01 * np.exp(-(X**2)), "gained 1.77% of its mass"),
        (heat(X) + 0.01 * np.sin(np.pi * X), "Mass: kept"),
        (0 * X, "lost 100% of its mass"),
    ],
    ids=["lost", "gained", "kept", "zero"],
)
def test_every_failure_reports_the_mass(cli, f, words):
    np.savetxt("run.txt", np.c_[X, f], header="x f")
    status, out, _ = cli("check", "run.txt", "--case", "heat-1d")
    assert status == 1
    assert words in out
    assert "wrong mass" not in out


def test_oscillators_whose_potential_the_default_R_cuts(cli):
    x, k = X * np.pi / 3, 1j * np.arange(17)

    def rate(_, f):
        drift = 3 * np.sin(x[:, None] - x) @ f * (2 * np.pi / 32)
        return np.fft.irfft(k**2 * np.fft.rfft(f) + k * np.fft.rfft(f * drift))

    start = (1 + 0.5 * np.cos(x) + 0.3 * np.sin(2 * x)) / (2 * np.pi)
    np.savetxt("run.txt", np.c_[x, solve_ivp(rate, (0, 2), start, "LSODA", rtol=1e-7, atol=1e-9).y[:, -1]])
    words = ["check", "run.txt", "--L", "pi", "--D", 1, "--potential=-3*cos(r)", "--t-end", 2]
    words += ["--initial", "1+.5*cos(x)+.3*sin(2*x)"]
    status, out, err = cli(*words)
    assert status == 1
    assert "R = 0.75" in out.partition("Model: ")[2].partition("\n")[0]
    assert "Diagnosis: another range" in out
    assert "cut off at the default R" in err
    status, _, err = cli(*words, "--R", "pi")
    assert (status, err) == (0, "")


@pytest.mark.heavy
def test_a_problem_of_ones_own_on_a_box(cli):
    flags = [
        "--box",
        "1:3",
        "--boundary",
        "walls",
        "--external",
        "-log(x)",
        "--D",
        1,
        "--kappa",
        0,
        "--steady",
    ]
    x = np.linspace(1, 3, 11)
    np.savetxt("run.txt", np.c_[x, x / 4])
    status, out, _ = cli("check", "run.txt", *flags, "--tol", 1e-9)
    assert status == 0
    assert "external = -log(x), box = 1:3" in out
    given = json.loads(cli("reference", *flags, "--cells", 10, "--grid", "closed", "--json")[1])
    assert given["external"] == "-log(x)"
    assert (given["x"], given["density"]) == (pytest.approx(x), pytest.approx(x / 4, rel=1e-9))


def test_a_matlab_reference_holds_doubles(cli):
    assert cli("reference", "barenblatt-2d-m2", "--cells", 8, "-o", "ref.mat")[0] == 0
    classes = {name: kind for name, _, kind in scipy.io.whosmat("ref.mat")}
    assert set(classes.values()) == {"double", "char"}
    assert {"dim", "error", "grid", "case", "m"} <= set(classes)
