"""Upper confidence bounds on what a play pays.

`budget` sets their width. It grows with the rounds that are left, and 0 gives the estimates.
"""

import math
from typing import NamedTuple

import numpy as np

from priming_agents._gates.posterior import COIN_VARIANCE, Arm, GatePosterior
from priming_gym.support.checks import Floats
from priming_gym.support.jit import kernel

_WIDTH = 0.92  # scales a mean's bound: more writes off fewer good arms, and explores longer
_TIE_BREAK = 1e-4  # keeps arms in order when their bounds all reach 1
# A level is an untried edge if a neighbour has `_RATIO` times its wins plus `_FEW_WINS`. Lower
# values find a wider plateau sooner, and test more edges that are real.
_RATIO, _FEW_WINS = 4, 10
# At `_LARGE_RATIO` times, it may even pay `_HIDDEN_RISE` times as much, whatever the shapes say.
# That finds a peak that none of them fits, for a few plays in a thousand at most.
_LARGE_RATIO, _HIDDEN_RISE = 500, 1.3

# For a bound on each level.
_LEVEL_WIDTH = 0.8  # scales it: more writes off fewer good levels, and explores longer
_LEVEL_BUDGET = 4.0  # how many budgets the levels of an arm share
_MISFIT = 0.05  # of the mean: how far a level may lie off any shape. More tries more near misses.
_NEW_DRAW_SHARE = 0.04  # in the averages: more follows new data sooner, and is noisier


class Moments(NamedTuple):
    """Running averages over draws of what a play pays."""

    means: Floats  # [arm, level]
    squares: Floats  # [arm, level]


def new_moments(shape: tuple[int, ...]) -> Moments:
    """Those of a value that is uniform on [0, 1]."""
    return Moments(np.full(shape, 1 / 2), np.full(shape, 1 / 3))


@kernel
def _upper_quantile(mean: float, strength: float, budget: float) -> float:
    """An upper quantile, taken on the arcsine scale, where a rate's spread is even."""
    z = _WIDTH * math.sqrt(2 * math.log(1 + budget / strength))
    angle = math.asin(math.sqrt(min(max(mean, 0.0), 1.0))) + z / (2 * math.sqrt(strength + 1))
    root = math.sin(min(angle, math.pi / 2))
    return root * root * (1 + _TIE_BREAK * angle)


@kernel
def bound_arm(fit: Arm, budget: float, gates: Floats, values: Floats) -> None:
    """One arm's `values[level]`: an upper quantile of its mean, times its group's gate."""
    upper = _upper_quantile(fit.mean, fit.strength, budget)
    for level in range(len(values)):
        values[level] = upper * gates[fit.group, level]


@kernel
def bound_all(posterior: GatePosterior, budget: float, gates: Floats, values: Floats) -> None:
    _widen_gates(posterior, budget, gates)
    for arm in range(len(values)):
        bound_arm(posterior.arms[arm], budget, gates, values[arm])


@kernel
def _widen_gates(posterior: GatePosterior, budget: float, gates: Floats) -> None:
    """The drawn gates, with each little-tried level raised to a much-tried neighbour's value, up
    to the bound that its own rewards allow.

    Draws alone seldom find that a plateau is one level wider, and that small loss never ends.
    """
    last = gates.shape[1] - 1
    for group in range(len(posterior.sizes)):
        if not posterior.sizes[group]:
            continue
        drawn = posterior.gates[group]
        wins_below, ahead = 0.0, _group_totals(posterior, group, 0)
        for level in range(last + 1):
            wins, plays, at_peak = ahead
            ahead = _group_totals(posterior, group, min(level + 1, last))
            height, own = drawn[level], max(wins, 0.0) + _FEW_WINS
            for near, wins_near in ((level - 1, wins_below), (level + 1, ahead[0])):
                if budget and wins_near > _RATIO * own:
                    rise = _HIDDEN_RISE if wins_near > _LARGE_RATIO * own else 1.0
                    height = max(height, rise * drawn[near])
            if plays and height > drawn[level]:
                most = _upper_quantile((wins + 0.5) / (plays + 1), plays, budget) * plays / at_peak
                height = max(min(height, most), drawn[level])
            gates[group, level], wins_below = height, wins


@kernel
def _group_totals(posterior: GatePosterior, group: int, level: int) -> tuple[float, float, float]:
    """The group's wins and plays at `level`, and what those plays would pay at the gate's peak."""
    wins = plays = at_peak = 0.0
    for arm in range(len(posterior.arms)):
        if posterior.arms[arm].group == group:
            own = posterior.wins[arm, level] + posterior.losses[arm, level]
            wins += posterior.wins[arm, level]
            plays += own
            at_peak += own * posterior.arms[arm].mean
    return wins, plays, at_peak


@kernel
def add_draw(posterior: GatePosterior, moments: Moments) -> None:
    means, squares = moments
    for arm in range(len(means)):
        fit = posterior.arms[arm]
        square = fit.mean * (fit.mean + (1 - fit.mean) / (fit.strength + 1))
        for level in range(means.shape[1]):
            gate = posterior.gates[fit.group, level]
            means[arm, level] += _NEW_DRAW_SHARE * (fit.mean * gate - means[arm, level])
            squares[arm, level] += _NEW_DRAW_SHARE * (square * gate * gate - squares[arm, level])


@kernel
def bound_levels(posterior: GatePosterior, moments: Moments, budget: float, values: Floats) -> None:
    """An upper quantile for each arm and level. The draws serve as its prior and its own data
    update that, so with enough data it is right even where no shape fits."""
    budget *= _LEVEL_BUDGET / values.shape[1]
    for arm in range(len(values)):
        peak, wins, losses = posterior.arms[arm].mean, posterior.wins[arm], posterior.losses[arm]
        for level in range(values.shape[1]):
            mean, plays = moments.means[arm, level], wins[level] + losses[level]
            variance = max(moments.squares[arm, level] - mean * mean, 0.0) + (_MISFIT * peak) ** 2.0
            noise = COIN_VARIANCE if posterior.shared[0].additive else mean * (1 - mean)
            strength = noise / variance + plays
            mean += (wins[level] - plays * mean) / strength
            z = _LEVEL_WIDTH * math.sqrt(2 * math.log(1 + budget / strength))
            values[arm, level] = min(max(mean + z * math.sqrt(noise / strength), 0.0), 1.0)
