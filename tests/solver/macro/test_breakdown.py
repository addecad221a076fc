"""A collapse and a draining source end a run with their names."""

import math
import re

import numpy as np
import pytest

import linkfield as lf
from linkfield.errors import CollapseError
from linkfield.macro.breakdown import cause_of_collapse

heavy = pytest.mark.heavy
both = pytest.mark.parametrize("scheme", ["implicit", "upwind"])


def box(**fields):
    return lf.Model(**{"boundary": "walls", "R": math.inf, "D": 1, **fields})


def keller_segel(mass):
    return box(dim=2, L=5, potential="log(r)/(2*pi)", mass=mass)


def time_in(error):
    return float(re.search(r"t = ([\d.e-]+\d)", str(error.value))[1])


@pytest.mark.parametrize(
    ("model", "possible"),
    [
        (keller_segel(8.01 * np.pi), True),
        (keller_segel(7.99 * np.pi), False),
        (keller_segel(80 * np.pi).replace(m=1.5), False),
        (box(potential="log(r)", mass=2.1), True),
        (box(potential="log(r)", mass=1.9), False),
        (box(potential="-r**-0.5", mass=0.01), True),
        (box(potential="-r**-0.5", m=2), False),
        (box(potential="-exp(-r**2)", D=1e-4), False),
        (box(potential="r**2/2", D=0), True),
        (box(potential="r**2/2 - r", D=0), False),
        (box(dim=2, potential="r**2/2 - r", D=0), True),
        (box(dim=2, potential="r**2/2 - log(r)", D=0), False),
        (box(nu_f=0, external="x**2", D=0), True),
        (lf.Model(), False),
    ],
)
def test_which_models_can_collapse(model, possible):
    assert (cause_of_collapse(model) is not None) == possible


@heavy
@both
def test_keller_segel_collapses_above_its_critical_mass(scheme):
    # The second moment, M at first, falls at the rate 4M(M/8π - 1), so it is over before t = 1/2.
    with pytest.raises(lf.ConvergenceError, match=r"collapses .* critical mass, 25\.1327") as error:
        lf.evolve(keller_segel(12 * np.pi), 64, "exp(-x**2 - y**2)", t_end=5, scheme=scheme)
    assert 0.05 < time_in(error) < 0.5


def test_the_spectral_scheme_says_that_no_grid_holds_a_collapse():
    model = lf.Model(potential="log(r)", D=0.1)
    with pytest.raises(lf.ConvergenceError, match=r"too coarse .* No grid is enough"):
        lf.evolve(model, 16, "2 + cos(pi*x/L)", t_end=50, scheme="spectral")


@heavy
def test_keller_segel_spreads_below_it():
    run = lf.evolve(keller_segel(4 * np.pi), 64, "exp(-x**2 - y**2)", t_end=0.2)
    moment = np.average(np.add.outer(run.x**2, run.x**2), weights=run.density)
    assert moment == pytest.approx(1 + 4 * (1 - 1 / 2) * 0.2, abs=0.006)  # dx²/4


@heavy
@both
def test_attraction_without_diffusion_collapses(scheme):
    with pytest.raises(CollapseError, match=r"collapses .* D = 0"):
        lf.evolve(box(potential="r**2/2", D=0), 50, "exp(-x**2)", scheme=scheme)


@heavy
@both
@pytest.mark.parametrize("m", [1, 2])
def test_a_source_that_drains_the_density_is_named(scheme, m):
    with pytest.raises(lf.ConvergenceError, match="source drains the density to zero") as error:
        lf.evolve(lf.Model(m=m), 8, "1", source="-1", t_end=1, scheme=scheme)
    assert time_in(error) == pytest.approx(1 / 6, rel=1e-4)


@heavy
@both
def test_a_source_may_fill_empty_cells(scheme):
    run = lf.evolve(box(nu_f=0, m=2), 40, "abs(x) < 0.6", source="t*(x > 1.5)", t_end=1, scheme=scheme)
    assert run.history.mass[-1] == pytest.approx(1 + 1.5 / 2, rel=1e-5)
