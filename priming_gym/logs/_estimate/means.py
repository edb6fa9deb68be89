"""What the log says of each item's mean, for the person behind the average impression."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from priming_gym.logs._count.impressions import spread
from priming_gym.logs._estimate.comparisons import Estimator
from priming_gym.logs._estimate.effects import Levels
from priming_gym.support.checks import Floats

_SWEEPS = 10
_POOLED_CLICKS = 100  # an item's own dispersion outweighs that of all items from so many clicks


class Totals(NamedTuple):
    """As in `FitPosterior`, by arm. The rare items share the last."""

    rewards: Floats
    exposure: Floats  # [arm, level]
    dispersion: Floats
    common_error: float


def item_totals(estimator: Estimator, levels: Levels, gate: Floats, weights: Floats) -> Totals:
    """`gate` is `[arm, level]`, and `weights` says what each row's adjusted columns do to it."""
    data = estimator.data
    arms, starts = estimator.drift["item"].codes, data.pairs[:-1]
    cells = arms.astype(np.intp) * gate.shape[1] + levels.of_rows
    openness = (gate + 1e-9).take(cells)  # so that every item has some exposure
    by_person = arms[starts].astype(np.int32), data.first_pairs
    clicks, showings = (
        csr_array((np.add.reduceat(values, starts), *by_person), (len(data.people) - 1, len(gate)))
        for values in (estimator.rewards * estimator.in_slice, openness * weights)
    )
    rates = _person_rates(clicks, showings, data.dispersion)
    exposure: Any = np.bincount(cells, spread(rates, data.people) * weights, gate.size)
    errors = _errors(clicks, showings, data.dispersion)
    return Totals(clicks.sum(axis=0), exposure.reshape(gate.shape), *errors)


def _person_rates(clicks: Any, showings: Any, dispersion: float) -> Floats:
    """Shrunk toward 1 by a Gamma prior. So an item is not flattered by being shown to keen
    people, and no click is lost to leaving."""
    own_clicks, own_showings, totals = clicks.sum(axis=1), showings.sum(axis=1), clicks.sum(axis=0)
    rates = np.ones(len(own_clicks))
    for _ in range(_SWEEPS):
        expected = showings @ (totals / (rates @ showings).clip(1e-300))
        excess = ((own_clicks - expected) ** 2).sum() - dispersion * own_clicks.sum()
        prior = dispersion * (expected @ expected) / max(excess, 1e-9)
        rates = (own_clicks + prior) / (expected + prior)
        rates /= np.average(rates, weights=own_showings)
    return rates


def _errors(clicks: Any, showings: Any, dispersion: float) -> tuple[Floats, float]:
    """Clustered by person, and split into what is each item's own and what all items share."""
    totals = clicks.sum(axis=0)
    residuals = clicks - showings * (totals / showings.sum(axis=0).clip(1e-300))
    overall, shares = residuals.sum(axis=1), totals / totals.sum()
    # Each person's residual for the item, less its share of their residual for all items.
    squares = (residuals * residuals).sum(axis=0) - 2 * shares * (overall @ residuals)
    squares += shares**2 * (overall @ overall)
    expected, prior = totals * (1 - shares), _POOLED_CLICKS * dispersion
    pooled = (squares.sum() + prior * dispersion) / (expected.sum() + prior)
    own = (squares + prior * pooled) / (expected + prior)
    return own, float(np.sqrt(max(overall @ overall - own @ totals, 0)) / totals.sum())
