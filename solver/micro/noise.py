"""Random numbers inside the kernels, and the Brownian move.

The bits are those of NumPy's SFC64 generator, whose four words of state are passed in. Normal variates
come from the ziggurat method of Marsaglia and Tsang, with 1024 layers.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from linkfield.jit import kernel
from linkfield.micro.box import confine
from linkfield.model.potential import Array

Word: TypeAlias = np.uint64
Words: TypeAlias = NDArray[np.uint64]
Indices: TypeAlias = NDArray[np.uint32]  # unsigned, which spares Numba's test for a negative index

_LAYERS = 1024
_TAIL = 4.038849846109505  # where the tail must start, for the layers to close at the top


def _layer_widths() -> Array:
    """Rectangles of equal area under exp(-z²/2), from the bottom up. The lowest includes the tail."""
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    widths = [area / height, _TAIL]
    while len(widths) < _LAYERS:
        height += area / widths[-1]
        widths.append(math.sqrt(-2 * math.log(height)))
    return np.array([*widths, 0.0])


_WIDTH = _layer_widths()
_HEIGHT = np.exp(-(_WIDTH**2) / 2)
_SCALE = _WIDTH * 2.0**-53


@kernel()
def _next(a: Word, b: Word, c: Word, count: Word) -> tuple[Word, Word, Word, Word, Word]:
    """64 random bits, and the generator's next state."""
    bits = a + b + count
    turned = (c << np.uint64(24)) | (c >> np.uint64(40))
    return bits, b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), turned + bits, count + np.uint64(1)


@kernel()
def uniform(words: Words) -> float:
    """A number in (0, 1]."""
    bits, words[0], words[1], words[2], words[3] = _next(words[0], words[1], words[2], words[3])
    return 1 - float(np.int64(bits >> np.uint64(11))) * 2.0**-53


def generator(words: Words) -> np.random.Generator:
    """A NumPy generator seeded from the stream, for work outside the kernels."""
    return np.random.default_rng(int(uniform(words) * 2**53))


@kernel()
def _at_edge(words: Words, layer: int, z: float) -> float:
    """Finish a draw that fell outside the part of its layer that lies wholly under the curve."""
    while abs(z) >= _WIDTH[layer + 1]:
        if layer == 0:
            excess = -math.log(uniform(words)) / _TAIL
            if excess**2 < -2 * math.log(uniform(words)):
                return math.copysign(_TAIL + excess, z)
        elif _HEIGHT[layer] + uniform(words) * (_HEIGHT[layer + 1] - _HEIGHT[layer]) < math.exp(-z * z / 2):
            break
        else:
            layer = math.ceil(uniform(words) * _LAYERS) - 1
            z = (2 * uniform(words) - 1) * _WIDTH[layer]
    return z


@kernel()
def diffuse(x: Array, sigma: float, L: float, walls: bool, words: Words) -> None:
    """Add to each coordinate a normal variate of deviation sigma, and bring it back into the box."""
    a, b, c, count = words[0], words[1], words[2], words[3]  # the state stays in registers
    for i in range(len(x)):
        bits, a, b, c, count = _next(a, b, c, count)
        layer = int(np.int64(bits & np.uint64(_LAYERS - 1)))
        z = (np.int64(bits >> np.uint64(10)) - 2**53) * _SCALE[layer]
        if abs(z) >= _WIDTH[layer + 1]:
            words[0], words[1], words[2], words[3] = a, b, c, count
            z = _at_edge(words, layer, z)
            a, b, c, count = words[0], words[1], words[2], words[3]
        moved = x[i] + sigma * z
        x[i] = moved if abs(moved) < L else confine(moved, L, walls)
    words[0], words[1], words[2], words[3] = a, b, c, count
