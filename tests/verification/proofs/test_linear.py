"""The bounds of the inverse and of the second derivative, against dense matrices on a fine grid."""

from functools import cached_property

import numpy as np
import pytest
from flint import arb

import linkfield as lf
from linkfield.verification.proofs import states
from linkfield.verification.proofs.linear import Reduction, choose, invert
from linkfield.verification.proofs.series import modes

# The model, the coefficients of ū and the pins. The bounds hold at any ū, steady or not.
CASES = {
    "no block": (lf.Model(D=0.09), {(1,): 0.0}, ()),
    "uniform, unstable": (lf.Model(D=0.02), {(1,): 0.0}, ()),
    "near onset": (lf.Model(ell=0.4725, D=0.00396), {(1,): 0.02}, ((1,),)),
    "no symmetry": (lf.Model(ell=0.45, D=0.01), {(1,): 0.7, (2,): 0.2 + 0.3j, (3,): -0.1j}, ((1,),)),
    "mode 2": (lf.Model(D=0.02), {(2,): 0.8, (4,): 0.2}, ((2,),)),
    "2D": (
        lf.Model(dim=2, R=2.7, ell=0.81, D=0.4),
        {(1, 0): 0.3, (0, 1): 0.2, (1, 1): 0.05j, (1, -1): 0.1},
        ((1, 0), (0, 1)),
    ),
}


class Dense:
    """The operators as matrices that act on values at the points of a grid."""

    def __init__(self, model, coefficients, pins):
        n = 256 if model.dim == 1 else 24
        self.k = modes(n, model.dim).reshape(model.dim, -1).T
        self.theta = 2 * np.pi * self.k / n
        self.u = sum(2 * (value * np.exp(1j * self.theta @ k)).real for k, value in coefficients.items())
        self.size = len(self.u)
        self.multipliers = np.where(self.k.any(axis=1), model.V_hat(*self.k.T) / model.D, 0)
        fourier = np.exp(1j * self.theta @ self.k.T)
        self.W = ((fourier * self.multipliers) @ fourier.conj().T).real / self.size
        for k in pins:
            sine = np.sin(self.theta @ k)
            self.W -= 2 * model.V_hat(*k) / model.D * np.outer(sine, sine) / self.size
        self.one = np.eye(self.size)

    def p(self, u):
        return np.exp(u) / np.exp(u).mean()

    def C_at(self, u):
        return np.diag(self.p(u)) - np.outer(self.p(u), self.p(u)) / self.size

    @cached_property
    def A(self):
        return np.linalg.inv(self.one + self.W @ self.C_at(self.u))

    def waves(self, block):
        """Orthonormal columns."""
        return np.cos(self.theta @ block.k.T - block.turn * np.pi / 2) * np.sqrt(2 / self.size)


@pytest.fixture(params=CASES)
def both(request, series, trial):
    model, coefficients, pins = CASES[request.param]
    return trial(model, series(96 if model.dim == 1 else 32, coefficients), pins), Dense(
        *CASES[request.param]
    )


def test_the_inverse_and_the_count(both):
    trial, dense = both
    found, AW = invert(trial), dense.A @ dense.W
    assert found.mu > np.linalg.norm(AW, 2) * (1 - 1e-12)
    assert found.gain > np.linalg.norm(AW, axis=1).max() * np.sqrt(dense.size)
    assert found.beta > np.linalg.norm(dense.A, np.inf)
    assert found.negative == np.sum(np.linalg.eigvals(dense.W @ dense.C_at(dense.u)).real < -1)
    assert trial.equation.omega > np.linalg.norm(dense.multipliers)


@pytest.mark.parametrize("cutoff", [0.1, 0.8])
def test_the_tail_and_its_coupling(both, cutoff):
    trial, dense = both
    block = choose(trial.equation, arb(cutoff))
    reduction, E, C = Reduction(trial, block), dense.waves(block), dense.C_at(dense.u)
    tail = dense.one - E @ E.T
    assert block.tau > np.linalg.norm(tail @ dense.W, 2) * (1 - 1e-12)
    assert block.omega > np.linalg.norm(tail @ dense.W)
    M = E @ np.linalg.inv(np.linalg.inv(E.T @ dense.W @ E) + E.T @ C @ E) @ E.T
    assert reduction.z > np.linalg.norm(tail @ dense.W @ (C - C @ M @ C) @ tail, 2) * (1 - 1e-12)
    leaked = tail @ C @ E @ np.array(reduction.Y.entries(), float).reshape(len(block.W), len(block.W))
    direct = np.linalg.norm(leaked.T @ leaked)
    assert direct - 1e-12 < float(reduction.leak) ** 2 < 1.001 * direct + 1e-12  # only aliasing is added


@pytest.mark.parametrize("both", ["no symmetry"], indirect=True)
def test_a_wrong_Y_and_a_small_block_are_refused(both):
    trial, _ = both
    wrong = Reduction(trial, choose(trial.equation, arb(0.1)))
    wrong.signs[0] *= -1
    with pytest.raises(lf.ConvergenceError, match="ε < 1/2"):
        wrong.inverse()
    with pytest.raises(lf.ConvergenceError, match="z < 1"):
        Reduction(trial, choose(trial.equation, arb(0.8))).inverse()


@pytest.mark.parametrize("ball", [0.0, 2.0])
def test_the_second_derivative(series, trial, ball):
    """Differences of p, in directions that are ±1 and so as large as the maximum norm allows."""
    case = lf.Model(), {(k,): 0.9**k for k in range(1, 5)}, ()
    bound, dense = states.curvature(trial(case[0], series(192, case[1]), ()), arb(ball)), Dense(*case)
    for width in (0.01, 0.03, 0.1):
        h = np.where(abs(dense.theta[:, 0]) < width, 1.0, -1.0)
        before, here, after = (dense.p(dense.u + (ball + step) * h) for step in (-1e-3, 0, 1e-3))
        for size in (here, (after - before) / 2e-3, (before - 2 * here + after) / 1e-6 / 2):
            assert bound > np.sqrt(np.mean(size**2))


def test_newtons_map_contracts_at_the_edge_of_the_ball(both):
    trial, dense = both
    trial.residual = arb(0)  # these ū are not steady, which Z₁ does not need
    ball = float(states.contract(trial, invert(trial), arb(0), arb(0)).ball)
    for h in (np.sign(np.cos(dense.theta[:, 0])), np.sign(np.cos(2 * dense.theta[:, 0]))):
        slope = dense.one - dense.A @ (dense.one + dense.W @ dense.C_at(dense.u + ball * h))
        assert np.linalg.norm(slope, np.inf) < 0.5
    with pytest.raises(lf.ConvergenceError, match="Z₁ < 1/2"):
        states.contract(trial, invert(trial), arb(0), arb(0.5))


def test_pinning_a_state_keeps_it_in_the_ball(series, trial):
    coefficients = {(1,): 0.5, (4,): 0.4}
    t = float(states._alone(trial(lf.Model(), series(64, coefficients)), arb(1e-3)))
    theta = np.linspace(-np.pi, np.pi, 2001)

    def u(theta):
        return sum(2 * value * np.cos(k * theta) for (k,), value in coefficients.items())

    moved = theta + np.arctan(t)  # cos θ + t sin θ has its peak there
    assert abs(u(moved) + t * np.sin(moved) - u(theta)).max() < 1e-3
