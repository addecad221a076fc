"""The promise of the particles' default step, on a hundred random models. `tox -e bias` runs it."""

import itertools
import os

import pytest

from linkfield.verification.particles import bias, singular

pytestmark = pytest.mark.study

FIRST = 100 * int(os.environ.get("LINKFIELD_SEED", "0"))
KINDS = list(itertools.product([1, 1, 2], bias.FAMILIES))
CASES = [(family, dim, FIRST + k) for k, (dim, family) in enumerate((5 * KINDS)[:100])]


@pytest.mark.parametrize(("family", "dim", "seed"), CASES)
def test_the_default_step(family, dim, seed):
    drawn = bias.draw(family, dim, seed)
    steps = (found := bias.measure(drawn, runs=3)).steps
    if (runs := min(40, 50_000 // dim**3 // steps)) > 3:
        found = bias.measure(drawn, runs)
    late = found.size[-1].argmax()
    print(f"\n{family}, {dim}D: bias {found.size[-1, late]:.4f} ± {found.error[-1, late]:.4f}, {steps} steps")
    assert found.complaint is None
    assert (found.size - 4 * found.error).max() < bias.PROMISE


@pytest.mark.parametrize("name", singular.GASES)
def test_second_moments_of_logarithmic_kernels(name):
    checks = singular.second_moment(name, longer=5)
    print(f"\n{name}: {checks[0].value:.4f} for {checks[0].expected:g}; {checks[0].note}")
    assert all(check.passed for check in checks)
