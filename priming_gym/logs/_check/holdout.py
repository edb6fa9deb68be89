"""Does priming predict clicks that the fit has not seen?"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from priming_gym.logs._count import Impressions
from priming_gym.logs._estimate.effects import fit_effects
from priming_gym.logs._estimate.gates import estimate
from priming_gym.support.checks import Floats

_HELD_OUT = 0.2
_PRIOR_CLICKS = 2.0 ** np.arange(-1, 10)


class LogLoss(NamedTuple):
    """Per held-out row. `margin` is the 95% half-width of the difference, clustered by user."""

    priming: float
    no_priming: float
    margin: float


def held_out_loss(data: Impressions, shape: tuple[int, int], per_item: bool) -> LogLoss | None:
    """Refit on a fixed random four fifths of the rows. Both models allow for users' rates."""
    held = np.random.default_rng(0).random(len(data.users), np.float32) < _HELD_OUT
    train, test = data.where(~held), data.where(held)
    if len(test.users) < 2 or not train.rewards.any():
        return None
    curves, flat = estimate(train, shape, per_item), fit_effects(train, shape, priming=False)
    # Where the training rows say nothing of a count, predict the item's plain rate.
    unknown = (curves.low == 0) & (curves.high == 1)
    plain = np.outer(flat.means, flat.by_count)
    primed = np.where(unknown, plain, curves.means[:, None] * curves.gate)
    with_priming, without = (_losses(train, test, table) for table in (primed, plain))
    difference = with_priming - without
    by_user = np.bincount(test.users, difference - difference.mean())
    margin = 1.96 * np.sqrt(by_user @ by_user) / len(difference)
    return LogLoss(float(with_priming.mean()), float(without.mean()), float(margin))


def _losses(train: Impressions, test: Impressions, table: Floats) -> Floats:
    """Users' rates come from their training rows, shrunk by the likeliest Gamma prior."""
    n_users = max(train.users[-1], test.users[-1]) + 1
    clicks = np.bincount(train.users, train.rewards, n_users)
    expected = np.bincount(train.users, table[train.items, train.counts], n_users)

    def evidence(k: float) -> float:
        return np.sum(
            gammaln(k + clicks) - gammaln(k) + k * np.log(k) - (k + clicks) * np.log(k + expected)
        )

    prior = max(_PRIOR_CLICKS, key=evidence)
    rates = (clicks + prior) / (expected + prior)
    chance = (rates[test.users] * table[test.items, test.counts]).clip(1e-4 * table.max(), 0.99)
    return -xlogy(test.rewards, chance) - xlogy(1 - test.rewards, 1 - chance)
