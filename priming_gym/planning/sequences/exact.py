"""The exact best sequence of a small model, by dynamic programming over every history."""

from typing import NamedTuple

import numpy as np

from priming_gym.person.model import Model
from priming_gym.planning.histories import history_patterns, history_pays
from priming_gym.planning.value import ArmSequence, Survival
from priming_gym.support.checks import Floats, Ints

_MOST_CHOICES = 2_200_000  # histories times arms
_MOST_WORK = 3e8  # that, times positions
_LEAST_WORK_PER_POSITION = 3_000
_MOST_POLICIES = 200
_LONGEST_MEAN = 10_000  # beyond it, rounding could hide a better play
_NOBODY = 1e-14  # a share of people that is lost in rounding


class Step(NamedTuple):
    """`[history, arm]`, for the histories of one length."""

    pay: Floats
    kept: Floats | None  # the chance that the person does not quit


def exact_sequence(model: Model, survival: Survival) -> ArmSequence | None:
    """None if the model is too large."""
    memory, n_arms, length = model.memory, model.n_arms, survival.length_until(_NOBODY)
    depth = min(memory.window, length - 1)
    choices = n_arms ** (depth + 1)
    if choices > _MOST_CHOICES:
        return None
    is_endless = survival.stay.longest is None and memory.window < length < survival.end
    if is_endless and survival.stay.mean > _LONGEST_MEAN:
        return None
    if not is_endless and length * max(choices, _LEAST_WORK_PER_POSITION) > _MOST_WORK:
        return None
    steps = [_step(model, plays) for plays in range(depth + 1)]
    if not is_endless:
        policies = _backward_induction(steps, survival.first(length), np.zeros(len(steps[-1].pay)))
        return ArmSequence(np.array(_follow(policies, n_arms, len(steps[-1].pay))[0]), 0)

    if (settled := _policy_iteration(steps[-1], survival.staying)) is None:
        return None
    policy, worth = settled
    weights = survival.first(depth + 1)
    policies = _backward_induction(steps, weights[:-1], weights[-1] * worth)
    arms, history = _follow(policies, n_arms, len(policy))
    met_at: dict[int, int] = {}
    while history not in met_at:
        met_at[history] = len(arms)
        arms.append(int(policy[history]))
        history = (history * n_arms + arms[-1]) % len(policy)
    return ArmSequence(np.array(arms), met_at[history])


def _step(model: Model, plays: int) -> Step:
    arms = np.arange(model.n_arms)
    pay = history_pays(model, arms, plays)
    if model.quit is None:
        return Step(pay, None)
    is_item = arms < model.n_items
    loads = np.bitwise_count(history_patterns(is_item, plays))
    return Step(pay, 1 - model.quit[loads, None] * is_item)


def _with_future(step: Step, weight: float, worth: Floats) -> Floats:
    """`[history, arm]`: the weighted pay, plus the worth of the history that the play leads to."""
    later = worth if step.kept is None else step.kept.reshape(-1, len(worth)) * worth
    return (weight * step.pay.reshape(-1, len(worth)) + later).reshape(step.pay.shape)


def _backward_induction(steps: list[Step], weights: Floats, worth: Floats) -> list[Ints]:
    """For each position, the best arm after each history. `worth` is of those at the end."""
    policies, small = [], np.min_scalar_type(steps[0].pay.size)
    for position in reversed(range(len(weights))):
        totals = _with_future(steps[min(position, len(steps) - 1)], weights[position], worth)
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


def _policy_iteration(step: Step, staying: float) -> tuple[Ints, Floats] | None:
    """The best arm after each full history, and that history's worth."""
    pay, kept = step
    histories, policy = np.arange(len(pay)), pay.argmax(axis=1)
    for _ in range(_MOST_POLICIES):
        worth = pay[histories, policy]
        share = np.full(len(pay), staying) * (1 if kept is None else kept[histories, policy])
        later = (histories * pay.shape[1] + policy) % len(pay)
        while share.max() > _NOBODY:  # each pass doubles the rounds that `worth` covers
            worth, later, share = worth + share * worth[later], later[later], share * share[later]
        totals = _with_future(step, 1.0, staying * worth)
        best = totals.argmax(axis=1)
        better = totals[histories, best] > totals[histories, policy] + 10 * _NOBODY * worth.max()
        if not better.any():
            return policy, worth
        policy = np.where(better, best, policy)
    return None
