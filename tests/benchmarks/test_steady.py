import subprocess
import sys
from functools import partial

import macro_baselines

import linkfield as lf
from linkfield import reference_data

LARGE = """
import resource, linkfield as lf
state = lf.steady_state(lf.Model(dim=2, R=2.7, ell=0.81, D=0.6156), cells=256)
assert state.density.shape == (256, 256) and state.error < 1e-12
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def test_m1_steady_state(race):
    state = race(
        "M1 steady state", partial(lf.steady_state, lf.Model()), macro_baselines.m1, at_least=20, rounds=15
    )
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
