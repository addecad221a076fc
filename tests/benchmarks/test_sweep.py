import os
from functools import partial

import pytest

import linkfield as lf


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs two cores")
def test_two_workers_against_one(race):
    """Sixteen points of over a second each. The two workers' start-up counts, and one worker has none."""

    def study(workers, t_end=40.0):
        vary = {"seed": range(16)}
        return lf.sweep("simulate", lf.Model(), vary, n=20_000, t_end=t_end, dt=0.01, workers=workers)

    result = race(
        "sweep, 2 workers against 1",
        partial(study, 2),
        partial(study, 1),
        at_least=1.2,
        goal=1.7,
        rounds=1,
        warm_up=partial(study, 1, t_end=0.1),
        parallel=True,
    )
    assert result.summary()["done"] == 16
