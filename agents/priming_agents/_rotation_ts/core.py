"""The state and the steps that are the same under every memory."""

import math
from typing import Any, NamedTuple

import numpy as np

from priming_agents._gates.posterior import COIN_VARIANCE, GatePosterior, new_posterior, refit
from priming_agents._gates.sampler import sweep
from priming_agents._rotation_ts.noise import Tally, judge_noise, new_tally, weigh
from priming_agents._rotation_ts.rotation import Rotation, new_rotation
from priming_gym.person.memory import Memory
from priming_gym.person.memory.compiled import Recent, remember
from priming_gym.support.checks import Floats
from priming_gym.support.jit import by_reference, inlined, kernel, template
from priming_gym.support.random import Stream
from priming_gym.support.records import Records, records

# A shortfall of this many standard deviations ends a draw early. Lower leaves a bad draw sooner,
# and drops more good ones. The slack, in rounds, keeps one or two misses from doing it.
_SHORTFALL_SDS, _SHORTFALL_SLACK = 1.35, 2.0

# The exploration budget is this share of the rounds left. More writes off fewer good arms, and
# explores longer. Past the horizon, an eighth of `t` counts as left.
_BUDGET_SHARE, _USUAL_ARMS, _SHARE_ALWAYS_LEFT = 0.03, 20, 1 / 8

# An arm with a gate of its own is best found early, while there is time to gain by it. A higher
# power finds more of them, and wastes more where there are none.
_ODDS_POWER, _ODDS_ROUNDS = 0.4, 500

# A switch must pay for itself within some windows plus this share of `t`. More reaches the best
# cycle sooner, and pays for more switches on a passing belief.
_PAYBACK_SHARE = 0.02

# Rewards that came with no rounds played, as from a log, earn the chain time to catch up.
_REWARDS_PER_EXTRA_SWEEP, _MOST_EXTRA_SWEEPS = 20, 200


class Clock:
    t: int  # rounds played
    horizon: int
    pause: int  # the fewest rounds between plans, which bounds the work for a round
    planned_at: int
    stale: bool  # the plan no longer suits the values or the history
    refit_due: bool  # some arm's fit lags well behind its data
    drawn_at: int
    redraw_at: int
    rewards: int  # since the draw
    shortfall: float  # of those rewards, against what the draw led it to expect
    variance: float  # of that shortfall


@by_reference
class Core(NamedTuple):
    clock: Records[Clock]  # [1]
    recent: Recent
    tally: Tally
    posterior: GatePosterior
    rotation: Rotation
    values: Floats  # [arm, level]: what the planner takes a play to be worth


def new_core(memory: Memory, recent: Recent, horizon: int, pause: int, stream: Stream) -> Core:
    n_arms, window = len(recent.counts) - 1, memory.window
    return Core(
        clock=records(Clock, horizon=horizon, pause=pause, planned_at=-pause),
        recent=recent,
        tally=new_tally(n_arms, window),
        posterior=new_posterior(n_arms, memory, stream),
        rotation=new_rotation(n_arms, window),
        values=np.zeros((n_arms, window + 1)),
    )


@inlined
def is_time_to_plan(clock: Clock) -> bool:
    return (clock.stale or clock.t >= clock.redraw_at) and clock.t >= clock.planned_at + clock.pause


@template
def weigh_rewards(core: Core) -> None:
    """Judge the noise, and bring every arm's fit up to date."""
    tally, posterior = core.tally, core.posterior
    additive = judge_noise(tally)
    reweigh_all = additive or posterior.shared[0].additive
    posterior.shared[0].additive = additive
    for arm in range(len(posterior.arms)):
        if reweigh_all or tally.unfitted[arm]:
            weigh(tally, posterior, arm)
            refit(posterior, arm)


@kernel
def draw_gates(posterior: GatePosterior, clock: Clock) -> None:
    rounds = _ODDS_ROUNDS
    earliness = (clock.horizon + rounds) / (min(clock.t, clock.horizon) + rounds)
    unplayed = max(clock.rewards - (clock.t - clock.drawn_at), 0)
    for _ in range(1 + min(unplayed // _REWARDS_PER_EXTRA_SWEEP, _MOST_EXTRA_SWEEPS)):
        sweep(posterior, earliness**_ODDS_POWER)
    clock.rewards = 0


@inlined
def exploration_budget(clock: Clock, n_arms: int) -> float:
    """Exploring is worth more the more rounds are left, and less the more arms there are."""
    left = max(float(clock.horizon - clock.t), _SHARE_ALWAYS_LEFT * clock.t)
    return _BUDGET_SHARE * left * (_USUAL_ARMS / n_arms) ** (1 / 3)


@inlined
def hold_draw(clock: Clock, rounds: float) -> None:
    clock.drawn_at, clock.redraw_at = clock.t, clock.t + int(rounds)
    clock.shortfall = clock.variance = 0.0


@inlined
def start_plan(clock: Clock, least_payback: float) -> float:
    """Returns the rounds for which the plan can expect to stand."""
    clock.planned_at, clock.stale = clock.t, False
    payback = least_payback + _PAYBACK_SHARE * clock.t
    return min(payback, float(clock.horizon - clock.t)) if clock.t < clock.horizon else payback


@template
def next_action(core: Core) -> int:
    return core.rotation.playing[core.rotation.place[0].position]


@template
def advance(state: Any, action: int) -> None:
    """For any state that has a `core`."""
    core = state.core
    place = core.rotation.place[0]
    remember(core.recent, action)
    place.position = place.position + 1 if place.position + 1 < place.length else 0
    core.clock[0].t += 1


@template
def end_draw_on_shortfall(core: Core, expected: float, reward: float) -> None:
    """End the draw once the rewards since it fall well short of what was expected."""
    clock, additive = core.clock[0], core.posterior.shared[0].additive
    unit = core.tally.noise[0].variance if additive else COIN_VARIANCE
    clock.rewards += 1
    clock.shortfall += expected - reward
    clock.variance += unit if additive else expected * (1 - expected)
    if clock.shortfall > _SHORTFALL_SDS * math.sqrt(clock.variance + _SHORTFALL_SLACK * unit):
        clock.redraw_at = clock.t
