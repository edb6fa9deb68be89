"""rotation-ts under a plain count: one draw of the gates at a time, and cycles made of blocks."""

from typing import NamedTuple

import numpy as np

from priming_agents._gates.posterior import refit
from priming_agents._rotation_ts.blocks import anneal_spare, replan
from priming_agents._rotation_ts.core import (
    Core,
    advance,
    draw_gates,
    end_draw_on_shortfall,
    exploration_budget,
    hold_draw,
    is_time_to_plan,
    new_core,
    next_action,
    start_plan,
    weigh_rewards,
)
from priming_agents._rotation_ts.noise import add_reward, weigh
from priming_agents._rotation_ts.optimism import bound_all, bound_arm
from priming_agents._window import Halves
from priming_agents.base import Rule
from priming_gym.person.memory import Memory
from priming_gym.person.memory.compiled import Recent
from priming_gym.support.checks import Floats
from priming_gym.support.jit import by_reference, inlined, template
from priming_gym.support.random import Stream

# A draw lasts this many windows, plus this share of `t`. Longer gives a wear-in time to show, and
# stays longer with a bad draw.
_HOLD_WINDOWS, _HOLD_SHARE = 0.42, 0.025
_PAYBACK_WINDOWS = 2.2  # see `_PAYBACK_SHARE`
# An arm is refitted when its data have grown by this share. Less reacts sooner, and takes longer.
_REFIT_SHARE = 0.04
# Annealing steps: more find better cycles sooner, and take longer. Too few are not worth starting.
_STEPS_PER_ROUND, _FEWEST_STEPS, _MOST_STEPS = 0.5, 21, 1000
# Big problems pause between plans, to keep to this much work. More would react sooner. In a plan's
# work, each level of the window weighs as much as several arms.
_WORK_PER_ROUND, _ARMS_PER_LEVEL = 20_000, 5


@by_reference
class State(NamedTuple):
    core: Core
    gates: Floats  # [group, level]: the draw, with its untried levels raised


def new_state(memory: Memory, recent: Recent, horizon: int, stream: Stream) -> State:
    work = (len(recent.counts) - 1 + _ARMS_PER_LEVEL * memory.window) * memory.window
    core = new_core(memory, recent, horizon, work // _WORK_PER_ROUND, stream)
    return State(core, np.ones_like(core.posterior.gates))


@inlined
def _choose(state: State) -> int:
    core, gates = state.core, state.gates
    clock, posterior, values = core.clock[0], core.posterior, core.values
    if clock.refit_due:
        _refit_means(core, gates)
    if is_time_to_plan(clock):
        n_arms, n_levels = values.shape
        fresh = clock.t >= clock.redraw_at
        if fresh:
            weigh_rewards(core)
            draw_gates(posterior, clock)
            _anneal_on_estimates(core, gates)
            bound_all(posterior, exploration_budget(clock, n_arms), gates, values)
            hold_draw(clock, _HOLD_WINDOWS * n_levels + _HOLD_SHARE * clock.t)
        payback = start_plan(clock, _PAYBACK_WINDOWS * n_levels)
        replan(core.rotation, values, core.recent, payback, fresh, posterior.stream)
    return next_action(core)


@template
def _refit_means(core: Core, gates: Floats) -> None:
    """Between draws: refit the arms with much new data, and plan again if one looks worse."""
    clock, tally, posterior, values = core.clock[0], core.tally, core.posterior, core.values
    clock.refit_due = False
    for arm in range(len(values)):
        if tally.unfitted[arm] > _REFIT_SHARE * posterior.arms[arm].strength:
            before = values[arm, 0]
            weigh(tally, posterior, arm)
            refit(posterior, arm)
            bound_arm(
                posterior.arms[arm], exploration_budget(clock, len(values)), gates, values[arm]
            )
            clock.stale |= values[arm, 0] < before


@template
def _anneal_on_estimates(core: Core, gates: Floats) -> None:
    clock, posterior = core.clock[0], core.posterior
    steps = min(int(_STEPS_PER_ROUND * (clock.t - clock.drawn_at)), _MOST_STEPS)
    if steps >= _FEWEST_STEPS:
        bound_all(posterior, 0.0, gates, core.values)
        anneal_spare(core.rotation, core.values, steps, posterior.stream)


@template
def _credit(state: State, action: int, level: int, reward: float) -> None:
    core = state.core
    tally, fit = core.tally, core.posterior.arms[action]
    gate = state.gates[fit.group, level]
    add_reward(tally, action, level, reward)
    end_draw_on_shortfall(core, min(fit.mean * gate, 1.0), reward)
    core.clock[0].refit_due |= tally.unfitted[action] > _REFIT_SHARE * fit.strength


@inlined
def _learn(state: State, action: int, reward: float) -> None:
    level = state.core.recent.counts[action]
    advance(state, action)
    _credit(state, action, level, reward)


RULE, HALVES = Rule.of(_choose, _learn), Halves(advance, _credit)
