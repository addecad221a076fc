"""A run on the user's grid is right or warns. The thresholds are the manual's, from both sides."""

import re
import warnings
from functools import partial

import numpy as np
import pytest
from scipy import special

import linkfield as lf
from linkfield.macro.transitions import Transitions
from linkfield.model import grid

heavy = pytest.mark.heavy


def free(**fields):
    return lf.Model(**{"L": 1, "nu_f": 0, "D": 1, "boundary": "walls"} | fields)


def said(*arguments, solve=lf.evolve, **options):
    """The run, and the text of its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        run = solve(*arguments, **options)
    return run, " ".join(str(warning.message) for warning in caught)


SOLVERS = {
    **{scheme: partial(lf.evolve, scheme=scheme) for scheme in ("implicit", "upwind", "spectral")},
    "fixed steps": partial(lf.evolve, dt=2.5),
    "kinetic": lf.evolve_kinetic,
}
RING = lf.Model(L=1, kappa=0, D=0.1 / np.pi**2)
BLOCK = (
    np.exp(-0.9) * np.sinh(0.001) / 0.001
)  # of a pulse of area 1 and length 0.02, after a decay from t = 11


@heavy
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("pulse", "amplitude"),
    [("(abs(t - 11) < 0.01)*50", BLOCK), ("exp(-((t - 11)/0.01)^2)*100/sqrt(pi)", np.exp(-0.9))],
    ids=["block", "bell"],
)
def test_no_step_passes_over_a_pulse(solver, pulse, amplitude):
    run, text = said(
        RING, solve=SOLVERS[solver], cells=64, initial="1", source=f"cos(pi*x)*{pulse}/9", t_end=20
    )
    # The decay over a time of 0.9 has the error (k dx)²/12 = 8e-4 of the grid.
    np.testing.assert_allclose(
        run.density, 0.5 + amplitude / 9 * np.cos(np.pi * run.x), atol=1e-3 * amplitude / 9
    )
    assert not text


def test_no_step_passes_over_a_pulse_of_links():
    options = {"epsilon": 100.0, "cells": 8, "initial": "1", "links": 0, "t_end": 20}
    plain = lf.evolve_kinetic(RING.replace(nu_f=1e-9), **options)
    run = lf.evolve_kinetic(RING.replace(nu_f=1e-9), link_source="(abs(t - 11) < 0.01)*50", **options)
    assert run.link_count - plain.link_count == pytest.approx(2 * np.exp(-9e-4), rel=1e-4)


def test_a_source_that_knows_only_the_grid_is_followed_in_time():
    wave = np.cos(np.pi * grid.centres(RING, 64)) / 9
    run = lf.evolve(RING, 64, "1", 20, source=lambda x, t: wave * 50 * (abs(t - 11) < 0.01))
    np.testing.assert_allclose(run.density, 0.5 + BLOCK * wave, atol=1e-3 * BLOCK / 9)


def test_a_run_resumes_after_a_jump_in_its_source(tmp_path):
    run = partial(lf.evolve, RING, 16, "1", 20, source="cos(pi*x)*(3 < t < 15)/99", save_every=5.0)

    def stop(fraction):
        if fraction >= 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(output=tmp_path / "a.nc", progress=stop)
    resumed = run(output=tmp_path / "a.nc", resume=True)
    np.testing.assert_array_equal(resumed.density, run(output=tmp_path / "b.nc").density)


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({}, {"initial": "1 + 99*exp(-((x - 0.3)/1e-3)^2)"}, "initial density has detail near x = 0.[23]"),
        ({}, {"initial": lambda x: 1 + np.cos(100 * np.pi * x) ** 2 * (x > 0)}, "initial density has detail"),
        ({}, {"source": "(abs(x - 0.3) < 0.005)*100"}, "source has detail near x = 0.[23]"),
        ({"external": "8*exp(-(x/1e-3)^2)"}, {}, "W has detail"),
        ({"external": "-3*x", "D": 0.01}, {"initial": "exp(-99*(x + 0.5)^2)"}, "drift smears"),
        ({"external": "-3*x", "D": 0}, {"initial": "exp(-199*(x + 0.5)^2)"}, "drift smears"),
        (
            {"external": "-2*x", "D": 0},
            {"initial": "exp(-((x + 0.4)/0.4)^6)*(3 + cos(50*x))"},
            "drift smears",
        ),
    ],
)
@heavy
def test_a_warning_names_cells_that_need_none(changes, options, cause):
    solve = partial(said, free(**changes), **{"initial": "2 + x", "t_end": 0.3} | options)
    _, text = solve()
    assert re.search(cause, text)
    _, again = solve(cells=int(re.search(r"with cells = (\d+)", text)[1]))
    assert not again


@pytest.mark.parametrize(
    ("model", "initial"),
    [
        (lf.Model(), None),
        (lf.Model(), "abs(x - 0.1) < 1"),
        (free(L=4, external="x^2/2"), "exp(-(x - 1)^2)"),
        (free(L=3, external="x^12"), "exp(-x^12)*(2 + x)*(abs(x) < 2)"),
        (free(L=3, external="x^2/2 + 1e6*(abs(x) > 2.9)", D=0.05), "exp(-9*x^2)"),
        (free(L=3, external="x^2/2", m=2), "abs(x - 1) < 0.5"),
    ],
)
@heavy
def test_a_resolved_run_is_silent(model, initial):
    assert not said(model, initial=initial, t_end=1)[1]


def test_the_shortest_waves(side):
    f = (1 + 2 * side * 1e-3 * np.cos(np.pi * 45 * grid.centres(RING, 100))) / 2
    assert ("shortest waves" in said(RING, initial=f, t_end=0)[1]) == (side > 1)


def test_the_width_of_a_peak_with_a_free_boundary(side):
    f = np.zeros(100)
    f[48:53], f[50] = 1, 4 * side * 0.2 / (1 - side * 0.2)
    f[[48, 52]], f[[47, 53]] = 0.5, 0.5
    f[[49, 51]], f[[46, 54]] = 0.5, 0.5
    assert ("cells wide" in said(free(m=2), initial=f / f.mean() / 2, t_end=0)[1]) == (side > 1)


@pytest.mark.parametrize(("cells", "threshold"), [(8, 0.01 / 0.99), (1000, 0.1 / 0.9 / 1000)])
def test_mass_that_the_samples_lose(side, cells, threshold):
    """A spike has 1% of all the mass, or raises the mean of its cell by a tenth."""
    spike = f"1 + {side * threshold / 1e-6}*(abs(x - {1.5 / cells}) < 1e-6)"
    assert ("initial density" in said(free(), cells, spike, 0)[1]) == (side > 1)


def test_mass_that_the_edge_of_a_source_misplaces(side):
    """It covers five cell centres, and 5/(1 + 5%) cells."""
    width = 0.02 * 5 / (1 + side * 0.05)
    assert ("source has detail" in said(free(), initial="1", source=f"10*(0 < x < {width})", t_end=1)[1]) == (
        side > 1
    )


def test_detail_of_W_between_the_centres(side):
    model = free(D=3, external=f"{side * 0.05 * 3}*(abs(x) < 1e-3)")
    assert ("W has detail" in said(model, initial="1", t_end=0.1)[1]) == (side > 1)


@pytest.mark.parametrize(("cells", "warned"), [(64, True), (72, False)])
def test_waves_that_grow_and_have_too_few_cells(cells, warned):
    """Only wavenumbers from about 29.5 to 30.5 are unstable, and 2.2 cells a wave makes 67."""
    model = lf.Model(L=np.pi, R=np.pi, potential="-cos(30*r)", D=0.3)
    assert ("V makes waves" in said(model, cells, "1 + 1e-3*cos(x)", t_end=1e-3)[1]) == warned


@heavy
@pytest.mark.parametrize(("cells", "warned"), [(400, True), (800, False)])
def test_a_drift_warns_when_its_error_is_two_percent(cells, warned):
    model = free(L=3, D=0.01, external="-x")
    run, text = said(model, cells, "exp(-(x + 1.5)^2/0.08)", 2.5)
    error = 1 - run.density.max() * np.sqrt(2 * np.pi * 0.09)
    assert (error > 0.02, "smears" in text) == (warned, warned)


@heavy
@pytest.mark.parametrize(("D", "order"), [(1e-6, 1), (0.1, 2)])
def test_the_order_of_a_drift_depends_on_its_peclet_number(D, order):
    def excess_variance(cells):
        run, _ = said(free(L=6, D=D, external="-x"), cells, "exp(-(x + 1)^2/0.5)", 1.0, rtol=1e-8)
        return np.cov(run.x, aweights=run.density, ddof=0) - 0.25 - 2 * D

    assert np.log2(excess_variance(300) / excess_variance(600)) == pytest.approx(order, abs=0.1)


@heavy
def test_a_threshold_that_the_grid_has_moved():
    model = lf.Model(L=np.pi, boundary="walls", R=np.inf, potential="-cos(8*r)", D=0.4975)
    run, text = said(model, initial="1 + cos(8*x)/2", t_end=300)
    assert "near a threshold" in text
    assert np.ptp(run.density) < 1e-6
    finer, again = said(model, int(re.search(r"with cells = (\d+)", text)[1]), "1 + cos(8*x)/2", 300)
    assert np.ptp(finer.density) > 0.04
    assert not again


@heavy
@pytest.mark.parametrize(("t_end", "warned"), [(3000, True), (20, False)])
@pytest.mark.parametrize("m", [1, 2])
def test_a_seed_that_long_steps_would_damp(m, t_end, warned):
    model = lf.Model(L=np.pi, R=np.pi, potential="-cos(r)", D=0.48 if m == 1 else 1.5, m=m)
    assert (
        "at rest on an unstable state" in said(model, initial="1 + 1e-13*cos(x)", t_end=t_end)[1]
    ) == warned


@heavy
@pytest.mark.parametrize(
    "model",
    [
        lf.Model(D=0.02, potential="(r - 0.3)^2"),
        free(L=4, D=0.02, external="x^2/9"),
        free(L=3, m=3, D=1e-3, external="x^2/999"),
        free(L=2, R=np.inf, D=0, nu_f=0.01, potential="r^2/2 - log(r)"),
    ],
    ids=["links", "well", "porous", "no diffusion"],
)
def test_the_default_stop_is_the_same_in_any_units(model, units):
    initial = "exp(-(x/L)^2*4)*(2 + x/L)" if model.walls else "2 + cos(pi*x/L)"
    plain, text = said(model, 48, initial)
    run, again = said(units.model(model), 48, initial)
    assert (run.stopped_by, run.stable, bool(again)) == ("steady_tol", plain.stable, bool(text))
    np.testing.assert_allclose(
        run.density / units.density(model), plain.density, atol=1e-5 * plain.density.max()
    )
    assert run.t / units.time == pytest.approx(plain.t, rel=0.02)
    if model.D:  # or else a change of 1e-13 in L moves the count by a third, as cells run dry
        assert run.stats["steps"] == pytest.approx(plain.stats["steps"], rel=0.2)


@heavy
def test_units_that_round_nothing_change_no_step():
    def run(s):
        model = free(L=2 * s, R=np.inf, D=0, nu_f=0.01 * s**2, potential=f"(r/{s})^2/2 - log(r/{s})")
        return said(model, 48, "exp(-(x/L)^2*4)*(2 + x/L)")[0]

    np.testing.assert_allclose(run(2.0**-40).history.t, run(1.0).history.t, rtol=1e-9)


@pytest.mark.parametrize(("name", "edge"), [("D", 1e-4), ("D", 10), ("L", 1), ("L", 10)])
def test_the_range_in_which_the_default_stop_is_the_papers(name, edge, side):
    run = lf.evolve(lf.Model(ell=0.74, kappa=1e-9).replace(**{name: side * edge}), 8, "1")
    inside = (side > 1) == (edge < 10)
    assert run.stats.get("steady_tol", 1e-7) == pytest.approx(1e-7 if inside else 1e-7 * run.model.D)


@heavy
def test_a_run_in_parts_keeps_count_of_its_smear():
    run = lf.evolve(free(D=1e-4, external="-x"), initial="exp(-(x + 0.6)^2/0.03)", t_end=0.02)
    assert "smears" in said(said(run, 0.04, solve=lf.extend)[0], 0.06, solve=lf.extend)[1]


def test_a_source_that_leaves_little_more_than_the_errors(side):
    taken = (1 - side * 1e-3) / 2
    assert ("lower rtol" in said(RING, 8, "1", 1, source=f"-{taken}")[1]) == (side < 1)


def test_a_given_steady_tol_is_an_energy():
    run = lf.evolve(free(D=1e-9), initial="2 + sin(x)", steady_tol=1e-12)
    assert run.xi_star == pytest.approx(1e-12, rel=1e-3)


@pytest.mark.heavy
def test_a_bump_of_W_that_would_stop_a_flow_without_diffusion():
    model = free(D=0, external="-x + 0.01*exp(-((x - 0.1)/0.001)^2)")
    assert "W has detail" in said(model, 400, "exp(-(x + 0.4)^2/0.05)", 0.7)[1]


@pytest.mark.parametrize("name", ["links", "link_source"])
def test_links_between_the_cell_centres(name):
    spot = "300*exp(-((x - 1.2)^2 + y^2)/5e-4) + 300*exp(-((y - 1.2)^2 + x^2)/5e-4)"
    _, text = said(lf.Model(D=0.05), solve=lf.evolve_kinetic, cells=50, t_end=0.01, **{name: spot})
    assert f"{name} has detail" in text


@pytest.mark.parametrize(("spread", "warned"), [(3, True), (6, False)])
def test_a_misplaced_jump_that_is_still_steep(spread, warned):
    """It lies half a cell off, which costs 1/(2 √(2π) spread) of its height."""
    run, text = said(free(), initial="x < 0.5299", t_end=(0.02 * spread) ** 2 / 2)
    error = abs(1.5299 * run.density - special.ndtr((0.5299 - run.x) / (0.02 * spread))).max()
    assert (error > 0.04, "initial density" in text) == (warned, warned)


def test_the_edge_of_a_recent_pulse():
    pulse = "1e9*(abs(x - 0.4258) < 0.104)*(abs(t - 4e-5) < 1e-9)"
    assert "source has detail" in said(free(), initial="1", source=pulse, t_end=3e-4, scheme="upwind")[1]


@pytest.mark.parametrize(("action", "surveyed"), [("ignore", False), ("always", True)])
def test_no_time_is_spent_on_a_warning_that_is_ignored(action, surveyed):
    sizes = []
    with warnings.catch_warnings(record=True, action=action, category=lf.ResolutionWarning):
        lf.evolve(RING, initial=lambda x: sizes.append(np.size(x)) or 2 + np.cos(np.pi * x), t_end=0.1)
    assert (max(sizes) > 1000) == surveyed


@heavy
@pytest.mark.parametrize(("cells", "warned"), [(100, True), (400, False)])
def test_a_pattern_that_the_grid_has_weakened(cells, warned):
    model = lf.Model(L=1, boundary="walls", R=np.inf, potential="-cos(7*pi*r)", D=0.4868)
    assert ("near a threshold" in said(model, cells, "1 + 1e-3*cos(7*pi*x)", 8)[1]) == warned


DESAI_ZWANZIG = lf.Model(L=4, boundary="walls", external="x^4/4 - x^2/2", potential="r^2/2", R=np.inf, D=0.1)
KURAMOTO = lf.Model(L=np.pi, R=np.pi, potential="-cos(r)", D=0.2)


@pytest.mark.parametrize(
    ("model", "initial", "seed"),
    [
        (DESAI_ZWANZIG, "exp(-x^2)", "1e-4*x"),
        (KURAMOTO, "1 + 0.5*cos(2*x)", "1e-4*cos(x)"),
        (KURAMOTO, "1 + 0.5*sin(3*x + 1)", "1e-4*cos(x)"),
    ],
)
@pytest.mark.heavy
@pytest.mark.filterwarnings("error")
def test_a_run_that_has_broken_a_symmetry_says_so(model, initial, seed):
    with pytest.warns(lf.StabilityWarning):
        lf.evolve(model, initial=initial, t_end=1000)
    lf.evolve(model, initial=f"({initial})*(1 + {seed})", t_end=1000)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("centre", "initial", "t_end"), [(0, "exp(-x^2)", 100), (0, "1", 100), (0.3, "exp(-9*(x - 0.3)^2)", 200)]
)
def test_runs_that_break_a_symmetry_alike_are_not_believed(centre, initial, t_end):
    """The true density stays even, while each run falls into a well that round-off chooses."""
    model = DESAI_ZWANZIG.replace(external=f"(x - {centre})^4/4 - (x - {centre})^2/2")
    with pytest.raises(lf.AccuracyError, match="symmetry") as refusal:
        lf.evolve(model, initial=initial, t_end=t_end, accuracy=1e-3, effort=0.3)
    assert refusal.value.best.error > 0.97


@pytest.mark.parametrize(("source", "t_end"), [("(abs(x) < 0.305) - 0.305", 10), ("x^2 - 1/3", 5000)])
@pytest.mark.filterwarnings("error")
def test_a_source_whose_samples_do_not_balance_warns(source, t_end):
    model = lf.Model(L=1, D=1, nu_f=0, boundary="walls")
    with pytest.warns(lf.ResolutionWarning, match="where its integral gives 1\\b"):
        lf.evolve(model, initial="1", source=source, t_end=t_end)
    lf.evolve(model, initial="1", source=source, t_end=t_end / 20)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("changes", "initial", "cells"),
    [
        ({}, "(1 - x^2)^-0.5", 100),
        ({"boundary": "walls"}, "(1 - x)^-0.9", 400),
        ({"dim": 2}, "abs(x) + abs(y) < 0.25", 64),
    ],
)
def test_a_singular_end_and_a_jump_through_the_centres_warn(changes, initial, cells):
    """They are off by 12%, 33% and 12% of the peak."""
    with pytest.warns(lf.ResolutionWarning, match="the initial density"):
        lf.evolve(lf.Model(L=1, D=1, nu_f=0, **changes), cells, initial, t_end=0.003)


@pytest.mark.heavy
@pytest.mark.parametrize(
    "solve",
    [
        lambda: lf.evolve(DESAI_ZWANZIG, initial=np.full(100, 1 / 8), t_end=1000),
        lambda: lf.evolve(DESAI_ZWANZIG, initial="exp(-x^2)", source="exp(-x^2 - t)/9", t_end=1000),
        lambda: lf.evolve(DESAI_ZWANZIG.replace(dim=2, L=2, external="x^4/4 - x^2/2 + y^2/2"), 48, "1", 500),
        lambda: lf.evolve_kinetic(KURAMOTO, 0.1, cells=50, initial="1 + 0.5*cos(3*x)", t_end=1000),
    ],
    ids=["array", "source", "2D", "kinetic"],
)
@pytest.mark.filterwarnings("ignore::linkfield.errors.ResolutionWarning")
def test_every_kind_of_run_says_that_it_has_broken_a_symmetry(solve):
    with pytest.warns(lf.StabilityWarning, match="symmetry"):
        solve()


def test_a_transition_from_round_off_counts_though_two_runs_share_it(side):
    transitions = Transitions(lambda a, b: abs(a - b), rise=30)
    for t, (disturbance, state) in enumerate([(1, 0.0), (side * 1e13, 1.0), (1, 2.0)]):
        transitions.add(t, disturbance, state)
    assert (transitions.missed_by({1: 1.0, 2: 2.0}) is not None) == (side > 1)
