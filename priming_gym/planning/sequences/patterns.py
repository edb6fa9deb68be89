"""One arm's recent plays as a number: bit 0 says that it was played in the last round."""

import numpy as np

from priming_gym.person.memory import Memory
from priming_gym.support.checks import Ints

_CHUNK = 1 << 14


def pattern_levels(memory: Memory, bits: int, older: bool = False) -> Ints:
    """`[pattern]`: its level, if the arm was played in none of the older rounds, or in all."""
    levels = np.empty(1 << bits, np.int64)
    for start in range(0, len(levels), _CHUNK):
        patterns = np.arange(start, min(start + _CHUNK, len(levels)), dtype="<u4")
        by_age = np.full((len(patterns), memory.window), older)
        octets = patterns.view(np.uint8).reshape(-1, 4)
        by_age[:, :bits] = np.unpackbits(octets, axis=1, count=bits, bitorder="little")
        levels[start : start + _CHUNK] = memory.level_from(by_age[:, ::-1])
    return levels
