"""Does the response to an item depend on which other items came just before it?

Two score tests ask that, within each person's showings of one item, where tastes cancel. One has a
term for each two items, which finds categories that the log does not name. The other has a term
for the variety of the latest showings.
"""

import itertools
from typing import Any

import numpy as np
from scipy.linalg import null_space
from scipy.special import fdtrc, ndtr

from priming_gym.logs._check.significance import SIGNIFICANCE
from priming_gym.logs._check.study import Study
from priming_gym.logs._check.wider import Wider
from priming_gym.logs._estimate.comparisons import PAIR, Estimator
from priming_gym.logs._estimate.effects import Levels, measure
from priming_gym.logs._estimate.regression import PROBE, Term
from priming_gym.support.checks import Floats

_LAGS, _MOST_ITEMS = 5, 10  # impressions looked back over, and the commonest items that are paired
_FEWEST_CLICKS = 50  # that an item would get at the mean rate. With fewer, the test errs too often
_IN_ORDER = 0.9  # the share of rows that must have a time of their own


def depends_on_others(estimator: Estimator, study: Study) -> bool:
    """`estimator` may be for a sample of the people in the `study`."""
    data = estimator.data
    shares = np.bincount(data.arms, data.in_slice)[:_MOST_ITEMS] / data.n_fitted
    n_items = int(np.count_nonzero(shares * data.clicks >= _FEWEST_CLICKS))
    is_in_order = data.visits is None or len(data.visits) > _IN_ORDER * len(data)
    if PAIR not in study.by_comparison or not is_in_order or n_items < 3:
        return False
    pairs = np.array(list(itertools.combinations(range(n_items), 2)))
    cell_of = np.full((n_items + 1, n_items + 1), len(pairs), np.uint16)
    cell_of[pairs[:, 0], pairs[:, 1]] = cell_of[pairs[:, 1], pairs[:, 0]] = range(len(pairs))
    paired, positions = np.minimum(data.arms, n_items), data.positions
    probes: dict[Any, Term] = {}
    variety = np.zeros(len(data), np.uint16)
    for lag in range(1, _LAGS + 1):
        cells = np.where(positions >= lag, cell_of[paired, np.roll(paired, lag)], len(pairs))
        probes[lag] = Term(cells.take(data.by_pair), len(pairs) + 1, PROBE)
        earlier = np.roll(data.items, lag)
        is_new = positions >= lag
        for later in range(lag):
            is_new &= earlier != np.roll(data.items, later)
        variety += is_new
    probes["variety"] = Term(variety.take(data.by_pair), _LAGS + 1, PROBE)

    fitted = study.by_comparison[PAIR].regression
    if len(fitted.rows.rewards) > len(data):
        fitted = measure(estimator, PAIR, Levels.of(estimator, study.levels.level_rule)).regression
    wider = Wider.around(fitted, estimator.rough_rows(PAIR), probes)
    by_pair = sum(wider.scores[:, wider.cells[lag]][:, :-1] for lag in range(1, _LAGS + 1))
    by_variety = wider.trend("variety", np.arange(_LAGS + 1.0))
    # What holds for an item whatever it follows is the gate's business, and is left out.
    contrasts = null_space(np.eye(n_items)[pairs].sum(axis=1).T)
    return min(_hotelling(by_pair @ contrasts), 2 * ndtr(-abs(by_variety))) < SIGNIFICANCE / 10


def _hotelling(scores: Floats) -> float:
    """The p-value of a mean of 0, from `[bucket, direction]`."""
    n_buckets, size = scores.shape
    if not 0 < size < n_buckets / 2:
        return 1.0
    mean, covariance = scores.mean(axis=0), np.atleast_2d(np.cov(scores.T))
    squared = n_buckets * mean @ np.linalg.pinv(covariance, hermitian=True) @ mean
    ratio = squared * (n_buckets - size) / (size * (n_buckets - 1))
    return float(fdtrc(size, n_buckets - size, ratio))
