"""The commands cases, reference and check, and files as --initial and --guess."""

import json

import numpy as np
import pytest

import linkfield as lf

X = np.linspace(-3, 3, 32, endpoint=False)


def heat(x, t):
    return 1 / 6 + 0.01 * np.exp(-0.1 * (np.pi / 3) ** 2 * t) * np.cos(np.pi * x / 3)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("out.txt", np.c_[X, heat(X, 4)])


def test_check_prints_the_contract_and_sets_the_status(cli):
    status, out, _ = cli("check", "out.txt", "--kappa", 0, "--D", 0.1, "--t-end", 4, "--json")
    report = json.loads(out)
    assert (status, report["passed"], report["order"], report["diagnosis"]) == (0, True, None, None)
    (file,) = report["files"]
    assert (file["path"], file["cells"]) == ("out.txt", 32)
    assert [file[key] for key in ("l1", "l2", "linf", "mass", "min")] == pytest.approx(
        [0, 0, 0, 1, heat(3, 4)], abs=1e-10
    )
    status, out, _ = cli("check", "out.txt", "--kappa", 0, "--D", 0.1, "--t-end", 2)
    assert status == 1
    assert "FAIL" in out
    assert "matches the reference at t = 2.00 × the stated time" in out


def test_a_bad_file_gives_one_line_and_status_2(cli):
    status, out, err = cli("check", "missing.txt", "--case", "heat-1d")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "'missing.txt'" in err


def test_names_stay_text(cli, tmp_path):
    name = "\x1b[2J1e5\n{x}%s.txt"
    (tmp_path / "out.txt").rename(name)
    assert "\\x1b[2J1e5\\n{x}%s.txt" in cli("check", name, "--case", "heat-1d", "--tol", 1)[1]
    assert (
        json.loads(cli("check", name, "--case", "heat-1d", "--tol", 1, "--json")[1])["files"][0]["path"]
        == name
    )
    np.savez("a.npz", **{"\x1b[2J": heat(X, 0), "007": heat(X, 1)})
    assert "'\\x1b[2J', '007'" in cli("check", "a.npz", "--case", "heat-1d")[2]
    assert cli("check", "a.npz", "--case", "heat-1d", "--field", "007", "--tol", 1)[0] == 0


def test_cases(cli):
    listed = json.loads(cli("cases", "--json")[1])["cases"]
    assert {(case["kind"], case["dim"]) for case in listed} == {
        (kind, dim) for kind in ("transient", "steady", "manufactured") for dim in (1, 2)
    }
    assert [line.split()[0] for line in cli("cases")[1].splitlines()] == [case["name"] for case in listed]
    assert "U(r) = -3*cos(r)" in cli("cases", "steady-kuramoto")[1]
    assert "source" in json.loads(cli("cases", "manufactured-1d", "--json")[1])


def test_reference(cli, tmp_path):
    assert cli("reference", "heat-1d", "--cells", 12, "-o", "ref.csv")[0] == 0
    assert (tmp_path / "ref.csv").read_text() == cli("reference", "heat-1d", "--cells", 12)[1]
    report = json.loads(cli("reference", "heat-1d", "--cells", 12, "--json")[1])
    assert np.genfromtxt("ref.csv", delimiter=",", names=True)["density"].tolist() == report["density"]
    assert cli("reference", "manufactured-1d", "-o", "source.f90")[0] == 0
    assert (tmp_path / "source.f90").read_text() == cli(
        "reference", "manufactured-1d", "--source", "fortran"
    )[1]
    assert "has no source term" in cli("reference", "heat-1d", "--source", "c")[2]


@pytest.mark.parametrize("name", ["own.nc", "own.csv"])
@pytest.mark.parametrize("dim", [1, 2])
def test_linkfields_own_files(cli, name, dim):
    model = ["--dim", dim, "--D", 0.33, "--R", 2.25]
    start = ["--initial", "3 + cos(pi*x/L)" + " + sin(pi*y/L)/2" * (dim - 1), "--t-end", 1]
    snapshots = ["--save-every", 0.25] * name.endswith(".nc")
    assert (
        cli("evolve", *model, *start, "--cells", 32, "--scheme", "spectral", *snapshots, "-o", name)[0] == 0
    )
    assert cli("check", name, *model, *start, "--tol", 1e-6)[0] == 0
    _, out, _ = cli("evolve", *model, "--initial", name, "--t-end", 0, "--scheme", "spectral", "--json")
    assert json.loads(out)["density"] == lf.load(name).density.tolist()
    assert cli("steady", *model, "--guess", name, "-o", f"steady-{name}")[0] == 0
    assert cli("check", f"steady-{name}", *model, "--steady", "--tol", 1e-10)[0] == 0


def test_an_initial_file_is_moved_to_the_grid_of_the_run(cli):
    run = ["evolve", "--t-end", 0, "--scheme", "spectral", "--json", "--initial"]
    for cells in ([], ["--cells", 50]):
        report = json.loads(cli(*run, "out.txt", *cells)[1])
        assert len(report["x"]) == (50 if cells else 32)
        assert report["density"] == pytest.approx(heat(np.array(report["x"]), 4), rel=1e-12)
    cli("reference", "heat-1d", "--cells", 24, "-o", "ref.csv")
    columns = np.genfromtxt("ref.csv", delimiter=",", names=True)
    assert json.loads(cli(*run, "ref.csv")[1])["density"] == columns["initial"].tolist()
    assert json.loads(cli(*run, "ref.csv:density")[1])["density"] == columns["density"].tolist()


def test_bad_initial_files(cli):
    assert "initial = 'start.dat': there is no such file" in cli("evolve", "--initial", "start.dat")[2]
    assert "guess = 'a/b.nc': there is no such file" in cli("steady", "--guess", "a/b.nc")[2]
    np.savetxt("heavy.txt", 2 * heat(X, 0))
    assert "has mass 2" in cli("evolve", "--initial", "heavy.txt")[2]


@pytest.mark.parametrize("dim", [1, 2])
def test_simulate_takes_positions_or_a_density(cli, dim):
    positions = np.random.default_rng(0).uniform(-3, 3, (16, dim))
    np.savetxt("positions.txt", positions)
    run = ["simulate", "--dim", dim, "--t-end", 0, "--json", "--initial"]
    for source, copy in (("positions.txt", "a.csv"), ("a.csv", "a.nc"), ("a.nc", "b.nc")):
        assert json.loads(cli(*run, source, "-o", copy)[1])["positions"] == pytest.approx(
            positions, abs=1e-14
        )
    np.savetxt("right.txt", np.multiply.outer(X >= 0, np.ones(32) if dim == 2 else 1) * 2 / 6**dim)
    assert np.array(json.loads(cli(*run, "right.txt", "--n", 50)[1])["positions"])[:, 0].min() >= 0
