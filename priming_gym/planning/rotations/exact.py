"""The exact best policy for a few arms, by policy iteration over all their histories."""

from typing import Any

import numpy as np

from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import kernel

_EPSILON = 1e-13


def best_history_cycle(values: Floats, levels: Any, most_iterations: int) -> tuple[Ints, float]:
    """The best cycle that Howard's algorithm reaches, and a bound on the gain of any policy.

    For any potentials, no policy gains more than the largest `reward + potential after -
    potential before` of a step, so the bound holds even if the iterations run out.
    """
    size, base = levels.shape
    shifted, policy = np.arange(size) * base % size, np.zeros(size, np.int64)
    gains, potentials = np.zeros(size), np.zeros(size)
    marks, path = np.zeros(size, np.int64), np.zeros(size, np.int64)
    bound = _improve(values, levels, shifted, policy, gains, potentials)[1]
    history = 0
    for iteration in range(most_iterations):
        history = _evaluate(values, levels, shifted, policy, gains, potentials, marks, path)
        if iteration == most_iterations - 1:
            break
        changed, step_bound = _improve(values, levels, shifted, policy, gains, potentials)
        bound = min(bound, step_bound)
        if not changed:
            break

    length, at = 0, history
    while length == 0 or at != history:
        path[length] = policy[at]
        at = shifted[at] + policy[at]
        length += 1
    return path[:length].copy(), bound


@kernel
def _evaluate(
    values: Floats,
    levels: Any,
    shifted: Ints,
    policy: Ints,
    gains: Floats,
    potentials: Floats,
    marks: Ints,
    path: Ints,
) -> int:
    """Fill in each history's gain and potential. Returns a history on the best cycle."""
    unseen, on_path, done = 0, 1, 2
    for at in range(len(marks)):
        marks[at] = unseen
    best = -1
    for start in range(len(policy)):
        at, depth = start, 0
        while marks[at] == unseen:
            marks[at], path[depth] = on_path, at
            at, depth = shifted[at] + policy[at], depth + 1
        anchor = -1
        if marks[at] == on_path:  # a new cycle; its anchor keeps its potential, so this ends
            anchor, total, length = at, 0.0, 0
            while length == 0 or at != anchor:
                total += values[policy[at], levels[at, policy[at]]]
                at, length = shifted[at] + policy[at], length + 1
            gains[anchor] = total / length
            if best < 0 or gains[anchor] > gains[best]:
                best = anchor
        for index in range(depth - 1, -1, -1):
            at = path[index]
            marks[at] = done
            if at != anchor:
                arm = policy[at]
                after = shifted[at] + arm
                gains[at] = gains[after]
                potentials[at] = values[arm, levels[at, arm]] - gains[at] + potentials[after]
    return best


@kernel
def _improve(
    values: Floats, levels: Any, shifted: Ints, policy: Ints, gains: Floats, potentials: Floats
) -> tuple[bool, float]:
    """Prefer a better cycle, then a better way into it. Also returns the potentials' bound."""
    changed, bound = False, -np.inf
    for history in range(len(policy)):
        arm = policy[history]
        best_gain = gains[shifted[history] + arm]
        best_worth = values[arm, levels[history, arm]] + potentials[shifted[history] + arm]
        for arm in range(len(values)):
            after = shifted[history] + arm
            gain, worth = gains[after], values[arm, levels[history, arm]] + potentials[after]
            bound = max(bound, worth - potentials[history])
            if gain > best_gain + _EPSILON or (
                gain > best_gain - _EPSILON and worth > best_worth + 100 * _EPSILON
            ):
                policy[history], best_gain, best_worth, changed = arm, gain, worth, True
    return changed, bound
