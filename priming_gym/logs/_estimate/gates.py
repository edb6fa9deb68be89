"""From the regression's effects to gates that peak at 1, with intervals, and to means."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, stdtrit

from priming_gym.logs._count import Impressions
from priming_gym.logs._estimate.effects import (
    Effects,
    Uncertainty,
    exposures,
    fit_effects,
    uncertainty,
)
from priming_gym.logs._estimate.smoothing import smooth
from priming_gym.support.checks import Floats

_ENOUGH_USERS, _ENOUGH_CLICKS = 20, 20
_NEAR_PEAK = 0.97
_TRUSTED_ERROR = 0.1


class Curves(NamedTuple):
    """`gate`, `low` and `high` are `[item, count]`. `p_value` tests "no effect of the count";
    it is None if fewer than two counts have enough data."""

    means: Floats
    gate: Floats
    low: Floats
    high: Floats
    p_value: float | None

    @property
    def cautious(self) -> Floats:
        """For the planner: less whatever may be wrong by more than a tenth, and so 0 for a count
        that was never seen. Otherwise the planner would chase the noisiest estimates."""
        doubt = np.maximum(self.gate - self.low - _TRUSTED_ERROR, 0)
        return np.maximum(self.gate - 2 * doubt, self.low.clip(None, self.gate))


def estimate(data: Impressions, shape: tuple[int, int], per_item: bool) -> Curves:
    effects = fit_effects(data, shape)
    errors = uncertainty(data, effects)
    curves = _shared(effects, errors)
    return _per_item(data, effects, curves) if per_item else curves


def _shared(effects: Effects, errors: Uncertainty) -> Curves:
    raw, tally = effects.by_count, effects.tally
    exposure = effects.means @ tally.exposure
    seen = exposure > 0
    enough = (errors.users_by_count >= _ENOUGH_USERS) & (exposure >= _ENOUGH_CLICKS)
    # Against the commonest level first, to learn how noisy each count is on its own.
    variance = np.maximum(
        _variances(raw, exposure, errors, raw * exposure), _noise(raw, exposure, errors)
    )
    curve = np.zeros(len(raw))
    curve[seen] = smooth(np.flatnonzero(seen).astype(float), raw[seen], variance[seen], 1.0, 0.7)

    # The peak is where the evidence for a high response is best, not the luckiest thin count.
    trusted = enough if (raw * enough).any() else exposure * raw == (exposure * raw).max()
    anchor = np.where(trusted, curve - 2 * np.sqrt(variance), -np.inf).argmax()
    precise = trusted & (variance <= np.maximum(4 * variance[anchor], (0.05 * curve[anchor]) ** 2))
    peak = curve[precise].max()
    plateau = precise & (curve >= _NEAR_PEAK * peak)
    variance = _variances(raw, exposure, errors, plateau / variance) / peak**2
    low, high = _interval(raw / peak, variance, exposure * peak, errors)
    high[plateau] = np.maximum(high[plateau], curve[plateau] / peak)
    low, high = (np.where(seen, end, unseen).clip(0, 1) for end, unseen in ((low, 0), (high, 1)))
    gate = np.clip(curve / peak, low, high)

    means = _shrunk_means(effects, errors) * peak
    gate, low, high = (np.tile(row, (len(means), 1)) for row in (gate, low, high))
    return Curves(means, gate, low, high, _p_value(raw, errors, enough))


def _noise(raw: Floats, exposure: Floats, errors: Uncertainty) -> Floats:
    """A count's variance from its click total alone, with one click added for those with none."""
    return errors.dispersion * (raw * exposure + 1) / np.maximum(exposure, 1e-6) ** 2


def _variances(raw: Floats, exposure: Floats, errors: Uncertainty, weights: Floats) -> Floats:
    """Of each effect, relative to a weighted mean of the effects."""
    contrast = np.eye(len(raw)) - weights / weights.sum()
    clustered, independent = (
        ((contrast @ covariance) * contrast).sum(axis=1) * raw**2
        for covariance in (errors.clustered, errors.independent)
    )
    # From few users the clustered figure can be far too small, or zero.
    floor = np.where(errors.users_by_count < 5 * _ENOUGH_USERS, 1.0, 0.25) * independent
    return np.maximum(np.maximum(clustered, floor), 0)


def _interval(
    value: Floats, variance: Floats, exposure: Floats, errors: Uncertainty
) -> tuple[Floats, Floats]:
    """A Poisson score interval with this variance: skewed when clicks are few, open at zero."""
    unit = np.where(value > 0, variance / np.maximum(value, 1e-300), 1 / np.maximum(exposure, 1e-6))
    pull = stdtrit(np.maximum(errors.users_by_count - 1, 1), 0.975) ** 2 * unit
    high = value + pull / 2 + np.sqrt(pull * value + pull**2 / 4)
    return value**2 / np.maximum(high, 1e-300), high


def _p_value(raw: Floats, errors: Uncertainty, enough: Any) -> float | None:
    counts = np.flatnonzero(enough)
    if len(counts) < 2:
        return None
    if not raw[counts].all():  # no click where at least twenty were expected
        return 0.0
    contrast = np.diff(np.eye(len(raw))[counts], axis=0)
    differences = np.diff(np.log(raw[counts]))
    statistic = min(
        differences @ np.linalg.pinv(contrast @ covariance @ contrast.T) @ differences
        for covariance in (errors.clustered, errors.independent)
    )
    return float(chdtrc(len(differences), statistic))


def _shrunk_means(effects: Effects, errors: Uncertainty) -> Floats:
    """Pulled toward the overall rate by as much as their noise warrants (empirical Bayes)."""
    exposure = effects.tally.exposure @ effects.by_count
    overall = np.average(effects.means, weights=exposure)
    noise = errors.dispersion * overall / np.maximum(effects.tally.rows @ effects.by_count, 1e-6)
    observed = np.mean((effects.means - overall) ** 2)
    spread = max(observed - np.median(noise), observed / 10, 1e-12)
    return overall + (effects.means - overall) * spread / (spread + noise)


def _per_item(data: Impressions, effects: Effects, shared: Curves) -> Curves:
    """Each item departs from the shared gate by a smooth curve whose prior is centred on 0."""
    clicks, base = effects.tally.clicks, shared.gate[0]
    table = np.outer(effects.means, effects.by_count)
    for _ in range(30):  # the users' rates again, now that each item has its own curve
        exposure = exposures(data, table)
        exposure *= effects.tally.rows.sum() / exposure.sum()
        table = (clicks + np.outer(shared.means, base) + 1e-9) / (exposure + 1)
    errors = uncertainty(data, effects, table)
    expected = np.maximum(exposure * shared.means[:, None], 1e-6)
    departure = clicks / expected - base
    noise = errors.dispersion * (np.maximum(clicks, expected * base) + 1)
    variance = np.maximum(errors.cell_variance, noise) / expected**2
    solid = expected >= _ENOUGH_CLICKS
    excess = np.mean((departure**2 - variance)[solid]) if solid.any() else 0.0
    spread = np.sqrt(max(excess, 0.02**2))

    curves = np.tile(base, (len(clicks), 1))
    for item, seen in enumerate(exposure > 0):
        if seen.any():
            counts = np.flatnonzero(seen).astype(float)
            curves[item, seen] += smooth(
                counts, departure[item, seen], variance[item, seen], 0, spread
            )
    curves = curves.clip(0)
    posterior = 1 / (1 / variance + 1 / spread**2)
    # The shared gate's own error matters as far as an item leans on it.
    leaning = posterior / spread**2
    below, above = (
        np.sqrt(1.96**2 * posterior + (leaning * (end - shared.gate)) ** 2)
        for end in (shared.low, shared.high)
    )
    at_peak = np.arange(len(curves)), (curves - below).argmax(axis=1)
    peak = np.maximum(np.where(below <= 2 * below[at_peak][:, None], curves, 0).max(axis=1), 1e-9)[
        :, None
    ]
    scale_error = below[at_peak][:, None] * np.minimum(curves / peak, 1) / 2
    low, high = curves - np.hypot(below, scale_error), curves + np.hypot(above, scale_error)
    gate, low, high = ((curve / peak).clip(0, 1) for curve in (curves, low, high))
    return Curves(shared.means * peak[:, 0], gate, low, high, shared.p_value)
