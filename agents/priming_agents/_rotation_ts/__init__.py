"""rotation-ts: draw gates from the posterior, be hopeful about means, play the best rotation.

docs/rotation-ts.md has the method. The constants were tuned together, on seeds from 1000 up.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from priming_agents._rotation_ts.belief import Belief, summarise
from priming_agents._rotation_ts.hope import value_arm, widen_gates
from priming_agents._rotation_ts.planner import PLAYING, Rotation, new_rotation, polish, replan
from priming_agents._rotation_ts.posterior import (
    CURRENT,
    MEAN,
    STRENGTH,
    Posterior,
    fit,
    new_posterior,
    observe,
)
from priming_agents._rotation_ts.sampler import resample
from priming_agents._window import Halves, WindowedAgent
from priming_agents.base import Rule, record
from priming_gym.episode import Episode, Rounds, play_rounds
from priming_gym.limits import checked_horizon
from priming_gym.memory.compiled import Recent, level_of, remember
from priming_gym.solver import tidy_cycle
from priming_gym.support.checks import Floats, number
from priming_gym.support.jit import inlined, kernel, template
from priming_gym.support.random import new_stream

_HOLD_WINDOWS, _HOLD_SHARE = 0.42, 0.025  # a draw lasts this many windows, plus this share of t
_STAY_WINDOWS, _STAY_SHARE = 2.2, 0.02  # a switch must pay for itself within this long
_SURPRISE = 1.35  # a shortfall of this many standard deviations ends a draw early
_REFIT_SHARE = 0.04  # an arm is refitted when its data have grown by this share
_HOPE_REACH = 0.03
_CURIOSITY_POWER, _CURIOSITY_ROUNDS = 0.4, 500
_PLANNING_WORK_PER_ROUND = 20_000


class _State(NamedTuple):
    now: Any
    window: Recent
    posterior: Posterior
    rotation: Rotation
    gates: Floats  # [group, count], the draw as the planner sees it
    values: Floats  # [arm, count], what the planner takes a play to be worth
    unfitted: Floats  # plays of each arm since its last fit, weighted by the gate


@template
def _choose(state: _State) -> int:
    now = state.now[0]
    if (now.stale or now.t >= now.redraw_at) and now.t >= now.planned_at + now.pause:
        _rethink(state)
    return state.rotation.cycles[PLAYING, state.rotation.now[0].position]


@inlined
def _learn(state: _State, action: int, reward: float) -> None:
    level = level_of(state.window, action)
    _advance(state, action)
    _credit(state, action, level, reward)


@inlined
def _advance(state: _State, action: int) -> None:
    rotation = state.rotation.now[0]
    remember(state.window, action)
    rotation.position = rotation.position + 1 if rotation.position + 1 < rotation.length else 0
    state.now[0].t += 1


@inlined
def _credit(state: _State, action: int, count: int, reward: float) -> None:
    now, posterior = state.now[0], state.posterior
    group = posterior.group[action]
    observe(posterior, action, count, reward)
    gate = state.gates[group, count]
    expected = posterior.fits[CURRENT, action, MEAN] * gate
    now.shortfall += expected - reward
    now.variance += expected * (1 - expected)
    if now.shortfall > _SURPRISE * math.sqrt(now.variance + 0.5):
        now.redraw_at = now.t
    state.unfitted[action] += max(gate, 0.05)
    if state.unfitted[action] > _REFIT_SHARE * posterior.fits[CURRENT, action, STRENGTH]:
        before, state.unfitted[action] = state.values[action, 0], 0
        fit(posterior, action, group, CURRENT)
        value_arm(posterior, state.gates, action, _hope_budget(state), state.values)
        now.stale |= state.values[action, 0] < before


@inlined
def _hope_budget(state: _State) -> float:
    """Exploring is worth more the more rounds are left, and less the more arms there are."""
    now = state.now[0]
    return _HOPE_REACH * max(now.horizon - now.t, now.t / 8) * (20 / len(state.values)) ** (1 / 3)


@kernel
def _value_all(posterior: Posterior, gates: Floats, budget: float, values: Floats) -> None:
    widen_gates(posterior, budget, gates)
    for arm in range(len(values)):
        value_arm(posterior, gates, arm, budget, values)


@template
def _rethink(state: _State) -> None:
    now, posterior, values = state.now[0], state.posterior, state.values
    n_arms, slots = values.shape
    redraw = now.t >= now.redraw_at
    if redraw:
        for arm in range(n_arms):
            if state.unfitted[arm]:
                fit(posterior, arm, posterior.group[arm], CURRENT)
                state.unfitted[arm] = 0
        # An arm with a gate of its own is best found early, while there is time to gain by it.
        earliness = (now.horizon + _CURIOSITY_ROUNDS) / (
            min(now.t, now.horizon) + _CURIOSITY_ROUNDS
        )
        resample(posterior, earliness**_CURIOSITY_POWER)
        steps = min(now.t - now.drawn_at, 2000) // 2
        if steps > 20:
            _value_all(posterior, state.gates, 0.0, values)
            polish(state.rotation, values, steps, posterior.stream)
        _value_all(posterior, state.gates, _hope_budget(state), values)
        now.drawn_at, now.redraw_at = (
            now.t,
            now.t + int(_HOLD_WINDOWS * slots + _HOLD_SHARE * now.t),
        )
        now.shortfall = now.variance = 0.0
    stay = _STAY_WINDOWS * slots + _STAY_SHARE * now.t
    if now.t < now.horizon:
        stay = min(stay, now.horizon - now.t)
    replan(state.rotation, values, state.window, stay, 2 if redraw else 0, posterior.stream)
    now.planned_at, now.stale = now.t, 0


@kernel
def _play(state: _State, episode: Episode, start: int, out: Rounds) -> None:
    play_rounds(_choose, _learn, state, episode, start, out)


class RotationTS(WindowedAgent):
    """Learns the means and the gates together, and plays the rotation that its belief favours.

    >>> env = gym.make("Priming-v0", means=[0.9, 0.5, 0.1], horizon=50_000)
    >>> agent = RotationTS(n_arms=3, window=10, horizon=50_000, seed=0)
    >>> _ = priming_bench.run(env, agent, seed=0)
    >>> sorted(set(agent.rotation)), agent.belief().means[:2].round(1)
    ([0, 1], array([0.9, 0.5]))
    """

    _rule = Rule(_choose, _learn, _play)
    _halves = Halves(_advance, _credit)
    _needs_unit_rewards = True

    def __init__(self, n_arms: int, window: int, horizon: int, *, seed: int | None = None) -> None:
        super().__init__(n_arms, window)
        n_arms, window = self.n_arms, self._memory.window
        # Big problems wait between plans, which keeps the work for a round bounded.
        pause = (n_arms + 5 * window) * window // _PLANNING_WORK_PER_ROUND
        posterior = new_posterior(n_arms, window, new_stream(seed))
        self._state = _State(
            now=record(
                t=0,
                horizon=checked_horizon(horizon),
                drawn_at=0,
                redraw_at=0,
                planned_at=-pause,
                pause=pause,
                stale=0,
                shortfall=0.0,
                variance=0.0,
            ),
            window=self._recent,
            posterior=posterior,
            rotation=new_rotation(n_arms, window),
            gates=np.ones((len(posterior.sizes), window + 1)),
            values=np.zeros((n_arms, window + 1)),
            unfitted=np.zeros(n_arms),
        )

    @property
    def rotation(self) -> tuple[int, ...]:
        """The cycle that it is playing, which now and then is an experiment."""
        rotation = self._state.rotation
        return tidy_cycle(rotation.cycles[PLAYING, : rotation.now["length"][0]].tolist())

    def belief(self, level: float = 0.95) -> Belief:
        """The means and gates, with intervals. Asking does not change what the agent does."""
        return summarise(self._state.posterior, number("level", level, 0.5, 0.99))
