"""What the log says of each item's mean, which with the curves makes the fit's posterior.

A mean is that of the person behind the average impression.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from priming_gym.logs._count.impressions import spread
from priming_gym.logs._estimate.comparisons import ADJUSTED, Estimator
from priming_gym.logs._estimate.effects import Effects, Levels
from priming_gym.logs._estimate.gates import Curve, item_curves, shared_curve
from priming_gym.logs._estimate.regression import Regression
from priming_gym.person.posterior import FitPosterior, factor_of, interpolation
from priming_gym.support.checks import Floats, Ints

_SWEEPS = 10
_POOLED_CLICKS = 100  # an item's own dispersion outweighs that of all items from so many clicks


@dataclass(frozen=True)
class Arms:
    """How a fit reports its arms."""

    order: Ints  # their numbers in the log, by name
    names: list[str]
    unit: float  # of the rewards that were fitted, in the log's own


def adjusted_weights(estimator: Estimator, across_people: Regression) -> Floats:
    """`[row]`: what its adjusted columns do to the response, averaging 1; 0 outside the slice.
    A score is left out, since it is also how the items differ."""
    weights = estimator.in_slice.astype(np.float64)
    for name, term in estimator.adjusted.items():
        if name != estimator.score:
            weights *= np.exp(across_people.effects(ADJUSTED + name))[term.codes]
    return weights * (estimator.data.n_fitted / weights.sum()) if estimator.adjusted else weights


def posterior_of(
    estimator: Estimator,
    levels: Levels,
    curve: Curve,
    per_item: Regression | None,
    weights: Floats,
    arms: Arms,
) -> FitPosterior:
    n_arms = estimator.data.n_arms
    points = levels.centres[curve.measured]
    to_levels = interpolation(points, np.arange(len(levels.bands)))
    curves = np.tile(curve.mean, (n_arms, 1))
    own: dict[str, Any] = {}
    if per_item:
        own = item_curves(per_item, levels, curve, n_arms)
        curves, own["item_of"] = own["item_curves"][own["item_of"]], own["item_of"][arms.order]
    rewards, exposure, dispersion, common_error = _item_totals(
        estimator, levels, curves @ to_levels, weights
    )
    return FitPosterior(
        measured=curve.measured[levels.bands],
        points=points,
        curve=curve.mean,
        curve_factor=factor_of(curve.covariance),
        rewards=rewards[arms.order] * arms.unit,
        dispersion=dispersion[arms.order] * arms.unit,
        exposure=exposure[arms.order] @ to_levels.T,
        other_rewards=rewards[len(arms.order) :].sum() * arms.unit,
        common_error=common_error,
        **own,
    )


def joint_posterior(
    estimator: Estimator,
    by_item: tuple[Effects, Levels],
    by_category: tuple[Effects, Levels],
    per_item: Regression | None,
    weights: Floats,
    arms: Arms,
) -> FitPosterior:
    """Of both curves. Their errors are correlated, since the same people's rows measure both."""
    (_, levels), (_, category_levels) = by_item, by_category
    own, shared = shared_curve(*by_item), shared_curve(*by_category)
    own_factors, shared_factors = (
        np.interp(one.of_rows, one.centres[curve.measured], curve.mean)
        for one, curve in ((levels, own), (category_levels, shared))
    )
    between = own.influence.T @ shared.influence
    factor = factor_of(np.block([[own.covariance, between], [between.T, shared.covariance]]))
    category = posterior_of(estimator, category_levels, shared, None, weights * own_factors, arms)
    return replace(
        posterior_of(estimator, levels, own, per_item, weights * shared_factors, arms),
        curve_factor=factor[: len(between)],
        category=replace(category, curve_factor=factor[len(between) :]),
    )


def _item_totals(
    estimator: Estimator, levels: Levels, gate: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats, float]:
    """Each arm's rewards, exposure by level and dispersion, and the error common to all. The rare
    items share the last arm. `gate` is `[arm, level]`, and `weights` is `[row]`."""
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
    return clicks.sum(axis=0), exposure.reshape(gate.shape), *errors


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
