"""`prove` on steady states: what it encloses, and what it refuses."""

import dataclasses
import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import mpmath as mp
import numpy as np
import pytest
from flint import acb, arb, ctx

import linkfield as lf
from linkfield.verification import prove
from linkfield.verification.proofs import polish, stored
from linkfield.verification.proofs.states import conclude

OSCILLATORS = lf.Model(L=2.0, R=2.0, D=1.3, potential="-3*cos(pi*r/L)")


@mp.workdps(70)
def oscillators():
    """b, log(2 L I₀(b)), Q and the energy of the state exp(b cos θ)."""
    D = mp.mpf("1.3")
    b = mp.findroot(lambda b: b * D - 3 * mp.besseli(1, b) / mp.besseli(0, b), 1)
    order, level = b * D / 3, mp.log(4 * mp.besseli(0, b))
    energy = D * (b * order - level) - 3 * (order**2 + 1) / 2
    return [Decimal(mp.nstr(value, 70)) for value in (b, level, order / 2, energy)]


def inside(value, bounds):
    return bounds[0] <= value <= bounds[1]


def test_proofs_in_several_threads_keep_their_own_precision():
    state, before, asked = lf.steady_state(OSCILLATORS), (ctx.prec, ctx.cap), [40, 5, 30, 5, 5, 5]
    with ThreadPoolExecutor(3) as pool:
        proofs = list(pool.map(lambda digits: prove(state, digits=digits), asked))
    for digits, proof in zip(asked, proofs, strict=True):
        assert inside(oscillators()[2], proof.Q)
        assert proof.Q[1] - proof.Q[0] < 10.0**-digits
    assert (ctx.prec, ctx.cap) == before


def meet(first, second):
    return max(first[0], second[0]) <= min(first[1], second[1])


def changed(state, by):
    return dataclasses.replace(
        state, log_density=state.log_density + by, density=np.exp(state.log_density + by)
    )


@pytest.mark.parametrize("shift", [0, 0.37, 2])
def test_oscillators_anywhere_in_the_box(shift):
    *_, Q, energy = oscillators()
    proof = prove(lf.steady_state(OSCILLATORS, f"exp(cos(pi*(x - {shift})/L))"), digits=40)
    assert inside(Q, proof.Q)
    assert inside(energy, proof.energy)
    assert max(high - low for low, high in (proof.Q, proof.energy)) < 1e-40
    assert (proof.stable, proof.index) == (True, 0)
    assert proof.radius < 1e-13 < proof.isolation


def test_any_mass():
    """Mass M with nu_f = 1/M has M times the density of mass 1, and M D log M more entropy."""
    *_, Q, energy = oscillators()
    proof = prove(lf.steady_state(OSCILLATORS.replace(mass=2.5, nu_f=0.4)))
    M = Decimal("2.5")
    assert inside(M * Q, proof.Q)
    assert inside(M * (energy + Decimal("1.3") * M.ln()), proof.energy)
    assert proof.radius < 1e-13


@pytest.mark.parametrize("guess", ["1", None])
def test_large_values_keep_their_decimal_places(guess):
    state = lf.steady_state(OSCILLATORS.replace(nu_f=1e20, D=1.3e20), guess)
    low, high = prove(state).energy
    assert high - low < 1e-22
    assert float(low) == pytest.approx(state.energy, rel=1e-13)


def test_without_interaction_only_the_entropy_is_left():
    proof = prove(lf.steady_state(lf.Model(kappa=0, D=0.1)))
    assert inside(-Decimal(6).ln() / 10, proof.energy)
    assert proof.stable


def test_pi_as_a_parameter_is_a_decimal():
    """Q scales as 1/L, and 3.141592653589793 is not the double that it stands for."""
    proof = prove(lf.steady_state(OSCILLATORS.replace(L=math.pi, R=math.pi)))
    assert inside(oscillators()[2] * 2 / Decimal("3.141592653589793"), proof.Q)


@pytest.mark.parametrize(("n", "miss"), [(48, "1e-7"), (48, "-1e-9"), (20, "0")])
def test_a_poor_polynomial_gives_wide_intervals_that_hold_the_truth(series, trial, n, miss):
    b, level, Q, energy = oscillators()
    poor = trial(OSCILLATORS, series(n, {(1,): arb(str(b + Decimal(miss))) / 2}))
    computed = poor.u.copy()
    computed[0] = acb(-(4 * (2 * poor.u[1].real).bessel_i(0)).log())
    proof = conclude(OSCILLATORS, poor, computed)
    assert inside(Q, proof.Q)
    assert inside(energy, proof.energy)
    assert proof.radius > abs(float(miss)) + abs(float(computed[0].real + arb(str(level))))
    assert proof.Q[1] - proof.Q[0] > 1e-12


def test_a_polynomial_outside_the_ball_is_refused(series, trial):
    far = trial(OSCILLATORS, series(48, {(1,): float(oscillators()[0]) / 2 + 0.01}))
    with pytest.raises(lf.ConvergenceError, match="Y₀ < r/2"):
        conclude(OSCILLATORS, far, far.u)


def test_too_few_modes_are_refused_or_hold_the_truth(series, trial):
    model = lf.Model(ell=0.4725, D=0.003)
    (truth,), outcomes = stored.lookup(model), []
    for n in (8, 32, 64, 96):
        coarse = polish._newton(trial(model, series(n, {(1,): 0.9, (2,): -0.2})), 1e-25, False)
        computed = coarse.u.copy()
        computed[0] = acb(-(6 * coarse.Z).log().mid())
        try:
            proof = conclude(model, coarse, computed)
            outcomes.append(meet(proof.Q, truth.Q) and meet(proof.energy, truth.energy))
        except lf.ConvergenceError as error:
            outcomes.append(str(error))
    assert "aliasing <" in outcomes[0]
    assert all(outcome is not False for outcome in outcomes)
    assert outcomes[-1] is True


@pytest.mark.parametrize("wave", ["mean", "even", "odd", "shortest"])
def test_a_perturbed_state_has_a_wider_radius_or_is_refused(wave):
    state = lf.steady_state(OSCILLATORS)
    theta = np.pi * state.x / 2
    shape = {
        "mean": 1,
        "even": np.cos(theta),
        "odd": np.sin(3 * theta),
        "shortest": (-1) ** np.arange(len(theta)),
    }
    proof = prove(changed(state, 1e-8 * shape[wave]))
    assert 0.99e-8 < proof.radius < 1.01e-8
    assert meet(proof.Q, prove(state).Q)
    with pytest.raises(lf.ConvergenceError, match="radius < isolation"):
        prove(changed(state, 1e-2 * shape[wave]))


def test_a_state_that_is_not_the_models_is_refused():
    state = lf.steady_state(lf.Model())
    with pytest.raises(lf.ConvergenceError, match="inequality"):
        prove(dataclasses.replace(state, model=lf.Model(D=0.05)))
    with pytest.raises(lf.ConvergenceError, match="log_density"):
        prove(dataclasses.replace(state, density=state.density * (1 + 1e-9)))


@pytest.mark.parametrize("model", [OSCILLATORS, lf.Model(ell=0.4725), lf.Model(dim=2, R=3.0, ell=0.9)])
def test_a_bifurcation_point_is_refused(model):
    D_c = 1.5 if model.potential else lf.onset(model).D_c
    with pytest.raises(lf.ConvergenceError, match="inequality"):
        prove(lf.steady_state(model.replace(D=D_c), "1"))


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("share", [1 + 1e-9, 1 - 1e-9, 0.4])
def test_the_uniform_state_counts_its_growing_modes(dim, share):
    model = lf.Model(dim=dim, R=1.3, ell=0.2)
    model = model.replace(D=share * lf.onset(model).D_c)
    k = np.meshgrid(*[np.arange(-20, 21)] * dim)
    growing = np.sum(model.growth_rate(*k) > 0)
    proof = prove(lf.steady_state(model, "1"))
    assert (proof.index, proof.stable, proof.Q[0]) == (growing, growing == 0, 0)
    assert proof.Q[1] < 1e-14


@pytest.mark.parametrize(
    ("model", "guess", "index"),
    [
        (lf.Model(D=0.037), "1 + 0.6*cos(pi*(x - 0.2)/L)", 1),  # the saddle between two minima
        (lf.Model(D=0.02), "1 + 0.9*cos(2*pi*x/L)", 2),  # two clusters trade mass, or move together
        (lf.Model(L=2.0, R=2.0, D=0.15, potential="abs(sin(pi*r/L))"), None, 0),  # a minimum of mode 2
        (lf.Model(dim=2, R=3.0, ell=0.9, D=0.75), "1 + 0.3*cos(pi*(y - 1)/L)", 2),  # a cosine and a sine in x
        (lf.Model(dim=2, R=3.0, ell=0.9, D=0.75), "3 + cos(pi*(x - 1)/L) + sin(pi*(y + 0.1)/L)", 0),
        (lf.Model(dim=2, R=3.0, D=0.15, potential="-exp(-r^2/2)"), "1", 0),
    ],
)
def test_states_of_every_kind(model, guess, index):
    state = lf.steady_state(model, guess)
    proof = prove(state)
    assert (proof.index, proof.stable) == (index, state.stable)
    assert stored.gap(state.Q, proof.Q) < 1e-13
    assert stored.gap(state.energy, proof.energy) < 1e-13


def test_oblique_stripes_are_pinned_once():
    model = lf.Model(dim=2, R=1.5, ell=0.3)
    state = lf.steady_state(
        model.replace(D=-0.97 * float(model.V_hat(1, 1))), "1 + 0.5*cos(pi*(x - y - 1)/L)"
    )
    proof = prove(state)
    assert (state.pattern, proof.stable, proof.Q[0]) == ("stripes", False, 0)
    assert stored.gap(state.energy, proof.energy) < 1e-13


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"boundary": "walls"}, "boundary = 'walls'"),
        ({"external": "cos(pi*x/L)"}, "external"),
        ({"m": 2}, "m = 2"),
        ({"D": 0}, "D = 0"),
        ({"potential": np.cos}, "Python function"),
        ({"potential": "sqrt(r)"}, "sqrt"),
    ],
)
def test_models_outside_the_theorem_are_refused_by_name(change, name):
    with pytest.raises(ValueError, match=f"prove does not support.*{name}"):
        prove(dataclasses.replace(lf.steady_state(lf.Model(), "1"), model=lf.Model(**change)))


@pytest.mark.parametrize("digits", [0, 1.5, 201])
def test_bad_digits(digits):
    with pytest.raises(ValueError, match="digits"):
        prove(lf.steady_state(lf.Model(), "1"), digits=digits)


@pytest.mark.parametrize("digits", [1, 200])
def test_the_fewest_and_the_most_digits(digits):
    low, high = prove(lf.steady_state(lf.Model(kappa=0, L=0.5, R=0.5), "1"), digits=digits).energy
    assert low <= 0 <= high < low + Decimal(10) ** -digits  # the entropy of f = 1


def test_only_steady_states_and_branches():
    with pytest.raises(ValueError, match="cannot take a Model"):
        prove(lf.Model())


def test_the_stored_bounds_are_for_exactly_their_models():
    assert [one.pattern for one in stored.lookup(lf.Model(D=0.035))] == ["uniform", "clusters"]
    for change in ({"D": math.nextafter(0.035, 1)}, {"kappa": 2.1}, {"nu_f": 2}, {"mass": 2}):
        assert stored.lookup(lf.Model(D=0.035).replace(**change)) == []
    script = "import sys, linkfield.verification.proofs.stored; sys.exit('flint' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_a_square_well_is_unstable_however_its_edge_is_typed():
    """Mode k of the uniform state grows where sin(π k R/L)/(π k) > D, and each has a sine and a cosine."""
    k = np.arange(1, 100)
    for R, edge in [(2 / 3, "2/3"), (0.7, "0.7")]:
        proof = prove(lf.steady_state(lf.Model(R=R, D=0.05, potential=f"-(r < {edge})"), "1"))
        assert proof.index == 2 * np.count_nonzero(np.sin(np.pi * k * R / 3) / (np.pi * k) > 0.05) > 0


def test_small_values_keep_their_digits(units):
    model = lf.Model()
    expected, found = (prove(lf.steady_state(one)) for one in (model, units.model(model)))
    assert float(found.Q[0]) == pytest.approx(float(expected.Q[0]) * units.density(model), rel=1e-13, abs=0)
    for low, high in (found.Q, found.energy):
        assert (high - low) / abs(low) < 1e-18  # 22 places, counted from 1000 times the scale at most
    assert found.stable
