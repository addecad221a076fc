"""Faint disturbances that grow. `accuracy` follows them, and a plain run warns where it cannot."""

import numpy as np
import pytest
from scipy import optimize, special

import linkfield as lf

pytestmark = pytest.mark.heavy


def ring(potential, D, **fields):
    return lf.Model(**{"L": np.pi, "R": np.pi, "potential": potential, "D": D} | fields)


def assert_amplitude(run, waves, amplitude):
    """Crest less trough has no even harmonic, so the linear theory holds up to the amplitude's cube."""
    crest, trough = run.at(np.array([0, np.pi / waves]))
    assert (crest - trough) / (crest + trough) == pytest.approx(amplitude, abs=1.1 * run.error + amplitude**3)


@pytest.mark.parametrize(
    ("model", "rate"),
    [
        (ring("-1.5*cos(40*r)", 0.6, R=np.inf, boundary="walls"), 1600 * 0.15),
        (ring("-1.5*cos(40*r)", 0.6, external="1e-30*abs(x)"), 1600 * 0.15),
        (ring("-0.5*cos(40*r)", 0), 1600 * 0.25),
    ],
    ids=["walls", "kink", "no diffusion"],
)
def test_a_seed_below_the_accuracy_in_a_narrow_band(model, rate):
    run = lf.evolve(model, initial="1 + 1e-6*cos(40*x)", t_end=np.log(1e5) / rate, accuracy=1e-2)
    assert_amplitude(run, 40, 0.1)


def test_a_disturbance_that_decays_before_a_source_makes_it_grow():
    """The mass is 1 + t, and the rate of growth is 49 (mass/2 - 1)."""
    problem = {"initial": "1 + 1e-2*cos(7*x)", "source": "1/(2*pi)", "t_end": 2.1}
    run = lf.evolve(ring("-cos(7*r)", 1), accuracy=1e-3, **problem)
    assert_amplitude(run, 7, 1e-2 * np.exp(49 * (2.1**2 / 4 - 2.1 / 2)) / 3.1)
    with pytest.warns(lf.StabilityWarning):
        lf.evolve(ring("-cos(7*r)", 1), 1000, **problem)


def test_a_window_of_instability_that_a_source_opens_and_closes():
    seed = 0.05 * np.exp(-49 / np.pi)
    model = ring("-cos(7*r)", 1, mass=2)
    run = lf.evolve(model, initial=f"2 + {seed}*cos(7*x)", source="cos(pi*t)/2", t_end=1, accuracy=2e-3)
    assert_amplitude(run, 7, 0.025)


@pytest.mark.parametrize(("seed", "warned"), [(1e-11, True), (1e-9, True), (1e-7, False)])
def test_a_plain_run_from_a_faint_seed(seed, warned, recwarn):
    lf.evolve(ring("-3*cos(r)", 1), initial=f"1 + {seed}*cos(x)", t_end=2 * np.log(0.5 / seed))
    assert any("early or late" in str(warning.message) for warning in recwarn) == warned


def test_a_plain_run_past_a_saddle(recwarn):
    model, initial = ring("-1.6*cos(r) - 2.2*cos(2*r)", 1), "1 + 1e-5*cos(x) + 1e-8*cos(2*x)"
    lf.evolve(model, 400, initial, 5000)  # long after, the timing no longer matters
    assert not recwarn
    with pytest.warns(lf.StabilityWarning, match="early or late"):
        lf.evolve(model, 400, initial, 430)


def test_a_grid_that_delays_a_growing_wave():
    with pytest.warns(lf.ResolutionWarning, match="the grid's delay"):
        lf.evolve(ring("-3.8*cos(8*r)", 1), initial="1 + 1e-4*cos(8*x)", t_end=0.16)


def test_clusters_that_a_vacuum_keeps_apart_are_at_rest(recwarn):
    initial = "2*exp(-30*(x - 1.5)^2) + exp(-30*(x + 1.5)^2)"
    run = lf.evolve(lf.Model(m=2, D=0.005, ell=0.3), 400, initial, 3000)
    assert run.cell_averages(2) * 3 == pytest.approx([1 / 3, 2 / 3], abs=1e-6)
    assert not recwarn


def test_round_off_in_a_seed_moves_its_cluster():
    a = optimize.brentq(lambda a: special.i1(a / 0.35) / special.i0(a / 0.35) - a, 0.1, 1)
    with pytest.raises(lf.AccuracyError, match="a disturbance as small") as refusal:
        lf.evolve(ring("-cos(r)", 0.35), initial="1 + 1e-12*cos(x - 0.8)", t_end=450, accuracy=1e-6)
    run = refusal.value.best
    exact = np.exp(a / 0.35 * np.cos(run.x - 0.8)) / (2 * np.pi * special.i0(a / 0.35))
    assert abs(run.density - exact).max() < run.error * exact.max() < 1e-3
