"""Random numbers as a pure function of a key and a position (the SplitMix64 generator).

Any one of them can be computed on its own, here by NumPy or in `random` by compiled code.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from priming_gym.support.checks import Floats

STRIDE = np.uint64(0x9E3779B97F4A7C15)


def scramble(z: Any) -> Any:
    """Works on a uint64 array, and on a uint64 once compiled."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def bits(keys: ArrayLike, positions: ArrayLike) -> Any:
    """`positions` is a list or an array, which broadcasts with `keys`."""
    return scramble(np.asarray(keys, np.uint64) + np.asarray(positions, np.uint64) * STRIDE)


def uniforms(keys: ArrayLike, positions: ArrayLike) -> Floats:
    return (bits(keys, positions) >> np.uint64(11)) * 2.0**-53
