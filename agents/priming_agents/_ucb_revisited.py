"""UCB-Revisited (Auer and Ortner, 2010): WI-UCB's ancestor, with other lengths and tolerances."""

import math
from typing import NamedTuple

import numpy as np

from priming_agents._phases import PhasedArmAgent, Phases, new_phases, order_of_play
from priming_agents._wi_ucb import eliminate, estimate, play, start_next_phase, the_arm
from priming_agents.base import Rule
from priming_gym.person.limits import checked_horizon
from priming_gym.support.checks import Floats
from priming_gym.support.jit import inlined


class State(NamedTuple):
    phases: Phases
    tolerances: Floats  # [m]


@inlined
def _choose(state: State) -> int:
    return the_arm(state.phases)


@inlined
def _learn(state: State, action: int, reward: float) -> None:
    phases, now = state.phases, state.phases.now[0]
    if play(phases, action, reward):
        now.tolerance = state.tolerances[now.phase]
        estimate(phases)
        eliminate(phases)
        start_next_phase(phases)


class UCBRevisited(PhasedArmAgent):
    """Phases with `gap = 1, 1/2, ...` bring each arm to `ceil(2 ln(T gap^2) / gap^2)` plays.

    The original ends once `T gap^2 < e`. Rounds left after that go to the best arm so far.
    `shuffle` takes the arms in a random order drawn from `seed`.
    """

    _state: State
    _rule = Rule.of(_choose, _learn)

    def __init__(
        self, n_arms: int, horizon: int, *, shuffle: bool = False, seed: int | None = None
    ) -> None:
        super().__init__(n_arms)
        horizon = checked_horizon(horizon)
        lengths, tolerances = [0], [0.0]
        for phase in range(max(math.floor(math.log2(horizon / math.e) / 2), 0) + 1):
            gap = 2.0**-phase
            confidence = math.log(horizon * gap**2)
            lengths.append(max(math.ceil(2 * confidence / gap**2), lengths[-1] + 1))
            tolerances.append(2 * math.sqrt(confidence / (2 * lengths[-1])))
        arms = order_of_play(self.n_arms, self.n_arms, shuffle, seed)
        self._phases = new_phases(arms, arms, lengths[1:], seed)
        table = np.zeros(len(self._phases.lengths))
        table[: len(tolerances) - 1] = tolerances[:-1]
        self._state = State(self._phases, table)
