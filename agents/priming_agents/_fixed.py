"""Policies that do not learn: uniform choice, and a repeating schedule."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from priming_agents.base import CompiledAgent, Rule
from priming_gym.person.limits import arm_indices
from priming_gym.support.checks import Ints, whole_number
from priming_gym.support.jit import inlined
from priming_gym.support.random import Stream, below, new_stream


class Choices(NamedTuple):
    arms: Ints  # [choice]
    stream: Stream


class Cycle(NamedTuple):
    arms: Ints  # [position]
    position: Ints  # [1]
    repeat_from: int = 0


@inlined
def _draw(state: Choices) -> int:
    return state.arms[below(state.stream, len(state.arms))]


@inlined
def _ignore(state: Choices, action: int, reward: float) -> None:
    pass


@inlined
def _current(state: Cycle) -> int:
    return state.arms[state.position[0]]


@inlined
def _move_on(state: Cycle, action: int, reward: float) -> None:
    after = state.position[0] + 1
    state.position[0] = after if after < len(state.arms) else state.repeat_from


class UniformRandom(CompiledAgent):
    """Picks uniformly among `arms`, which is all of them by default."""

    _state: Choices
    _rule = Rule.of(_draw, _ignore)

    def __init__(
        self, n_arms: int, *, arms: Sequence[int] | None = None, seed: int | None = None
    ) -> None:
        super().__init__(n_arms)
        choices = arm_indices("arms", range(self.n_arms) if arms is None else arms, self.n_arms)
        self._state = Choices(choices, new_stream(seed))


class Schedule(CompiledAgent):
    """Plays `cycle`, and then `cycle[repeat_from:]` over and over."""

    _state: Cycle
    _rule = Rule.of(_current, _move_on)

    def __init__(self, n_arms: int, cycle: Sequence[int], repeat_from: int = 0) -> None:
        super().__init__(n_arms)
        arms = arm_indices("cycle", cycle, self.n_arms)
        repeat_from = whole_number("repeat_from", repeat_from, 0, len(arms) - 1)
        self._state = Cycle(arms, np.zeros(1, np.int64), repeat_from)

    def reset(self) -> None:
        """A new episode starts the cycle again."""
        self._state.position[0] = 0
