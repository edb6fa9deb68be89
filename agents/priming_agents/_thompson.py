"""Thompson sampling (in the form of Agrawal and Goyal, 2012), plain and with a frequency cap."""

from typing import NamedTuple

import numpy as np

from priming_agents._window import Halves, WindowedAgent
from priming_agents.base import CompiledAgent, Rule, best_arm
from priming_gym.person.memory.compiled import Recent, remember
from priming_gym.support.checks import Floats, flag, whole_number
from priming_gym.support.jit import inlined
from priming_gym.support.random import Stream, beta, new_stream, uniform


class State(NamedTuple):
    wins: Floats  # [arm]
    losses: Floats  # [arm]
    draws: Floats  # [arm]
    stream: Stream


class CappedState(NamedTuple):
    posterior: State
    recent: Recent
    cap: int
    count_current: bool


@inlined
def _draw(state: State) -> None:
    for arm in range(len(state.draws)):
        state.draws[arm] = beta(state.stream, state.wins[arm], state.losses[arm])


@inlined
def _choose(state: State) -> int:
    _draw(state)
    return best_arm(state.draws, state.stream)


@inlined
def _learn(state: State, action: int, reward: float) -> None:
    # A coin with the reward's mean keeps the Beta posterior valid for any reward in [0, 1].
    won = uniform(state.stream) < reward
    state.wins[action] += won
    state.losses[action] += not won


@inlined
def _choose_capped(state: CappedState) -> int:
    posterior, recent = state.posterior, state.recent
    _draw(posterior)
    leaving = recent.ring[recent.oldest[0]] if state.count_current else -1
    for arm in range(len(posterior.draws)):
        if recent.counts[arm] - (arm == leaving) >= state.cap:
            posterior.draws[arm] = -1
    return best_arm(posterior.draws, posterior.stream)


@inlined
def _advance(state: CappedState, action: int) -> None:
    remember(state.recent, action)


@inlined
def _credit(state: CappedState, action: int, level: int, reward: float) -> None:
    _learn(state.posterior, action, reward)


@inlined
def _learn_capped(state: CappedState, action: int, reward: float) -> None:
    _advance(state, action)
    _learn(state.posterior, action, reward)


def _flat_prior(n_arms: int, seed: int | None) -> State:
    return State(np.ones(n_arms), np.ones(n_arms), np.zeros(n_arms), new_stream(seed))


class Thompson(CompiledAgent):
    """Plays the arm with the highest draw from its Beta posterior."""

    _state: State
    _rule = Rule.of(_choose, _learn)
    _needs_unit_rewards = True

    def __init__(self, n_arms: int, *, seed: int | None = None) -> None:
        super().__init__(n_arms)
        self._state = _flat_prior(self.n_arms, seed)


def checked_cap(cap: int | None, n_arms: int, window: int, count_current: bool) -> int:
    """Half the window by default, and never so low that every arm could be at it."""
    if isinstance(cap, str) and cap == "best":
        raise ValueError(
            "cap=best is for an audience in compare: give a number, or try several with a grid, "
            'such as {"name": "capped-thompson", "grid": {"cap": [2, 4, 6]}}'
        )
    span = window + (not count_current)  # the rounds in a row that the cap applies to
    lowest = -(-span // n_arms)
    return whole_number(
        f"cap, for {n_arms} arms to fill a window of {window},",
        max(-(-window // 2), lowest) if cap is None else cap,
        lowest,
        span,
    )


class CappedThompson(WindowedAgent):
    """Thompson sampling under a frequency cap.

    Args:
        cap: Half the window, rounded up, by default.
        count_current: The window includes the round being chosen, so no arm takes more than
            `cap` of any `window` rounds in a row. With False, an arm may be shown while it has
            had fewer than `cap` of the previous `window` rounds.
    """

    _state: CappedState
    _rule = Rule.of(_choose_capped, _learn_capped)
    _halves = Halves(_advance, _credit)
    _needs_unit_rewards = True

    def __init__(
        self,
        n_arms: int,
        window: int,
        *,
        cap: int | None = None,
        count_current: bool = True,
        seed: int | None = None,
    ) -> None:
        super().__init__(n_arms, window)
        count_current = flag("count_current", count_current)
        cap = checked_cap(cap, self.n_arms, self._memory.window, count_current)
        self._state = CappedState(_flat_prior(self.n_arms, seed), self._recent, cap, count_current)
