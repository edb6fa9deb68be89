"""From a comparison's effects to the posterior of the curve."""

from typing import Any, NamedTuple

import numpy as np

from priming_gym.logs._estimate.effects import ENOUGH_PEOPLE, Effects, Levels
from priming_gym.logs._estimate.smoothing import Smoothed, smooth
from priming_gym.person.posterior import interpolation
from priming_gym.support.checks import Floats

_FEW_CLICKS = 50
_MEASURED_CLICKS = 10  # at the average response. With fewer, an estimate is mostly the prior's


class Curve(NamedTuple):
    """Over the measured bands."""

    measured: Any  # bool [band]
    mean: Floats
    covariance: Floats


def shared_curve(effects: Effects, levels: Levels, is_flat: bool = False) -> Curve:
    """A flat start says nothing of a fall at a thin level. So the intervals of a curve that is
    called flat are as wide as each level's own rows leave them."""
    (mean,), covariance = smoothed(effects, levels, effects.raw[None])
    if is_flat:
        covariance += np.diag((_noise(effects) - covariance).diagonal().clip(0))
    clicks = effects.informative_clicks
    measured = clicks >= _MEASURED_CLICKS
    measured[clicks.argmax()] = True
    return Curve(measured, mean[measured], covariance[np.ix_(measured, measured)])


def smoothed(effects: Effects, levels: Levels, raws: Floats) -> Smoothed:
    """The curves behind `raws[curve, band]`, each with errors like those of `effects.raw`."""
    seen, x = effects.exposure > 0, levels.centres
    both = np.ix_(seen, seen)
    mixing = None if effects.mixing is None else effects.mixing[both]
    result = smooth(x[seen], raws[:, seen] - 1, _noise(effects)[both], mixing=mixing)
    between = interpolation(x[seen], x)
    return Smoothed((1 + result.curves @ between).clip(0), between.T @ result.covariance @ between)


def _noise(effects: Effects) -> Floats:
    """The covariance of `effects.raw`, clustered by person.

    From few people or clicks that can be far too small, so it is held to what independent rows
    would give, with one click added for a band that has none.
    """
    raw, clicks = effects.raw, effects.raw * effects.exposure
    relative = raw[:, None] * (np.eye(len(raw)) - clicks / clicks.sum())
    clustered, independent = (
        relative @ covariance @ relative.T
        for covariance in (effects.clustered, effects.independent)
    )
    dispersion, few_clicks = effects.regression.dispersion, clicks < _FEW_CLICKS
    counted = dispersion * (clicks + dispersion) / np.maximum(effects.exposure, 1e-6) ** 2
    is_thin = (effects.people < 5 * ENOUGH_PEOPLE) | few_clicks
    floor = np.maximum(np.where(is_thin, 1.0, 0.25) * independent.diagonal(), counted * few_clicks)
    # `raw` averages exactly 1, so a little is added to let the matrix be inverted.
    return clustered + np.diag((floor - clustered.diagonal()).clip(0) + 1e-7)
