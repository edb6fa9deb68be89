"""Successive elimination (Even-Dar, Mannor and Mansour, 2006)."""

import math
from typing import NamedTuple

import numpy as np

from priming_agents._phases import order_of_play
from priming_agents.base import CompiledAgent, Rule
from priming_gym.person.limits import checked_horizon
from priming_gym.support.checks import Floats, Ints, number
from priming_gym.support.jit import inlined, kernel
from priming_gym.support.records import Records, records


class Progress:
    position: int  # in `active`
    n_active: int
    sweeps: int
    log_confidence: float  # ln(5 K / delta)


class State(NamedTuple):
    now: Records[Progress]  # [1]
    active: Ints  # [position]: the active arms first, in the order of play
    plays: Floats  # [arm]
    totals: Floats  # [arm]


@inlined
def _choose(state: State) -> int:
    return state.active[state.now[0].position]


@inlined
def _learn(state: State, action: int, reward: float) -> None:
    now = state.now[0]
    state.plays[action] += 1
    state.totals[action] += reward
    if now.n_active == 1 or action != state.active[now.position]:
        return
    now.position += 1
    if now.position == now.n_active:
        now.position = 0
        now.sweeps += 1
        radius = math.sqrt((now.log_confidence + 2 * math.log(now.sweeps)) / now.sweeps)
        now.n_active = _keep_near_best(state.active[: now.n_active], state, radius)


@kernel
def _keep_near_best(active: Ints, state: State, radius: float) -> int:
    """Move the survivors to the front of `active`, in order, and count them."""
    best, kept = -math.inf, 0
    for arm in active:
        best = max(best, state.totals[arm] / state.plays[arm])
    for arm in active:
        if state.totals[arm] / state.plays[arm] + radius >= best - radius:
            active[kept] = arm
            kept += 1
    return kept


class SuccessiveElimination(CompiledAgent):
    """Takes the active arms in turn. After sweep `n` it drops those that trail the best by more
    than `2 sqrt(ln(5 K n^2 / delta) / n)`; `delta` is `1 / horizon` by default.

    `shuffle` takes the arms in a random order drawn from `seed`. Nothing else is random.
    """

    _state: State
    _rule = Rule.of(_choose, _learn)

    def __init__(
        self,
        n_arms: int,
        horizon: int,
        *,
        delta: float | None = None,
        shuffle: bool = False,
        seed: int | None = None,
    ) -> None:
        super().__init__(n_arms)
        n_arms, horizon = self.n_arms, checked_horizon(horizon)
        delta = 1 / horizon if delta is None else number("delta", delta, 1e-100, 1)
        log_confidence = math.log(5 * n_arms / delta)
        now = records(Progress, n_active=n_arms, log_confidence=log_confidence)
        arms = order_of_play(n_arms, n_arms, shuffle, seed)
        self._state = State(now, arms, np.zeros(n_arms), np.zeros(n_arms))

    @property
    def active(self) -> list[int]:
        return sorted(self._state.active[: self._state.now["n_active"][0]].tolist())
