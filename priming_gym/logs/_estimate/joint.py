"""The curve and the items' totals, put together as one posterior."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from priming_gym.logs._estimate.comparisons import ADJUSTED, Comparison, Estimator
from priming_gym.logs._estimate.effects import Effects, Levels
from priming_gym.logs._estimate.gates import shared_curve
from priming_gym.logs._estimate.item_gates import ITEM_LEVEL, item_curves, item_level_term
from priming_gym.logs._estimate.means import item_totals
from priming_gym.logs._estimate.regression import Regression
from priming_gym.person.posterior import FitPosterior, factor_of, interpolation
from priming_gym.support.checks import Floats, Ints


@dataclass(frozen=True)
class Arms:
    """How a fit reports its arms."""

    order: Ints  # their numbers in the log, by name
    names: list[str]
    unit: float  # of the rewards that were fitted, in the log's own


def by_item(estimator: Estimator, comparison: Comparison, levels: Levels) -> Regression:
    own = {"level": levels.term, ITEM_LEVEL: item_level_term(estimator, levels)}
    return estimator.fit(comparison, levels.level_rule, own)


def adjusted_weights(estimator: Estimator, across_people: Regression) -> Floats:
    """`[row]`: what its adjusted columns do to the response, averaging 1; 0 outside the slice."""
    weights = estimator.in_slice.astype(np.float64)
    for name, term in estimator.adjusted.items():
        weights *= np.exp(across_people.effects(ADJUSTED + name))[term.codes]
    return weights * (estimator.data.n_fitted / weights.sum()) if estimator.adjusted else weights


def posterior_of(
    estimator: Estimator,
    levels: Levels,
    effects: Effects,
    per_item: Regression | None,
    weights: Floats,
    arms: Arms,
    is_flat: bool = False,
) -> FitPosterior:
    curve, n_arms = shared_curve(effects, levels, is_flat), estimator.data.n_arms
    points = levels.centres[curve.measured]
    to_levels = interpolation(points, np.arange(len(levels.bands)))
    curves = np.tile(curve.mean, (n_arms, 1))
    own: dict[str, Any] = {}
    if per_item:
        own = item_curves(per_item, levels, curve, n_arms)
        curves, own["item_of"] = own["item_curves"][own["item_of"]], own["item_of"][arms.order]
    totals = item_totals(estimator, levels, curves @ to_levels, weights)
    return FitPosterior(
        measured=curve.measured[levels.bands],
        points=points,
        curve=curve.mean,
        curve_factor=factor_of(curve.covariance),
        rewards=totals.rewards[arms.order] * arms.unit,
        dispersion=totals.dispersion[arms.order] * arms.unit,
        exposure=totals.exposure[arms.order] @ to_levels.T,
        other_rewards=totals.rewards[len(arms.order) :].sum() * arms.unit,
        common_error=totals.common_error,
        **own,
    )
