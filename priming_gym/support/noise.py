"""An episode's noise as a pure function of its key (the SplitMix64 generator).

Any round's number can be computed on its own, by NumPy or by compiled code, so the single
env, the vector env and the episode loop see the same noise without sharing a generator.
"""

from typing import Any

import numpy as np

from priming_gym.support.checks import Floats

STRIDE = np.uint64(0x9E3779B97F4A7C15)

# Round t uses position t. The other uses start far beyond the longest horizon.
MEANS_AT = 1 << 40
NEXT_KEY_AT = 2 << 40
BETA_AT = 3 << 40


def scramble(z: Any) -> Any:
    """Works on a uint64 array, and on a uint64 once compiled."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def uniforms(key: int, start: int, size: int) -> Floats:
    return (_bits(key, start, size) >> np.uint64(11)) * 2.0**-53


def first_key(generator: np.random.Generator) -> int:
    return int(generator.bit_generator.random_raw())


def next_key(key: int) -> int:
    return int(_bits(key, NEXT_KEY_AT, 1)[0])


def _bits(key: int, start: int, size: int) -> Any:
    return scramble(np.uint64(key) + np.arange(start, start + size, dtype=np.uint64) * STRIDE)
