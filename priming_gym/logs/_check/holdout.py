"""Does a gate predict the clicks of people whom it was not fitted to?"""

from typing import NamedTuple

import numpy as np

from priming_gym.logs._check.significance import SIGNIFICANCE, p_of_effect
from priming_gym.logs._estimate.effects import Effects, Levels
from priming_gym.logs._estimate.gates import smoothed
from priming_gym.logs._estimate.regression import (
    LONGEST_STEP,
    PROBE,
    design_of,
    regress,
    residuals_of,
)
from priming_gym.support.checks import Floats

_FOLDS = 5
FEWEST_BUCKETS = 2 * _FOLDS
_LEAST_RESPONSE = 0.01  # of the average, so that one click at a closed gate is no catastrophe


class LogLoss(NamedTuple):
    """Per held-out row. `margin` is the 95% half-width of the difference, clustered by person."""

    priming: float
    no_priming: float
    margin: float


def log_loss(priming: Floats, no_priming: Floats) -> LogLoss:
    """From each bucket's share of the loss."""
    difference = priming - no_priming
    # Each fold also trains the others, which can double the variance.
    variance = 2 * len(difference) * difference.var()
    return LogLoss(float(priming.sum()), float(no_priming.sum()), float(1.96 * np.sqrt(variance)))


def _fold_shifts(effects: Effects) -> Floats:
    """`[fold, band]`: what the fold adds to the logs, by one Newton step from the whole log."""
    own = np.stack([effects.influence[fold::_FOLDS].sum(axis=0) for fold in range(_FOLDS)])
    return ((own - own.mean(axis=0)) * _FOLDS / (_FOLDS - 1)).clip(-LONGEST_STEP, LONGEST_STEP)


def _losses_without(effects: Effects) -> Floats:
    """`[bucket]`: under the same comparison, with no gate."""
    fitted = effects.regression
    terms = {name: t for name, t in fitted.terms.items() if name != "level" and t.spread != PROBE}
    flat = regress(fitted.rows, terms, {name: fitted.effects(name) for name in terms})
    return flat.losses / np.count_nonzero(fitted.rows.used)


def held_out_loss(effects: Effects, levels: Levels) -> LogLoss:
    """As in the scenario, a fold's gate is flat unless its training people show an effect."""
    without = _losses_without(effects)
    shown = [
        p_of_effect(effects, levels.dose, shift) < SIGNIFICANCE for shift in _fold_shifts(effects)
    ]
    if not any(shown):
        return log_loss(without, without)
    is_primed = np.resize(shown, len(without))
    return log_loss(np.where(is_primed, losses_with(effects, levels), without), without)


def losses_with(effects: Effects, levels: Levels) -> Floats:
    """`[bucket]`: under a smoothed gate that was fitted without the bucket's fold. The other
    terms move to suit it."""
    fitted = effects.regression
    cells, inverse = fitted.cells["level"], fitted.inverse("level")
    factors = np.exp(fitted.logs[cells] - _fold_shifts(effects))
    average = np.average(factors, axis=1, weights=effects.exposure, keepdims=True)
    curves = effects.as_seen(smoothed(effects, levels, factors / average).curves)
    change = np.log(curves.clip(_LEAST_RESPONSE) * average) - fitted.logs[cells]
    step = np.linalg.solve(inverse[cells], change.T).T @ inverse.T
    logs = fitted.logs + step.clip(-LONGEST_STEP, LONGEST_STEP)
    design = design_of(fitted.rows, fitted.terms)
    return residuals_of(design, np.exp(logs))[1] / np.count_nonzero(design.used)
