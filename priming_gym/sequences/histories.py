"""The exact best sequence of a small model, by dynamic programming over every history.

A history of `n` plays is a number with `n` digits in base `K`, the latest play last.
"""

from collections.abc import Iterator

import numpy as np

from priming_gym.memory import Memory
from priming_gym.sequences.patterns import pattern_levels
from priming_gym.sequences.value import Reach, Route
from priming_gym.support.checks import Floats, Ints

_MOST_CHOICES = 2_200_000  # histories times arms
_MOST_WORK = 3e8  # that, times positions
_LEAST_WORK_PER_POSITION = 3_000
_MOST_POLICIES = 200
_LONGEST_MEAN = 10_000  # beyond it, rounding could hide a better play
_NOBODY = 1e-14  # a share of people that is lost in rounding


def best_route(values: Floats, memory: Memory, reach: Reach) -> Route | None:
    """None if the model is too large."""
    n_arms, length = len(values), reach.length_until(_NOBODY)
    depth = min(memory.window, length - 1)
    choices = n_arms ** (depth + 1)
    if choices > _MOST_CHOICES:
        return None
    is_endless = reach.stay.longest is None and memory.window < length < reach.end
    if is_endless and reach.stay.mean > _LONGEST_MEAN:
        return None
    if not is_endless and length * max(choices, _LEAST_WORK_PER_POSITION) > _MOST_WORK:
        return None
    pays = list(_pays(values, memory, depth))
    if not is_endless:
        policies = _backward_induction(pays, reach.first(length), np.zeros(len(pays[-1])))
        return Route(np.array(_follow(policies, n_arms, len(pays[-1]))[0]), 0)

    if (settled := _policy_iteration(pays[-1], reach.staying)) is None:
        return None
    policy, worth = settled
    weights = reach.first(depth + 1)
    policies = _backward_induction(pays, weights[:-1], weights[-1] * worth)
    arms, history = _follow(policies, n_arms, len(policy))
    met_at: dict[int, int] = {}
    while history not in met_at:
        met_at[history] = len(arms)
        arms.append(int(policy[history]))
        history = (history * n_arms + arms[-1]) % len(policy)
    return Route(np.array(arms), met_at[history])


def _pays(values: Floats, memory: Memory, depth: int) -> Iterator[Floats]:
    """`[history, arm]`, for histories of 0, 1, ... `depth` plays."""
    n_arms = len(values)
    arms, patterns = np.arange(n_arms), np.zeros((1, n_arms), np.int64)
    levels = pattern_levels(memory, depth)
    for plays in range(depth + 1):
        yield values[arms, levels[patterns]]
        if plays < depth:
            patterns = (2 * patterns[:, None] + np.eye(n_arms, dtype=np.int64)).reshape(-1, n_arms)


def _with_future(pay: Floats, worth: Floats) -> Floats:
    """`[history, arm]`: `pay`, plus the worth of the history that the play leads to."""
    return (pay.reshape(-1, len(worth)) + worth).reshape(pay.shape)


def _backward_induction(pays: list[Floats], weights: Floats, worth: Floats) -> list[Ints]:
    """For each position, the best arm after each history. `worth` is of those at the end."""
    policies, small = [], np.min_scalar_type(pays[0].size)
    for position in reversed(range(len(weights))):
        totals = _with_future(weights[position] * pays[min(position, len(pays) - 1)], worth)
        policy = totals.argmax(axis=1)
        worth = totals[np.arange(len(totals)), policy]
        policies.append(policy.astype(small))
    return policies[::-1]


def _follow(policies: list[Ints], n_arms: int, n_histories: int) -> tuple[list[int], int]:
    arms, history = [], 0
    for policy in policies:
        arms.append(int(policy[history]))
        history = (history * n_arms + arms[-1]) % n_histories
    return arms, history


def _policy_iteration(pay: Floats, staying: float) -> tuple[Ints, Floats] | None:
    """The best arm after each full history, and that history's worth."""
    histories, policy = np.arange(len(pay)), pay.argmax(axis=1)
    for _ in range(_MOST_POLICIES):
        worth, share = pay[histories, policy], staying
        later = (histories * pay.shape[1] + policy) % len(pay)
        while share > _NOBODY:  # each pass doubles the rounds that `worth` covers
            worth, later, share = worth + share * worth[later], later[later], share**2
        totals = _with_future(pay, staying * worth)
        best = totals.argmax(axis=1)
        better = totals[histories, best] > totals[histories, policy] + 10 * _NOBODY * worth.max()
        if not better.any():
            return policy, worth
        policy = np.where(better, best, policy)
    return None
