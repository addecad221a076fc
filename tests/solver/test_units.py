"""The same problem in other units has the same scaled answer, verdicts and error, at about the same cost."""

from functools import cache, partial
from math import inf, log, pi

import numpy as np
import pytest

import linkfield as lf
from linkfield.kinetic.force import link_force

close = partial(pytest.approx, rel=1e-10, abs=0)  # round-off, which the solves magnify
WALLS = partial(lf.Model, boundary="walls", R=inf)
DOUBLE_WELL = WALLS(L=4.0, D=0.3, potential="r^2/2", external="x^4/4 - x^2/2")
STEADY = {
    "springs": lf.Model(),
    "squares": lf.Model(dim=2, R=3.0, ell=0.9, D=0.7),
    "functions": lf.Model(L=pi, R=pi, D=1.0, potential=lambda r: -3 * np.cos(r), external=np.sin),
    "walls": DOUBLE_WELL,
    "log": lf.Model(L=2.0, R=2.0, D=0.1, potential="r^2 - 0.5*log(r)"),
    "m = 3": WALLS(m=3, D=1.0, nu_f=0.0, external="x^2/2"),
    "D = 0, uniform": lf.Model(D=0.0, ell=0.75),
    "D = 0, log": WALLS(L=2.0, D=0.0, potential="-log(r)", external="x^2"),
}
steady_state, onset, branch, onset_shift = map(cache, (lf.steady_state, lf.onset, lf.branch, lf.onset_shift))


def same_cost(found, expected):
    counts = {name: value for name, value in expected.stats.items() if isinstance(value, int)}
    assert counts
    # Round-off decides whether a last step is taken.
    return {name: found.stats[name] for name in counts} == pytest.approx(counts, rel=0.1, abs=1)


@pytest.mark.parametrize("name", ["squares", "functions", "walls", "log"])
def test_the_model(name, units):
    model = STEADY[name]
    other, x = units.model(model), np.array([[0.1, 0.7, 1.9]] * model.dim)
    pair = units.potential / units.mass
    assert other.V(units.length * x[0]) == close(pair * model.V(x[0]))
    assert other.W(*units.length * x) == close(units.potential * model.W(*x))
    assert other.grad_W(*units.length * x) == close(units.potential / units.length * model.grad_W(*x))
    if not model.walls:
        assert other.V_hat([0, 1]) == close(pair * model.V_hat([0, 1]))


@pytest.mark.parametrize("name", STEADY)
def test_steady_state(name, units):
    model = STEADY[name]
    expected, found = steady_state(model), lf.steady_state(units.model(model))
    density = units.density(model)
    assert abs(found.density / density - expected.density).max() < 2 * expected.error * expected.density.max()
    entropy = model.D * log(density) if model.m == 1 else 0  # f log f has no units of its own
    assert found.energy / units.potential / units.mass == close(expected.energy + entropy)
    assert (found.stable, found.pattern, found.mode) == (expected.stable, expected.pattern, expected.mode)
    assert found.error == pytest.approx(expected.error, rel=0.5, abs=0)  # it is mostly round-off
    assert same_cost(found, expected)


def test_a_logarithm_as_it_is_typed_in_any_unit_of_length():
    """The unit adds a constant to V. The state is Wigner's semicircle, of radius √2 units."""
    for unit in (1e-12, 1e12):
        model = WALLS(L=2 * unit, D=0.0, potential="-log(r)", external="2*(x/L)^2")
        state = lf.steady_state(model)
        exact = np.sqrt(np.maximum(2 - (state.x / unit) ** 2, 0)) / pi
        assert 4 * abs(unit * state.density - exact).mean() < state.error < 1e-4


def test_stability(units):
    model = lf.Model(D=0.037)
    saddle = steady_state(model, "1 + 0.6*cos(pi*x/L)")
    found = lf.stability(units.model(model), saddle.density * units.density(model))
    assert not found.stable
    assert found.margin / units.potential == pytest.approx(saddle.margin, rel=1e-6, abs=0)  # of Lanczos's


@pytest.mark.parametrize("model", [STEADY["squares"], STEADY["log"], lf.Model(2, R=3.0, ell=0.9, m=3, D=330)])
def test_onset_and_amplitude(model, units):
    expected, found = onset(model), lf.onset(units.model(model))
    assert found.D_c == close(expected.D_c * units.D(model))
    assert (found.mode, found.kind, found.pattern) == (expected.mode, expected.kind, expected.pattern)
    near = model.replace(D=expected.D_c * (0.99 if expected.kind == "supercritical" else 1.01))
    assert lf.amplitude(units.model(near)).rho == close(lf.amplitude(near).rho * units.density(model))


@pytest.mark.parametrize(("model", "D_min"), [(lf.Model(), 0.034), (DOUBLE_WELL, 0.45)])
def test_branch(model, D_min, units):
    expected, found = (
        branch(model, D_min, step=0.5),
        lf.branch(units.model(model), D_min * units.potential, step=0.5),
    )
    assert [found.D_c, *found.folds] == close(units.potential * np.array([expected.D_c, *expected.folds]))
    assert found.Q[-1] == close(expected.Q[-1] * units.density(model))
    assert found.stable.tolist() == expected.stable.tolist()
    assert same_cost(found, expected)


def test_kinetic_onset(kinetic_units):
    model = lf.Model(dim=2, R=1.5, ell=0.45)
    expected, found = onset(model, 0.125, "mean"), lf.onset(kinetic_units.model(model), 0.125, "mean")
    assert found.D_c == close(expected.D_c * kinetic_units.potential)
    assert found.error == pytest.approx(expected.error, rel=0.5, abs=0)  # it is mostly round-off


def test_the_rest_length_of_a_link(kinetic_units):
    model = kinetic_units.model(lf.Model(potential="r^2 - 0.18*log(r)"))
    assert link_force(model).rests == close([0.3 * kinetic_units.length])


def test_kinetic_branch(kinetic_units):
    follow = partial(branch, step=0.5, epsilon=0.1)
    expected, found = (
        follow(lf.Model(), 0.032),
        follow(kinetic_units.model(lf.Model()), 0.032 * kinetic_units.potential),
    )
    assert found.folds == pytest.approx(expected.folds * kinetic_units.potential, rel=1e-7, abs=0)  # Newton's
    assert same_cost(found, expected)


@pytest.mark.parametrize(("time", "rates"), [(1e12, 1e-12), (1e-12, 1e-12)])
def test_onset_shift(time, rates):
    """The life of a link, epsilon²/nu_d, is a time."""
    model = lf.Model(kappa=2 / time, nu_f=rates, nu_d=rates)
    expected = onset_shift(lf.Model(), 0.3).epsilon * (time * rates) ** 0.5
    assert lf.onset_shift(model, 0.3).epsilon == pytest.approx(expected, rel=2e-5, abs=0)  # that of its root


@pytest.mark.heavy
@pytest.mark.parametrize("closure", ["mean", "pair"])
def test_evolve_kinetic(closure, kinetic_units):
    def run(model, t_end):
        return lf.evolve_kinetic(model, 0.3, 48, "1 + 0.3*cos(pi*x/L)", t_end, closure=closure, links=0)

    model = lf.Model(D=0.1)
    expected, found = run(model, 1.0), run(kinetic_units.model(model), kinetic_units.time)
    assert found.density == close(expected.density * kinetic_units.density(model))
    assert found.link_count == close(expected.link_count)
    assert same_cost(found, expected)
