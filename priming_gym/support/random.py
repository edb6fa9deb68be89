"""Random draws for compiled code. A stream is a one-element uint64 array that its owner keeps.

NumPy's generators cost microseconds to pass into a compiled call; this costs nothing, and
pickles with its owner.
"""

import math

import numpy as np
from numpy.typing import NDArray

from priming_gym.support import noise as _noise
from priming_gym.support.checks import MAX_SEED, whole_number
from priming_gym.support.jit import inlined, kernel
from priming_gym.support.noise import STRIDE

Stream = NDArray[np.uint64]

_scramble = inlined(_noise.scramble)


def new_stream(seed: int | None) -> Stream:
    """A stream unrelated to an environment's noise under the same seed."""
    if seed is not None:
        seed = whole_number("seed", seed, 0, MAX_SEED)
    sequence = np.random.SeedSequence(seed, spawn_key=(1,))
    return np.asarray(sequence.generate_state(1, np.uint64), np.uint64)


@inlined
def bits_at(key: np.uint64, position: int) -> np.uint64:
    return _scramble(key + np.uint64(position) * STRIDE)


@inlined
def uniform_at(key: np.uint64, position: int) -> float:
    return float(np.int64(bits_at(key, position) >> np.uint64(11))) * 2.0**-53


@inlined
def uniform(stream: Stream) -> float:
    """In [0, 1)."""
    stream[0] += STRIDE
    return uniform_at(stream[0], 0)


@inlined
def below(stream: Stream, limit: int) -> int:
    """An integer from 0 to `limit - 1`."""
    return int(uniform(stream) * limit)


@kernel
def normal(stream: Stream) -> float:
    """Marsaglia's polar method."""
    while True:
        x = 2 * uniform(stream) - 1
        y = 2 * uniform(stream) - 1
        radius = x * x + y * y
        if 0 < radius < 1:
            return x * math.sqrt(-2 * math.log(radius) / radius)


@kernel
def _gamma(stream: Stream, shape: float) -> float:
    """Marsaglia and Tsang's method, for a shape of 1 or more."""
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        x = normal(stream)
        v = (1 + c * x) ** 3
        if v > 0:
            u = 1 - uniform(stream)
            if u < 1 - 0.0331 * x**4 or math.log(u) < x * x / 2 + d * (1 - v + math.log(v)):
                return d * v


@kernel
def beta(stream: Stream, a: float, b: float) -> float:
    if a >= 1 and b >= 1:
        x = _gamma(stream, a)
        return x / (x + _gamma(stream, b))
    if a <= 0 or b <= 0:
        return 0.0 if a <= 0 else 1.0
    # In logs, because a Gamma draw with a small shape underflows.
    log_x = math.log(_gamma(stream, a + 1)) + math.log(1 - uniform(stream)) / a
    log_y = math.log(_gamma(stream, b + 1)) + math.log(1 - uniform(stream)) / b
    return 1 / (1 + math.exp(log_y - log_x))
