"""How noisy the rewards are, and so how many tosses of a coin each one is worth.

Rewards of only 0 and 1 are coins. If they leave [0, 1], or are never exactly 0, the noise is taken
to be additive, with one variance for all arms and levels. Anything else is a coin that may prove
quieter at some arms and levels.
"""

from typing import NamedTuple

import numpy as np

from priming_agents._gates.posterior import COIN_VARIANCE, GatePosterior
from priming_gym.support.checks import Floats
from priming_gym.support.jit import by_reference, inlined, kernel
from priming_gym.support.records import Records, records

# The noise counts as a coin's for this many rewards before any is seen. More would waste a quiet
# signal for longer, and fewer would trust a lucky run.
_PRIOR_REWARDS_IN_ALL, _PRIOR_REWARDS_AT_A_LEVEL = 0.3, 5.0
_LEAST_VARIANCE = 0.03**2  # no shape fits exactly; less would make the chain cling to a wrong one
_LEAST_SHARE_OF_A_COIN = 0.05  # the same floor, for a quiet coin
_FRACTIONS_TO_TELL = 3  # this many with no 0 among them, and the noise is additive


class Noise:
    zeros: int  # rewards of exactly 0
    fractions: int  # between 0 and 1
    outside: int  # below 0 or above 1
    variance: float  # of additive noise, or else `COIN_VARIANCE`


@by_reference
class Tally(NamedTuple):
    noise: Records[Noise]  # [1]
    plays: Floats  # [arm, level]
    sums: Floats  # [arm, level], of the rewards
    squares: Floats  # [arm, level], the sums of their squares
    unfitted: Floats  # [arm]: how much has come since it was last weighed, in tosses of a coin


def new_tally(n_arms: int, window: int) -> Tally:
    plays, sums, squares = (np.zeros((n_arms, window + 1)) for _ in range(3))
    return Tally(records(Noise, variance=COIN_VARIANCE), plays, sums, squares, np.zeros(n_arms))


@inlined
def add_reward(tally: Tally, arm: int, level: int, reward: float) -> None:
    noise = tally.noise[0]
    tally.unfitted[arm] += COIN_VARIANCE / noise.variance
    noise.zeros += reward == 0
    noise.fractions += (reward > 0) & (reward < 1)
    noise.outside += (reward < 0) | (reward > 1)
    tally.plays[arm, level] += 1
    tally.sums[arm, level] += reward
    tally.squares[arm, level] += reward * reward


@kernel
def judge_noise(tally: Tally) -> bool:
    """Is the noise additive? If so, estimate its variance from the spread within each level."""
    noise, plays, sums, squares = tally.noise[0], tally.plays, tally.sums, tally.squares
    if not noise.outside and (noise.zeros or noise.fractions < _FRACTIONS_TO_TELL):
        noise.variance = COIN_VARIANCE
        return False
    spread, freedom = _PRIOR_REWARDS_IN_ALL * COIN_VARIANCE, _PRIOR_REWARDS_IN_ALL
    for arm in range(plays.shape[0]):
        for level in range(plays.shape[1]):
            if plays[arm, level] > 1:
                spread += (
                    squares[arm, level] - sums[arm, level] * sums[arm, level] / plays[arm, level]
                )
                freedom += plays[arm, level] - 1
    noise.variance = max(spread / freedom, _LEAST_VARIANCE)
    return True


@kernel
def weigh(tally: Tally, posterior: GatePosterior, arm: int) -> None:
    """Turn an arm's rewards into the posterior's wins and losses."""
    noise, additive = tally.noise[0], posterior.shared[0].additive
    tally.unfitted[arm] = 0
    for level in range(tally.plays.shape[1]):
        plays, wins, weight = tally.plays[arm, level], tally.sums[arm, level], 1.0
        if not plays:
            continue
        posterior.arms[arm].reach = level + 1
        if additive:
            weight = COIN_VARIANCE / noise.variance
        elif noise.outside:  # the next draw will find that the noise is additive
            wins = min(max(wins, 0.0), plays)
        elif noise.fractions and 0 < wins < plays:
            expected = wins * wins / plays
            share = (tally.squares[arm, level] - expected) / (wins - expected)
            share += (1 - share) * _PRIOR_REWARDS_AT_A_LEVEL / (_PRIOR_REWARDS_AT_A_LEVEL + plays)
            weight = 1 / max(share, _LEAST_SHARE_OF_A_COIN)
        posterior.wins[arm, level] = weight * wins
        posterior.losses[arm, level] = weight * (plays - wins)


@kernel
def weigh_all(tally: Tally, posterior: GatePosterior) -> None:
    posterior.shared[0].additive = judge_noise(tally)
    for arm in range(len(posterior.arms)):
        weigh(tally, posterior, arm)
