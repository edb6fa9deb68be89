"""Every history of a few arms, as a table.

A history of `n` plays is a number with `n` digits in base `K`, the latest play last. One arm's
**pattern** is such a number in base 2: bit 0 says that it was played in the last round.
"""

import numpy as np
from numpy.typing import NDArray

from priming_gym.person.categories import NO_CATEGORY
from priming_gym.person.memory import Memory
from priming_gym.person.model import Model
from priming_gym.support.checks import Floats, Ints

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


def level_ranges(memory: Memory, bits: int) -> tuple[Ints, NDArray[np.int16]]:
    """The levels that a pattern allows, whatever came before it.

    Returns the distinct ranges, each as the level with no older play and that with all of them,
    and the number of each pattern's range.
    """
    fewest = pattern_levels(memory, bits)
    most = fewest if bits == memory.window else pattern_levels(memory, bits, older=True)
    codes, range_of = numbered(fewest * (memory.window + 1) + most)
    return np.column_stack(np.divmod(codes, memory.window + 1)), range_of


def best_within(values: Floats, ranges: Ints) -> Floats:
    """`[..., range]`: the highest of `values[..., level]` in each."""
    return np.stack([values[..., min(ends) : max(ends) + 1].max(axis=-1) for ends in ranges], -1)


def history_patterns(is_own: NDArray[np.bool_], plays: int) -> NDArray[np.int32]:
    """`[history]`: the pattern of the arms for which `is_own[arm]` holds."""
    patterns = np.zeros(1, np.int32)
    for _ in range(plays):
        patterns = (2 * patterns[:, None] + is_own).ravel()
    return patterns


def history_levels(memory: Memory, n_arms: int, plays: int) -> NDArray[np.uint16]:
    """`[history, arm]`, with nothing before those plays."""
    by_pattern = pattern_levels(memory, plays).astype(np.uint16)
    own = np.eye(n_arms, dtype=np.bool_)
    return np.column_stack([by_pattern[history_patterns(is_own, plays)] for is_own in own])


def history_category_levels(model: Model, arms: Ints, plays: int) -> NDArray[np.uint16]:
    """`[history, arm]` likewise, for the histories of these `arms`."""
    by_pattern, categories = pattern_levels(model.memory, plays), model.category_of[arms]
    levels = np.full((len(arms) ** plays, len(arms)), model.window + 1, np.uint16)
    for category in set(categories.tolist()) - {NO_CATEGORY}:
        is_own = categories == category
        levels[:, is_own] = by_pattern[history_patterns(is_own, plays), None]
    return levels


def history_pays(model: Model, arms: Ints, plays: int) -> Floats:
    """`[history, arm]`: the expected reward, likewise."""
    pays = model.values[arms, history_levels(model.memory, len(arms), plays)]
    if model.has_shared_fatigue:
        pays *= model.category_factors[history_category_levels(model, arms, plays)]
    return pays


def numbered(keys: Ints) -> tuple[Ints, NDArray[np.int16]]:
    """As `np.unique` with `return_inverse`, but with no sort."""
    is_used = np.bincount(keys) > 0
    return np.flatnonzero(is_used), (np.cumsum(is_used) - 1).astype(np.int16)[keys]
