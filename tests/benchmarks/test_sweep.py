import os

import pytest

import linkfield as lf


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs two cores")
def test_two_workers_against_one(race):
    """Sixteen points of over a second each. The two workers' start-up counts, and one worker has none."""

    def study(workers):
        vary = {"seed": range(16)}
        return lf.sweep("simulate", lf.Model(), vary, n=20_000, t_end=40.0, dt=0.01, workers=workers)

    result = race("sweep, 2 workers against 1", lambda: study(2), lambda: study(1), at_least=1.7, rounds=2)
    assert result.summary()["done"] == 16
