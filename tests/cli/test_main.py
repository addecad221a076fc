import json
import os
import subprocess
import sys

import pytest

from linkfield.cli import COMMANDS
from linkfield.verification.suite import runner as suite, verdicts


def test_onset_prints_the_python_names(cli):
    status, out, _ = cli("onset", "--dim", 2, "--R", 3, "--ell", 0.9, "--json")
    found = json.loads(out)
    assert (status, found["mode"], found["kind"], found["pattern"]) == (0, [1, 0], "supercritical", "squares")
    assert found["D_c"] == pytest.approx(0.76055, abs=1e-5)


def test_a_value_may_begin_with_a_minus_sign(cli):
    pi = 3.141592653589793
    status, out, _ = cli("onset", "--L", pi, "--R", pi, "--potential", "-3*cos(r)")
    assert (status, out.split()[:2]) == (0, ["D_c", "1.5"])


@pytest.mark.filterwarnings("default::linkfield.ResolutionWarning")
def test_evolve_prints_strict_json_and_keeps_warnings_apart(cli):
    status, out, err = cli("evolve", "--cells", 16, "--initial", "x > 0", "--t-end", 0.01, "--json")
    run = json.loads(out, parse_constant=pytest.fail)
    assert (status, run["t"], len(run["density"]), run["history"]["xi_star"][0]) == (0, 0.01, 16, None)
    assert err.startswith("linkfield: warning: cells = 16 is too coarse")


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("evolve --D nan", 2, "D = nan"),
        ("evolve --D -1e-3", 2, "D = -0.001"),
        ("onset --m 1e18", 2, "at most 1000"),
        ("onset --m 900", 2, "change units"),
        ("evolve --cells 1e200", 2, "cells = "),
        ("evolve --R 5", 2, "exceeds L"),
        ("evolve --cells many", 2, "--cells"),
        ("evolve --dim 2 --cells 1e6", 2, "memory"),
        ("evolve --initial sin(x)", 2, "negative"),
        ("evolve -o no/such/folder/run.nc", 2, "no/such/folder"),
        ("onset -o run.txt", 2, "run.txt"),
        ("evolve --cells 16 --max-steps 3", 1, "max_steps = 3"),
        ("verify --only nothing", 2, "choose from paper"),
        ("frobnicate", 2, "invalid choice"),
    ],
)
def test_a_failure_is_one_line_and_an_exit_status(cli, words, status, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found, out, err = cli(*words.split())
    assert (found, out, err.count("\n")) == (status, "", 1)
    assert message in err
    assert not list(tmp_path.iterdir())


def test_verify_fails_on_a_wrong_value_and_on_a_crash(cli, monkeypatch):
    def checks():
        right = verdicts.close("right", 1.0, 1.05, atol=0.1, note="")
        return [
            right,
            verdicts.erratum(right, 2.0),
            verdicts.erratum(right, 1.01),
            verdicts.at_most("wrong", 2, 1, note=""),
        ]

    monkeypatch.setattr(suite, "tasks", lambda group: {"a": checks, "b": lambda: 1 / 0})
    status, out, _ = cli("verify", "--only", "paper", "--workers", 1, "--json")
    report = json.loads(out)
    assert (status, report["passed"]) == (1, False)
    assert [check["passed"] for check in report["checks"]] == [True, True, False, False, False]
    assert {"group", "name", "value", "expected", "tolerance", "passed"} <= report["checks"][0].keys()
    status, out, _ = cli("verify", "--only", "paper", "--workers", 1)
    assert "known erratum (the paper: 2.0)" in out
    assert out.endswith("2 checks passed (1 of them known errata), 3 failed\n")


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_help_imports_no_numba():
    code = f"""if True:
        import contextlib, sys
        from linkfield.cli import main
        for words in [[], *([name] for name in {list(COMMANDS)})]:
            with contextlib.suppress(SystemExit):
                main([*words, "--help"])
            assert "numba" not in sys.modules, words
    """
    assert python(code).count("usage: linkfield") == len(COMMANDS) + 1


@pytest.mark.heavy
def test_a_second_run_compiles_nothing_and_the_solver_imports_nothing_heavy():
    code = """if True:
        import sys
        import linkfield as lf
        lf.evolve(lf.Model(), t_end=1)
        lf.evolve(lf.Model(dim=2), 16, "2 + cos(pi*(x + y)/L)", t_end=1, scheme="upwind")
        lf.simulate(lf.Model(), 10, t_end=1)
        lf.evolve_kinetic(lf.Model(), cells=32, t_end=1)
        assert not {"sympy", "hypothesis", "matplotlib", "linkfield.verification"} & set(sys.modules)
    """
    python(code)
    log = python(code, NUMBA_DEBUG_CACHE="1")
    assert "data loaded" in log
    assert "saved" not in log
