"""Thompson sampling (in the form of Agrawal and Goyal, 2012), plain and with a frequency cap."""

from typing import NamedTuple

import numpy as np

from priming_agents._window import Window, WindowedAgent, push
from priming_agents.base import CompiledAgent, Rounds, Rule, best_arm, play_rounds
from priming_gym.episode import Episode
from priming_gym.support.checks import Floats, whole_number
from priming_gym.support.jit import inlined, kernel
from priming_gym.support.random import Stream, beta, new_stream, uniform


class _State(NamedTuple):
    wins: Floats
    losses: Floats
    draws: Floats
    stream: Stream


class _CappedState(NamedTuple):
    posterior: _State
    window: Window
    cap: int


@inlined
def _draw(state: _State) -> None:
    for arm in range(len(state.draws)):
        state.draws[arm] = beta(state.stream, state.wins[arm], state.losses[arm])


@inlined
def _choose(state: _State) -> int:
    _draw(state)
    return best_arm(state.draws, state.stream)


@inlined
def _learn(state: _State, action: int, reward: float) -> None:
    # A coin with the reward's mean keeps the Beta posterior valid for any reward in [0, 1].
    won = uniform(state.stream) < reward
    state.wins[action] += won
    state.losses[action] += not won


@kernel
def _play(state: _State, episode: Episode, start: int, out: Rounds) -> None:
    play_rounds(_choose, _learn, state, episode, start, out)


@inlined
def _choose_capped(state: _CappedState) -> int:
    posterior, window = state.posterior, state.window
    _draw(posterior)
    leaving = window.ring[window.oldest[0]]
    for arm in range(len(posterior.draws)):
        if window.counts[arm] - (arm == leaving) >= state.cap:
            posterior.draws[arm] = -1
    return best_arm(posterior.draws, posterior.stream)


@inlined
def _learn_capped(state: _CappedState, action: int, reward: float) -> None:
    _learn(state.posterior, action, reward)
    push(state.window, action)


@kernel
def _play_capped(state: _CappedState, episode: Episode, start: int, out: Rounds) -> None:
    play_rounds(_choose_capped, _learn_capped, state, episode, start, out)


def _flat_prior(n_arms: int, seed: int | None) -> _State:
    return _State(np.ones(n_arms), np.ones(n_arms), np.zeros(n_arms), new_stream(seed))


class Thompson(CompiledAgent):
    """Plays the arm with the highest draw from its Beta posterior."""

    _rule = Rule(_choose, _learn, _play)

    def __init__(self, n_arms: int, *, seed: int | None = None) -> None:
        super().__init__(n_arms)
        self._state = _flat_prior(self.n_arms, seed)


class CappedThompson(WindowedAgent):
    """Thompson sampling in which no arm takes more than `cap` of any `window` rounds in a row.

    `cap` is half the window, rounded up, by default.
    """

    _rule = Rule(_choose_capped, _learn_capped, _play_capped)

    def __init__(
        self, n_arms: int, window: int, *, cap: int | None = None, seed: int | None = None
    ) -> None:
        super().__init__(n_arms, window)
        window = len(self._window.ring)
        cap = whole_number(
            f"cap, for {self.n_arms} arms to fill a window of {window},",
            -(-window // 2) if cap is None else cap,
            -(-window // self.n_arms),
            window,
        )
        self._state = _CappedState(_flat_prior(self.n_arms, seed), self._window, cap)
