"""rotation-ts under any memory: bound each level's value from many draws of the gates, and plan
from the actual history. Recency has a faster planner of its own."""

from typing import NamedTuple

from priming_agents._rotation_ts.beam import plan_ahead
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
from priming_agents._rotation_ts.lookahead import Lookahead, improve, new_lookahead
from priming_agents._rotation_ts.noise import add_reward
from priming_agents._rotation_ts.optimism import Moments, add_draw, bound_levels, new_moments
from priming_agents._window import Halves
from priming_agents.base import Rule
from priming_gym.person.memory import Memory
from priming_gym.person.memory.compiled import Recent, level_of
from priming_gym.support.jit import by_reference, inlined, template
from priming_gym.support.random import Stream

# Each of these earns a little more for more time spent.
_DRAWS = 8  # added to the averages at a time
_HOLD_SHARE = 0.004  # of `t`: how long until the next ones
_VALUES_PER_ROUND = 400  # big problems pause between plans, to keep to this many arms x levels
_LEAST_WORK = 100_000  # for a plan under weights, in rounds looked ahead
_WORK_PER_ROUND = 2_000  # more, for each round since the last plan,
_MOST_ROUNDS = 500  # up to this many or the pause

_PAYBACK_WINDOWS = 1.3  # see `_PAYBACK_SHARE`


@by_reference
class State(NamedTuple):
    core: Core
    moments: Moments
    search: Lookahead


def new_state(memory: Memory, recent: Recent, horizon: int, stream: Stream) -> State:
    pause = len(recent.counts) * memory.window // _VALUES_PER_ROUND
    core = new_core(memory, recent, horizon, pause, stream)
    return State(core, new_moments(core.values.shape), new_lookahead(core.rotation, memory.window))


@template
def _redraw_if_due(state: State) -> None:
    core, moments = state.core, state.moments
    clock, posterior, values = core.clock[0], core.posterior, core.values
    if clock.t >= clock.redraw_at:
        weigh_rewards(core)
        for _ in range(_DRAWS):
            draw_gates(posterior, clock)
            add_draw(posterior, moments)
        bound_levels(posterior, moments, exploration_budget(clock, len(values)), values)
        hold_draw(clock, 1 + _HOLD_SHARE * clock.t)


@inlined
def _choose(state: State) -> int:
    core = state.core
    clock, values = core.clock[0], core.values
    if is_time_to_plan(clock):
        _redraw_if_due(state)
        rounds = min(clock.t - clock.planned_at, max(_MOST_ROUNDS, clock.pause))
        work = _LEAST_WORK + _WORK_PER_ROUND * rounds
        payback = start_plan(clock, _PAYBACK_WINDOWS * values.shape[1])
        improve(
            core.rotation, state.search, values, core.recent, payback, work, core.posterior.stream
        )
    return next_action(core)


@inlined
def _choose_by_rest(state: State) -> int:
    core = state.core
    clock = core.clock[0]
    clock.stale |= clock.t >= clock.planned_at + core.rotation.place[0].length
    if is_time_to_plan(clock):
        _redraw_if_due(state)
        start_plan(clock, 0)
        rounds = max(clock.redraw_at - clock.t, clock.pause)
        plan_ahead(core.rotation, core.values, core.recent, rounds, core.posterior.stream)
    return next_action(core)


@template
def _credit(state: State, action: int, level: int, reward: float) -> None:
    core = state.core
    add_reward(core.tally, action, level, reward)
    end_draw_on_shortfall(core, core.values[action, level], reward)


@inlined
def _learn(state: State, action: int, reward: float) -> None:
    level = level_of(state.core.recent, action)
    advance(state, action)
    _credit(state, action, level, reward)


RULE = Rule.of(_choose, _learn)
RULE_BY_REST = Rule.of(_choose_by_rest, _learn)
HALVES = Halves(advance, _credit)
