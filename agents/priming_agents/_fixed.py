"""Policies that do not learn: uniform choice, and a repeating schedule."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from priming_agents.base import CompiledAgent, Rounds, Rule, play_rounds, record
from priming_gym.episode import Episode
from priming_gym.limits import arm_indices
from priming_gym.support.checks import Ints
from priming_gym.support.jit import inlined, kernel
from priming_gym.support.random import Stream, below, new_stream


class _State(NamedTuple):
    now: Any
    arms: Ints
    stream: Stream


@inlined
def _choose(state: _State) -> int:
    now = state.now[0]
    return state.arms[below(state.stream, len(state.arms)) if now.at_random else now.position]


@inlined
def _learn(state: _State, action: int, reward: float) -> None:
    now = state.now[0]
    now.position = now.position + 1 if now.position + 1 < len(state.arms) else 0


@kernel
def _play(state: _State, episode: Episode, start: int, out: Rounds) -> None:
    play_rounds(_choose, _learn, state, episode, start, out)


class UniformRandom(CompiledAgent):
    """Picks uniformly among `arms`, which is all of them by default."""

    _rule = Rule(_choose, _learn, _play)

    def __init__(
        self, n_arms: int, *, arms: Sequence[int] | None = None, seed: int | None = None
    ) -> None:
        super().__init__(n_arms)
        choices = arm_indices("arms", range(self.n_arms) if arms is None else arms, self.n_arms)
        self._state = _State(record(position=0, at_random=1), choices, new_stream(seed))


class Schedule(CompiledAgent):
    """Plays `cycle` over and over."""

    _rule = Rule(_choose, _learn, _play)

    def __init__(self, n_arms: int, cycle: Sequence[int]) -> None:
        super().__init__(n_arms)
        arms = arm_indices("cycle", cycle, self.n_arms)
        self._state = _State(record(position=0, at_random=0), arms, new_stream(0))
