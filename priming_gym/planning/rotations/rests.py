"""Schedules under recency: a Lagrangian relaxation, and a beam search that it guides.

With a price for each play in place of "one arm a round", each arm is a problem of its own. It does
best to keep to one gap between plays, or never to play.
"""

import numpy as np

from priming_gym.person.memory.compiled import Weighing
from priming_gym.planning.rotations.cycles import best_stretch
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import compiled, inlined, kernel
from priming_gym.support.random import bits_at

_BISECTIONS = 50
_LONGEST_IN_WINDOWS, _LONGEST = 6, 400  # a cycle


@kernel
def rest_bound(values: Floats) -> tuple[float, float]:
    """The relaxation's bound on the reward per round, and the price at which it is lowest."""
    high = 0.0
    for arm in range(len(values)):
        for rest in range(values.shape[1]):
            high = max(high, values[arm, rest])
    low, best = -high, (np.inf, 0.0)  # every round must be filled, so the price can be negative
    for _ in range(_BISECTIONS):
        price = bound = (low + high) / 2
        plays = 0.0
        for arm in range(len(values)):
            profit, pace = profit_alone(values[arm], price)
            bound, plays = bound + profit, plays + pace
        if bound < best[0]:
            best = bound, price
        low, high = (price, high) if plays > 1 else (low, price)
    return best


@inlined
def profit_alone(values: Floats, price: float) -> tuple[float, float]:
    """One arm's best profit per round, and its plays per round."""
    profit = pace = 0.0
    for rest in range(len(values)):
        if values[rest] - price > profit * (rest + 1):
            profit, pace = (values[rest] - price) / (rest + 1), 1 / (rest + 1)
    return profit, pace


@compiled
def best_path(
    values: Floats, arms: Ints, rests: Ints, price: float, rounds: int, width: int
) -> Ints:
    """A good schedule for `arms`, which start with these `rests`.

    A state is the rests of all arms. It is scored by the reward so far, plus the arms' relative
    values. States are hashed to `width` slots, and each slot keeps its best: that merges equal
    states with no sorting, and never loses the best of all.
    """
    n_arms, window = len(arms), values.shape[1] - 1
    relative, codes = np.empty((n_arms, window + 1)), np.empty((n_arms, window + 1), np.int64)
    states, following = np.empty((width, n_arms), np.int64), np.empty((width, n_arms), np.int64)
    for at in range(n_arms):
        states[0, at] = rests[at]
        _relative_values(values[arms[at]], price, relative[at])
        for rest in range(window + 1):
            codes[at, rest] = bits_at(np.uint64(at), rest) >> np.uint64(32)
    earned, totals, scores = np.empty(width), np.empty(width), np.empty(width)
    steps = np.empty((rounds, width), np.int64)  # the parent's slot times `n_arms`, plus the play
    for slot in range(width):
        earned[slot] = -np.inf if slot else 0.0

    for t in range(rounds):
        for slot in range(width):
            totals[slot] = scores[slot] = -np.inf
        for parent in range(width):
            if earned[parent] == -np.inf:
                continue
            waiting, code = 0.0, 0
            for at in range(n_arms):
                later = min(states[parent, at] + 1, window)
                waiting, code = waiting + relative[at, later], code + codes[at, later]
            for at in range(n_arms):
                later = min(states[parent, at] + 1, window)
                total = earned[parent] + values[arms[at], states[parent, at]]
                score = total + waiting - relative[at, later] + relative[at, 0]
                slot = ((code - codes[at, later] + codes[at, 0]) & 0xFFFFFFFF) * width >> 32
                if score > scores[slot]:
                    scores[slot], totals[slot], steps[t, slot] = score, total, parent * n_arms + at
        for slot in range(width):
            if totals[slot] > -np.inf:
                parent, played = divmod(steps[t, slot], n_arms)
                for at in range(n_arms):
                    following[slot, at] = min(states[parent, at] + 1, window)
                following[slot, played] = 0
        states, following, earned, totals = following, states, totals, earned

    path, slot = np.empty(rounds, np.int64), 0
    for other in range(width):
        slot = other if scores[other] > scores[slot] else slot
    for t in range(rounds - 1, -1, -1):
        slot, played = divmod(steps[t, slot], n_arms)
        path[t] = arms[played]
    return path


@inlined
def _relative_values(values: Floats, price: float, out: Floats) -> None:
    """`[rest]`: the solution of the average-reward Bellman equation, for one arm on its own."""
    profit, last = profit_alone(values, price)[0], len(values) - 1
    out[last] = values[last] - price - profit if profit else 0.0
    for rest in range(last - 1, -1, -1):
        out[rest] = max(values[rest] - price, out[rest + 1]) - profit


def rounds_for_a_cycle(window: int) -> int:
    """How long a path `best_cycle_in` needs."""
    return window + 3 * min(_LONGEST_IN_WINDOWS * (window + 1), _LONGEST)


def best_cycle_in(path: Ints, values: Floats, memory: Weighing) -> Ints:
    """The stretch that earns most when it is repeated, once the path has settled."""
    settled, scratch = path[values.shape[1] - 1 :], np.zeros(len(values), np.int64)
    start, end = best_stretch(values, settled, len(settled) // 3, scratch, memory)
    return settled[start:end].copy()
