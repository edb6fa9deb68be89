"""Searching schedules under recency, guided by what each arm's rest is worth at a price."""

from typing import Any

import numpy as np

from priming_gym.support.checks import Floats, Ints


def rest_worth(values: Floats, price: float) -> Floats:
    """`[arm, rest]`: what an arm on its own, paying `price` a play, gains by having rested."""
    slots = values.shape[1]
    gain = np.maximum(((values - price) / np.arange(1, slots + 1)).max(axis=1), 0)
    worth = values - price - gain[:, None]
    worth[:, -1] = np.where(gain > 0, worth[:, -1], 0)
    for rest in reversed(range(slots - 1)):
        worth[:, rest] = np.maximum(worth[:, rest], worth[:, rest + 1] - gain)
    return worth


def best_path(values: Floats, worth: Floats, rounds: int, width: int) -> Ints:
    """A good schedule from rested arms, by keeping the `width` most promising at each round."""
    n_arms, window = values.shape[0], values.shape[1] - 1
    arms = np.arange(n_arms)
    codes = np.random.default_rng(0).integers(2**62, size=values.shape)  # to spot equal states
    rests, earned, steps = np.full((1, n_arms), window), np.zeros(1), []
    for _ in range(rounds):
        later = np.minimum(rests + 1, window)
        totals = earned[:, None] + values[arms, rests]
        promise, states = (_sum_after_play(table, later) for table in (worth, codes))
        order = np.argsort(-(totals + promise), axis=None, kind="stable")[: 3 * width]
        kept = order[np.sort(np.unique(states.flat[order], return_index=True)[1])[:width]]
        parents, played = np.divmod(kept, n_arms)
        rests, earned = later[parents], totals.flat[kept]
        rests[np.arange(len(kept)), played] = 0
        steps.append(kept)
    path, at = np.empty(rounds, np.int64), 0
    for position in reversed(range(rounds)):
        at, path[position] = divmod(steps[position][at], n_arms)
    return path


def _sum_after_play(table: Any, later: Ints) -> Any:
    """`[state, arm]`: the sum of `table[other, its rest]` over all arms, if `arm` is played."""
    waiting = table[np.arange(len(table)), later]
    return waiting.sum(axis=1, keepdims=True) - waiting + table[:, 0]
