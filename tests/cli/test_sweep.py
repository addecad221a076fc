import json
import math
import signal
import subprocess
import sys

import pytest

import linkfield as lf

PARTICLES = ["sweep", "simulate", "--n", "30", "--t-end", "0.1", "--workers", "1"]


@pytest.mark.parametrize(
    ("text", "name", "values"),
    [
        ("D=0.030:0.040:11", "D", [float(f"0.0{k}") for k in range(30, 41)]),
        ("ell=0.4, 0.3", "ell", [0.4, 0.3]),
        ("nu-f=0.01:1:3:log", "nu_f", [0.01, 0.1, 1]),
        ("seed=2:4", "seed", [2, 3, 4]),
        ("seed=0:10:3", "seed", [0, 5, 10]),
        ("L=pi:2*pi:2", "L", [math.pi, 2 * math.pi]),
        ("forces=exact", "forces", ["exact"]),
        ("initial=max(x,1),1", "initial", ["max(x,1)", "1"]),
    ],
)
def test_values(cli, text, name, values):
    status, out, err = cli(*PARTICLES, "--vary", text, "--json")
    assert (status, err) == (0, "")
    assert json.loads(out)[name] == values
    assert len(json.loads(out)["Q"]) == len(values)


@pytest.mark.parametrize(
    "text",
    [
        "D",
        "D=",
        "D=a",
        "D=1:2",
        "D=1:2:0",
        "D=0:1:3:log",
        "D=1:2:3:4",
        "seed=0:1:3",
        "seed=3:1",
        "Q=1",
        "n=5",
    ],
)
def test_bad_values(cli, text):
    status, out, err = cli(*PARTICLES, "--vary", text)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert text.partition("=")[0] in err


@pytest.mark.parametrize("ranges", [["R=4:5:70000", "ell=0:1:70000"], ["seed=0:1e30"], ["D=1:2:1e12"]])
def test_a_huge_sweep_is_refused_before_it_is_built(cli, ranges, monkeypatch):
    monkeypatch.setattr("linkfield.cli.sweep._spaced", pytest.fail)
    status, _, err = cli(*PARTICLES, *(f"--vary={text}" for text in ranges))
    assert status == 2
    assert "points: split the sweep" in err


@pytest.mark.parametrize(
    ("solver", "flags", "alone"),
    [
        ("evolve", ["--cells", 32, "--t-end", 1], lambda model: lf.evolve(model, cells=32, t_end=1)),
        ("steady", [], lambda model: lf.steady_state(model)),
        ("kinetic", ["--cells", 16, "--t-end", 1], lambda model: lf.evolve_kinetic(model, cells=16, t_end=1)),
    ],
)
def test_a_failed_point_is_reported_and_the_others_are_kept(cli, solver, flags, alone, tmp_path):
    path = tmp_path / "out.nc"  # L = 0.7 is valid only with the first R, and not with the default one
    status, out, err = cli(
        "sweep", solver, "--L", 0.7, "--vary", "R=0.5,0.8", *flags, "--workers", 1, "-o", path
    )
    assert status == 1
    assert "failed: ValueError: R = 0.8 exceeds L" in out.splitlines()[2]
    assert "1 of 2 points failed" in err
    assert lf.load(path).Q[0] == alone(lf.Model(L=0.7, R=0.5)).Q


@pytest.mark.heavy
@pytest.mark.parametrize("signum", [signal.SIGINT, signal.SIGKILL])
def test_a_sweep_that_is_stopped_resumes_to_the_same_file(cli, signum, tmp_path, same_files):
    words = ["sweep", "simulate", "--n", "200", "--t-end", "1", "--vary", "seed=0:11"]
    whole, broken = tmp_path / "whole.nc", tmp_path / "broken.nc"
    cli(*words, "--workers", 1, "-o", whole)
    code = (  # after its first checkpoint the sweep waits, so that the signal comes midway
        "import signal, sys; from linkfield import cli; from linkfield.runs import checkpoints\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def due(self):\n"
        "    if self.written: print(flush=True); sys.stdin.read()\n"
        "    return True\n"
        "checkpoints.Output.due = due; sys.exit(cli.main())"
    )
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(
        [sys.executable, "-c", code, *words, "--workers", "2", "-o", broken], **pipes
    ) as child:
        child.stdout.readline()
        child.send_signal(signum)
        _, err = child.communicate(timeout=60)  # the workers share stderr, so they have ended too
    if signum == signal.SIGINT:
        assert (child.returncode, err.count(b"\n")) == (130, 1)
    assert lf.load(broken).summary()["pending"] > 0
    assert cli(*words, "--workers", 1, "-o", broken, "--resume")[0] == 0
    assert same_files(broken, whole)
    assert sorted(tmp_path.iterdir()) == [broken, whole]


@pytest.mark.heavy
def test_workers_do_not_wait_for_their_parent_to_import_numba():
    code = "import sys; from linkfield import cli; print(cli.main(), 'numba' in sys.modules)"
    words = [*PARTICLES[:-1], "2", "--vary", "seed=0,1"]
    out = subprocess.check_output([sys.executable, "-c", code, *words], text=True, timeout=300)
    assert out.splitlines()[-1] == "0 False"
