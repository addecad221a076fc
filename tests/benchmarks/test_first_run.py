"""The wait that a new user meets. With `--against`, the last column compares it with another commit's."""

import os
import subprocess
import sys
import tempfile

PROGRAM = [sys.executable, "-c", "import linkfield as lf; lf.evolve(lf.Model(), t_end=1)"]


def cold():
    with tempfile.TemporaryDirectory() as empty:
        subprocess.run(PROGRAM, env=os.environ | {"NUMBA_CACHE_DIR": empty}, check=True)


def cached():
    subprocess.run(PROGRAM, check=True)


def test_the_first_evolve(race):
    name = "the first evolve, against a later one"
    race(name, cold, cached, at_least=1 / 24, goal=1 / 12, rounds=2, warm_up=cached)
