"""The vector env's compiled step."""

from typing import Any, NamedTuple

import numpy as np

from priming_gym.episode import draw_reward
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import compiled, inlined, kernel
from priming_gym.support.noise import MEANS_AT, NEXT_KEY_AT
from priming_gym.support.random import Stream, bits_at, uniform_at


class Copies(NamedTuple):
    """Histories are int16, which holds every arm and keeps thousands of copies in cache."""

    keys: Any
    rounds: Ints
    histories: Any
    scratch: Stream


@kernel
def restart(copies: Copies, mask: Any, n_arms: int) -> None:
    for copy in range(len(mask)):
        if mask[copy]:
            _restart_one(copies, copy, n_arms)


@inlined
def _restart_one(copies: Copies, copy: int, n_arms: int) -> None:
    copies.keys[copy] = bits_at(copies.keys[copy], NEXT_KEY_AT)
    copies.rounds[copy] = 0
    copies.histories[copy, :] = n_arms


@compiled
def step_copies(
    keys: Any,
    rounds: Ints,
    histories: Any,
    scratch: Stream,
    actions: Ints,
    means: Floats,
    gates: Floats,
    resample: bool,
    family: int,
    concentration: float,
    horizon: int,
) -> tuple[Any, ...]:
    """Step each copy, or restart it if its episode is over.

    The first result is the position of an action out of range, in which case nothing changed,
    or else -1.
    """
    n, window = histories.shape
    observations, counts = np.empty((n, window), np.int64), np.empty(n, np.int64)
    rewards, expected = np.empty(n), np.empty(n)
    truncated, played = np.empty(n, np.bool_), np.empty(n, np.bool_)
    bad = _first_out_of_range(actions, len(means))
    if bad >= 0:
        return bad, 0, 0, observations, rewards, truncated, expected, counts, played

    _count(histories, actions, counts)
    for copy in range(n):
        action, key = np.uint64(actions[copy]), keys[copy]
        mean = uniform_at(key, MEANS_AT + actions[copy]) if resample else means[action]
        gate = gates[action, np.uint64(counts[copy])]
        rewards[copy] = draw_reward(family, concentration, mean, gate, key, rounds[copy], scratch)
        expected[copy] = mean * gate
    n_played = n_ended = 0
    for copy in range(n):
        t = rounds[copy]
        played[copy], truncated[copy], rounds[copy] = t < horizon, t + 1 == horizon, t + 1
        n_played += t < horizon
        n_ended += t + 1 == horizon

    # One long shift moves every row at once; each row's last slot is then overwritten.
    flat, flat_observations = histories.reshape(-1), observations.reshape(-1)
    for index in range(len(flat) - 1):
        flat[index] = flat[index + 1]
    for copy in range(n):
        histories[copy, window - 1] = actions[copy]
    if n_played < n:
        for copy in range(n):
            if not played[copy]:
                _restart_one(Copies(keys, rounds, histories, scratch), copy, len(means))
                rewards[copy] = expected[copy] = counts[copy] = 0
    for index in range(len(flat)):
        flat_observations[index] = flat[index]
    return -1, n_played, n_ended, observations, rewards, truncated, expected, counts, played


@kernel
def _count(histories: Any, actions: Ints, counts: Ints) -> None:
    for copy in range(len(actions)):
        action, count = actions[copy], 0
        for slot in range(histories.shape[1]):
            count += histories[copy, slot] == action
        counts[copy] = count


@kernel
def _first_out_of_range(actions: Ints, n_arms: int) -> int:
    n_bad = 0
    for index in range(len(actions)):  # no early exit, so that it vectorises
        n_bad += (actions[index] < 0) | (actions[index] >= n_arms)
    if n_bad:
        for index in range(len(actions)):
            if not 0 <= actions[index] < n_arms:
                return index
    return -1
