"""The vector env's compiled step."""

from typing import Any, NamedTuple

import numpy as np

from priming_gym._distributions import RewardLaw
from priming_gym.envs._draws import MEANS_AT
from priming_gym.envs._rewards import draw_reward
from priming_gym.memory import COUNT
from priming_gym.memory.compiled import count_in, level_in
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import compiled, kernel
from priming_gym.support.random import Stream, uniform_at


class Copies(NamedTuple):
    keys: Any  # [copy] uint64
    rounds: Ints  # [copy]
    histories: Any  # [copy, round] int16, which holds every arm and keeps many copies in cache
    scratch: Stream


@compiled
def step_copies(
    keys: Any,
    rounds: Ints,
    histories: Any,
    scratch: Stream,
    actions: Ints,
    means: Floats,
    gates: Floats,
    memory_kind: int,
    ticks: Ints,
    family: int,
    parameter: float,
    resample: bool,
) -> tuple[Floats, Floats, Ints, Ints]:
    """`PrimingEnv.step` for each copy: the rewards, expected rewards, counts and levels.

    Each stage is a loop of its own, so that it vectorises.
    """
    n, law = len(actions), RewardLaw(family, parameter)
    rewards, expected, counts = np.empty(n), np.empty(n), np.empty(n, np.int64)
    for copy in range(n):
        counts[copy] = count_in(histories[copy], actions[copy])
    levels = counts
    if memory_kind != COUNT:
        levels = np.empty(n, np.int64)
        for copy in range(n):
            levels[copy] = level_in(memory_kind, ticks, histories[copy], 0, actions[copy])

    for copy in range(n):
        action, key = np.uint64(actions[copy]), keys[copy]  # unsigned indices need no wrapping
        mean = uniform_at(key, MEANS_AT + actions[copy]) if resample else means[action]
        gate = gates[action, np.uint64(levels[copy])]
        rewards[copy] = draw_reward(law, mean, gate, key, rounds[copy], scratch)
        expected[copy] = mean * gate
        rounds[copy] += 1

    _remember(histories.reshape(-1), histories.shape[1], actions)
    return rewards, expected, counts, levels


@kernel
def _remember(slots: Any, window: int, actions: Ints) -> None:
    """One long shift moves every history at once; each one's last slot is then overwritten."""
    for slot in range(len(slots) - 1):
        slots[slot] = slots[slot + 1]
    for copy in range(len(actions)):
        slots[copy * window + window - 1] = actions[copy]
