"""The inverse of G'(ū) = I + W C and its count of unstable directions ("The inverse" in docs/proofs.md)."""

from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat

from linkfield.model.potential import Array
from linkfield.verification.proofs.balls import Balls, largest, require
from linkfield.verification.proofs.equation import COSINE, SINE, Equation, Mode, Trial, square
from linkfield.verification.proofs.series import Exponential, Integers
from linkfield.verification.suite.precision import working_bits

MOST_WAVES = 1600  # the products of matrices of this size take about two minutes
_MOST_MODES = 40_000  # whose V_hat is enclosed to find the block
_BITS = 80  # of the matrices: enough to resolve any eigenvalue that floating point can
_FIRST_SHARE = 0.5  # of τP. The coupling adds about its square, so more would leave no room below 1
_COUPLED = 0.9  # the estimate of z that ends the search, so that 1/(1 - z) stays small
_TOO_SHARP = "The state is too sharp, or too near a bifurcation, for a finite block: raise D or move it"
SINGULAR = (
    "The state may be at a bifurcation or fold, or be very sharp, or have clusters that hardly interact"
)


class Block(NamedTuple):
    """The waves √2 cos(k.θ - turn π/2) with the largest |W|, and bounds of W on all the others."""

    k: Integers
    turn: Integers
    W: list[arb]
    tau: arb  # of its size
    omega: arb  # of the root of its sum of squares


class Inverse(NamedTuple):
    """Bounds for A, the inverse of G'(ū)."""

    mu: arb  # of A W, between mean squares
    gain: arb  # of A W, from mean squares to maxima
    beta: arb  # of A, between maxima
    negative: int  # the number of negative eigenvalues


class Reduction:
    """K = 1/W + C on a block, and a matrix Y from floating point for which Y'KY is near a diagonal of ±1."""

    def __init__(self, trial: Trial, block: Block) -> None:
        self.block = block
        self.P = trial.p.peak
        products, m = _moments(trial.p, block)
        self.C = products - m * m.transpose()
        products, m2 = _moments(trial.p_squared, block)
        mean = trial.p_squared.coefficient((0,) * trial.u.ndim).real
        self.C_squared = products - m2 * m.transpose() - m * (m2 - m * mean).transpose()

        W, C = np.array(block.W, dtype=float), _floats(self.C)
        scale = np.sqrt(abs(W))[:, None]  # which makes K of order 1
        values, vectors = np.linalg.eigh(np.diag(np.sign(W)) + scale * C * scale.T)
        Y = scale * vectors / np.sqrt(np.maximum(abs(values), 2.0**-_BITS))
        self.Y = arb_mat(*Y.shape, Y.ravel().tolist())
        self.signs = np.where(values > 0, 1, -1).tolist()
        gram = Y.T @ (_floats(self.C_squared) - C @ C) @ Y
        # Products of balls are slow, so they are spared where floating point shows that they would fail.
        self.promising = float(block.tau) * (float(self.P) + np.linalg.norm(gram)) < _COUPLED

    @cached_property
    def epsilon(self) -> arb:
        """A bound of the distance of Y'KY from the signs."""
        K = arb_mat(self.C)
        for i, W in enumerate(self.block.W):
            K[i, i] += 1 / W
        E = self.Y.transpose() * (K * self.Y)
        for i, sign in enumerate(self.signs):
            E[i, i] -= sign
        return _frobenius(E)

    @cached_property
    def leak(self) -> arb:
        """A bound of the part of CY that is in the tail."""
        return _frobenius(self.Y.transpose() * ((self.C_squared - self.C * self.C) * self.Y)).sqrt()

    @property
    def z(self) -> arb:
        """A bound of W (C - CMC) on the tail."""
        require("ε < 1/2", self.epsilon, 0.5, SINGULAR)
        return self.block.tau * (self.P + self.leak * self.leak / (1 - self.epsilon))

    def inverse(self) -> Inverse:
        require("z < 1", self.z, 1, _TOO_SHARP)
        block, size, slack = self.block, _frobenius(self.Y), 1 - self.epsilon
        reach = 1 + size * self.leak / slack
        mu = size * size / slack + block.tau * reach * reach / (1 - self.z)
        gain = arb(2).sqrt() * (arb(len(block.W)).sqrt() * mu + block.omega * (1 + self.P * mu))
        negative = self.signs.count(1) - sum(W > 0 for W in block.W)
        return Inverse(mu.upper(), gain.upper(), (1 + gain * self.P.sqrt()).upper(), negative)


def invert(trial: Trial) -> Inverse:
    """Bound the inverse, with the first block that is large enough."""
    cutoff = (_FIRST_SHARE / trial.p.peak).lower()
    for q in (trial.p, trial.p_squared):
        require("aliasing < max p", q.error, q.peak, "The series has too few modes")
    with working_bits(_BITS):
        while not (reduction := Reduction(trial, choose(trial.equation, cutoff))).promising:
            cutoff /= 2
        return reduction.inverse()


def choose(equation: Equation, cutoff: arb) -> Block:
    """The waves on which |W| certainly exceeds `cutoff`."""
    kernel, size = equation.kernel, 1
    while not kernel.tail(size) / equation.D < cutoff:
        size += 1 + size // 16
        require("modes in the search < their limit", arb(size**kernel.dim), _MOST_MODES, _TOO_SHARP)
    waves: list[tuple[Mode, int, arb]] = []
    others = [kernel.tail(size) / equation.D]
    mean = kernel.coefficient(0) / equation.D
    squares = equation.omega * equation.omega - mean * mean  # Parseval's sum over all waves
    for k in product(range(1 - size, size), repeat=kernel.dim):
        if k > (0,) * kernel.dim and square(k) < size * size:  # one of k and -k
            W = kernel.coefficient(square(k)) / equation.D
            if abs(W) > cutoff:
                waves += [(k, turn, W) for turn in (COSINE, SINE) if not equation.removes(k, turn)]
                squares -= 2 * W * W
            else:
                others.append(abs(W))
    require("waves needed for z < 1 < their limit", arb(len(waves)), MOST_WAVES, _TOO_SHARP)
    vectors = np.array([k for k, _, _ in waves], dtype=np.int64).reshape(-1, kernel.dim)
    turns = np.array([turn for _, turn, _ in waves], dtype=np.int64)
    return Block(vectors, turns, [W for _, _, W in waves], largest(others), squares.upper().sqrt())


def _moments(q: Exponential, block: Block) -> tuple[arb_mat, arb_mat]:
    """The means of q e_i e_j and of q e_i, over the waves e_i of the block."""
    k, turn = block.k, block.turn
    width = 4 * int(abs(k).max(initial=0)) + 1
    table = np.empty((4, *[width] * k.shape[1]), dtype=object)
    for mode in product(range(-(width // 2), width // 2 + 1), repeat=k.shape[1]):
        value = q.coefficient(mode)
        for quarter, entry in enumerate((value.real, -value.imag, -value.real, value.imag)):
            table[quarter][mode] = entry

    def mean(k: Integers, turn: Integers) -> Balls:
        """Of q cos(k.θ - turn π/2)."""
        return np.asarray(table[turn % 4, *np.moveaxis(k, -1, 0)])

    pairs = mean(k[:, None] + k, turn[:, None] + turn) + mean(k[:, None] - k, turn[:, None] - turn)
    return arb_mat(*pairs.shape, pairs.ravel().tolist()), arb_mat(len(k), 1, mean(k, turn).tolist()) * arb(
        2
    ).sqrt()


def _floats(matrix: arb_mat) -> Array:
    return np.array(matrix.entries(), dtype=float).reshape(matrix.nrows(), matrix.ncols())


def _frobenius(matrix: arb_mat) -> arb:
    """An upper bound of the Frobenius norm, and so of the spectral norm."""
    return sum((entry * entry for entry in matrix.entries()), arb(0)).upper().sqrt().upper()
