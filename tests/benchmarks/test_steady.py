import subprocess
import sys
from functools import partial

import macro_baselines
import pytest

import linkfield as lf
from linkfield import reference_data

RELEASE = "b3ba393"
LARGE = """
import resource, linkfield as lf
state = lf.steady_state(lf.Model(dim=2, R=2.7, ell=0.81, D=0.6156), cells=256)
assert state.density.shape == (256, 256) and state.error < 1e-12
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def test_m1_steady_state(race):
    solve = partial(lf.steady_state, lf.Model())
    state = race("M1 steady state", solve, macro_baselines.m1, at_least=12, goal=20, rounds=15)
    (row,) = (
        row
        for row in reference_data.table("converged_tables")
        if (row["table"], row["row"]) == ("1d-sub", "sub-1")
    )
    assert abs(state.Q / float(row["Q_mpmath"]) - 1) <= state.error <= 1e-12


def test_memory_at_256_squared():
    # Through a shell that forks, or the child's peak would start from that of this process.
    command = ["sh", "-c", '"$0" -c "$1"; exit $?', sys.executable, LARGE]
    peak = int(subprocess.run(command, capture_output=True, check=True).stdout)
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"peak memory at 256²: {megabytes:.0f} MB")
    assert megabytes < 500


@pytest.fixture
def against_the_release(race):
    """Time a call against the same call on the released commit, which is slow and so runs once."""
    warm_up = partial(lf.steady_state, lf.Model(dim=2, R=2.7, ell=0.81, D=0.6156))
    return partial(race, baseline=RELEASE, rounds=2, baseline_rounds=1, warm_up=warm_up)


@pytest.mark.parametrize(("R", "D_min"), [(0.75, None), (0.5, 1.5e-3)])
def test_branch_in_2D(R, D_min, against_the_release):
    model = lf.Model(dim=2, R=R, ell=0.4 * R)
    found = against_the_release(f"2D branch, R = {R}", partial(lf.branch, model, D_min), at_least=2, goal=3)
    assert (len(found.folds), found.stable[0], found.stable[-1]) == (1, False, True)


def test_a_high_first_mode_in_2D(against_the_release):
    model = lf.Model(dim=2, potential="r < R", D=0.0052)  # its first mode is (5, 4)
    state = against_the_release("2D crystal", partial(lf.steady_state, model), at_least=3)
    assert state.stable
    assert state.error < 1e-11
