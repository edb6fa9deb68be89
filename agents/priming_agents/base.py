"""What all compiled agents share: checked `act` and `update`, and the episode loop.

An agent's rule is two compiled functions over a small state, `choose(state)` and
`learn(state, action, reward)`. `act` and `update` call them a round at a time, and
`play_rounds` calls the same two with no Python between rounds.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from priming_gym.episode import Episode, draw_reward
from priming_gym.limits import MAX_ARMS, arm_index
from priming_gym.support.checks import Floats, Ints, shown, whole_number
from priming_gym.support.jit import inlined, specialised, template
from priming_gym.support.random import Stream, below


class Agent(Protocol):
    """Anything with these two methods can be run and compared."""

    def act(self, observation: Any, /) -> Any: ...

    def update(self, action: Any, reward: float, /) -> None: ...


class Rounds(NamedTuple):
    """Where the loop writes a stretch of rounds. `plays[arm, count]` adds up over stretches."""

    actions: Ints
    rewards: Floats
    expected_rewards: Floats
    plays: Ints


class Rule(NamedTuple):
    choose: Callable[[Any], int]
    learn: Callable[[Any, int, float], None]
    play: Callable[[Any, Episode, int, Rounds], None]


class CompiledAgent:
    _rule: ClassVar[Rule]
    _state: Any

    def __init__(self, n_arms: int) -> None:
        self._n_arms = whole_number("n_arms", n_arms, 2, MAX_ARMS)

    @property
    def n_arms(self) -> int:
        return self._n_arms

    def act(self, observation: Any = None) -> int:
        """The arm to play next."""
        return self._choose(self._state)

    def update(self, action: Any, reward: Any) -> None:
        """Learn that `action` paid `reward`, a number in [0, 1]."""
        if action.__class__ is not int or not 0 <= action < self._n_arms:
            action = arm_index(action, self._n_arms)
        if reward.__class__ is not float or not 0 <= reward <= 1:
            reward = checked_reward(reward)
        self._learn(self._state, action, reward)

    @functools.cached_property
    def _choose(self) -> Callable[[Any], int]:
        return specialised(self._rule.choose, self._state)

    @functools.cached_property
    def _learn(self) -> Callable[[Any, int, float], None]:
        return specialised(self._rule.learn, self._state, 0, 0.0)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("_choose", "_learn")}

    def _start_episode(self) -> None:
        """The user's history is empty again. What was learned stays."""


def record(**fields: float) -> Any:
    """Named, mutable ints and floats for compiled code: a one-element structured array."""
    dtype = [(name, type(value)) for name, value in fields.items()]
    return np.array([tuple(fields.values())], dtype)


def checked_reward(reward: Any) -> float:
    try:
        value = math.nan if isinstance(reward, str | bytes) else float(reward)
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if 0 <= value <= 1:
        return value
    raise ValueError(f"reward must be a number in [0, 1], got {shown(reward)}: rescale it")


@template
def play_rounds(
    choose: Any, learn: Any, state: Any, episode: Episode, start: int, out: Rounds
) -> None:
    means, gates, family, concentration, key, recent, counts, scratch = episode
    slot = start % len(recent)
    for index in range(len(out.actions)):
        action = choose(state)
        count = counts[action]
        mean, gate = means[action], gates[action, count]
        reward = draw_reward(family, concentration, mean, gate, key, start + index, scratch)
        learn(state, action, reward)

        counts[action] += 1
        counts[recent[slot]] -= 1
        recent[slot] = action
        slot = slot + 1 if slot + 1 < len(recent) else 0
        out.actions[index] = action
        out.rewards[index] = reward
        out.expected_rewards[index] = mean * gate
        out.plays[action, count] += 1


@inlined
def best_arm(scores: Floats, stream: Stream) -> int:
    """The arm with the highest score. Ties break at random."""
    top, best, ties = scores[0], 0, 1
    for arm in range(1, len(scores)):
        if scores[arm] >= top:
            ties = ties + 1 if scores[arm] == top else 1
            top, best = scores[arm], arm
    if ties > 1:
        skip = below(stream, ties)
        for arm in range(best):
            if scores[arm] == top:
                if skip == 0:
                    return arm
                skip -= 1
    return best
