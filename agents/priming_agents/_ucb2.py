"""UCB2 (Auer, Cesa-Bianchi and Fischer, 2002)."""

import math
from typing import NamedTuple

import numpy as np

from priming_agents.base import CompiledAgent, Rule, best_arm
from priming_gym.support.checks import Floats, number
from priming_gym.support.jit import inlined, kernel
from priming_gym.support.random import Stream, new_stream
from priming_gym.support.records import Records, records


class Progress:
    t: int
    arm: int
    rounds_left: int  # of this arm's epoch
    alpha: float


class Arm:
    plays: float
    total: float
    epoch: float
    tau: float  # ceil((1 + alpha) ** epoch)


class State(NamedTuple):
    now: Records[Progress]  # [1]
    arms: Records[Arm]  # [arm]
    scores: Floats  # [arm]
    stream: Stream


@inlined
def _choose(state: State) -> int:
    if state.now[0].rounds_left == 0:
        _start_epoch(state)
    return state.now[0].arm


@kernel
def _start_epoch(state: State) -> None:
    now = state.now[0]
    growth = 1 + now.alpha
    for index in range(len(state.arms)):
        arm = state.arms[index]
        if arm.plays > 0:
            bonus = math.sqrt(growth * max(1 + math.log(now.t / arm.tau), 0) / (2 * arm.tau))
            state.scores[index] = arm.total / arm.plays + bonus
    now.arm, now.rounds_left = best_arm(state.scores, state.stream), 1
    arm = state.arms[now.arm]
    if arm.plays > 0:
        before = arm.tau
        while arm.tau == before:  # an empty epoch leaves this arm the best
            arm.epoch += 1
            arm.tau = math.ceil(growth**arm.epoch)
        now.rounds_left = int(arm.tau - before)


@inlined
def _learn(state: State, action: int, reward: float) -> None:
    now = state.now[0]
    now.t += 1
    now.rounds_left = max(now.rounds_left - 1, 0)
    state.arms[action].plays += 1
    state.arms[action].total += reward


class UCB2(CompiledAgent):
    """Plays the most promising arm for a whole epoch; its epochs grow by `1 + alpha`."""

    _state: State
    _rule = Rule.of(_choose, _learn)

    def __init__(self, n_arms: int, *, alpha: float = 0.1, seed: int | None = None) -> None:
        super().__init__(n_arms)
        self._state = State(
            now=records(Progress, alpha=number("alpha", alpha, 1e-4, 1)),
            arms=records(Arm, self.n_arms, tau=1),
            scores=np.full(self.n_arms, np.inf),
            stream=new_stream(seed),
        )
