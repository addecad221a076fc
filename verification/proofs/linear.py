"""The inverse of G'(ū) = I + W C and its count of unstable directions ("The inverse" in docs/proofs.md)."""

from itertools import product
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat, ctx

from linkfield.verification.proofs.balls import Balls, largest, require
from linkfield.verification.proofs.equation import COSINE, SINE, Equation, Mode, Trial, square
from linkfield.verification.proofs.series import Exponential, Integers

MOST_WAVES = 1600  # the products of matrices of this size take about two minutes
_MOST_MODES = 40_000  # whose V_hat is enclosed to find the block
_BITS = 80  # of the matrices: enough to resolve any eigenvalue that floating point can
_FIRST_SHARE = 0.5  # of τP. The coupling adds about its square, so more would leave no room below 1
_COUPLED = 0.9  # the bound of z that ends the search, so that 1/(1 - z) stays small
_TOO_SHARP = "The state is too sharp, or too near a bifurcation, for a finite block: raise D or move it"
SINGULAR = "The state is at a bifurcation or fold, or it has clusters that hardly interact: change D a little"


class Block(NamedTuple):
    """The waves √2 cos(k.θ - turn π/2) with the largest |W|, and a bound `tau` of |W| on all others."""

    k: Integers
    turn: Integers
    W: list[arb]
    tau: arb


class Inverse(NamedTuple):
    """Bounds for A, the inverse of G'(ū)."""

    mu: arb  # of A W, between mean squares
    gain: arb  # of A W, from mean squares to maxima
    beta: arb  # of A, between maxima
    negative: int  # the number of negative eigenvalues


class Reduction(NamedTuple):
    """K = 1/W + C on the block, by a matrix Y for which Y'KY is within `epsilon` of a diagonal of ±1."""

    epsilon: arb
    size: arb  # at least the norm of Y
    leak: arb  # at least the norm of the part of CY outside the block
    positive: int  # the number of +1


def invert(trial: Trial) -> Inverse:
    """Bound the inverse, with the first block that is large enough."""
    P, omega = trial.p.peak, trial.equation.omega
    cutoff = (_FIRST_SHARE / P).lower()
    with ctx.workprec(_BITS):
        while True:
            block = choose(trial.equation, cutoff)
            epsilon, size, leak, positive = reduce_to_signs(trial, block)
            require("ε < 1/2", epsilon, 0.5, SINGULAR)
            z = block.tau * (P + leak * leak / (1 - epsilon))
            if z < _COUPLED:
                break
            cutoff /= 2
        reach = 1 + size * leak / (1 - epsilon)
        mu = size * size / (1 - epsilon) + block.tau * reach * reach / (1 - z)
        gain = omega * (1 + P * mu)
        negative = positive - sum(W > 0 for W in block.W)
        return Inverse(mu.upper(), gain.upper(), (1 + gain * P.sqrt()).upper(), negative)


def choose(equation: Equation, cutoff: arb) -> Block:
    """The waves on which |W| certainly exceeds `cutoff`."""
    kernel, size = equation.kernel, 1
    while not kernel.tail(size) / equation.D < cutoff:
        size += 1 + size // 16
        require("modes in the search < their limit", arb(size**kernel.dim), _MOST_MODES, _TOO_SHARP)
    waves: list[tuple[Mode, int, arb]] = []
    others = [kernel.tail(size) / equation.D]
    for k in product(range(1 - size, size), repeat=kernel.dim):
        if k > (0,) * kernel.dim and square(k) < size * size:  # one of k and -k
            W = kernel.coefficient(square(k)) / equation.D
            if abs(W) > cutoff:
                waves += [(k, turn, W) for turn in (COSINE, SINE) if not equation.removes(k, turn)]
            else:
                others.append(abs(W))
    require("waves needed for z < 1 < their limit", arb(len(waves)), MOST_WAVES, _TOO_SHARP)
    vectors = np.array([k for k, _, _ in waves], dtype=np.int64).reshape(-1, kernel.dim)
    turns = np.array([turn for _, turn, _ in waves], dtype=np.int64)
    return Block(vectors, turns, [W for _, _, W in waves], largest(others))


def reduce_to_signs(trial: Trial, block: Block) -> Reduction:
    """Diagonalise K in floating point, and bound in balls what that leaves."""
    n = len(block.W)
    if n == 0:
        return Reduction(arb(0), arb(0), arb(0), 0)
    products, m = _moments(trial.p, block)
    C = products - m * m.transpose()
    products, m2 = _moments(trial.p_squared, block)
    mean = trial.p_squared.coefficient((0,) * trial.u.ndim).real
    C_squared = products - m2 * m.transpose() - m * (m2 - m * mean).transpose()
    K = arb_mat(C)
    for i, W in enumerate(block.W):
        K[i, i] += 1 / W

    scale = np.sqrt(abs(np.array(block.W, dtype=float)))[:, None]  # which makes K of order 1
    values, vectors = np.linalg.eigh(scale * np.array(K.tolist(), dtype=float) * scale.T)
    Y = arb_mat((scale * vectors / np.sqrt(np.maximum(abs(values), 2.0**-_BITS))).tolist())

    E = Y.transpose() * (K * Y)
    for i, value in enumerate(values):
        E[i, i] -= 1 if value > 0 else -1
    gram = Y.transpose() * ((C_squared - C * C) * Y)
    return Reduction(_frobenius(E), _frobenius(Y), _frobenius(gram).sqrt(), int(np.sum(values > 0)))


def _moments(q: Exponential, block: Block) -> tuple[arb_mat, arb_mat]:
    """The means of q e_i e_j and of q e_i, over the waves e_i of the block."""
    k, turn = block.k, block.turn
    width = 4 * int(abs(k).max()) + 1
    table = np.empty((4, *[width] * k.shape[1]), dtype=object)
    for mode in product(range(-(width // 2), width // 2 + 1), repeat=k.shape[1]):
        value = q.coefficient(mode)
        table[:, *mode] = value.real, -value.imag, -value.real, value.imag

    def mean(k: Integers, turn: Integers) -> Balls:
        """Of q cos(k.θ - turn π/2)."""
        return np.asarray(table[turn % 4, *np.moveaxis(k, -1, 0)])

    pairs = mean(k[:, None] + k, turn[:, None] + turn) + mean(k[:, None] - k, turn[:, None] - turn)
    return arb_mat(pairs.tolist()), arb_mat(mean(k, turn)[:, None].tolist()) * arb(2).sqrt()


def _frobenius(matrix: arb_mat) -> arb:
    """An upper bound of the Frobenius norm, and so of the spectral norm."""
    return sum((entry * entry for entry in matrix.entries()), arb(0)).upper().sqrt().upper()
