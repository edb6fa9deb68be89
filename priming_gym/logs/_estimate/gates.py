"""From a comparison's effects to a gate that peaks at 1, with intervals."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from priming_gym.logs._estimate.effects import ENOUGH_PEOPLE, Effects, Levels
from priming_gym.logs._estimate.smoothing import smooth
from priming_gym.support.checks import Floats

_NEAR_PEAK = 0.97
_THIN = 0.3  # the width of an interval within which a plan should not chase the estimate


class Curves(NamedTuple):
    """`[band]` or `[arm, band]`; then by level, once `on_levels` has spread them."""

    gate: Floats
    low: Floats
    high: Floats

    def on_levels(self, levels: Levels, seen: Any) -> "Curves":
        """A level that never occurs carries on from its neighbours, and could be anything."""
        every = np.arange(len(levels.bands))
        gate = np.apply_along_axis(lambda row: np.interp(every, levels.centres, row), -1, self.gate)
        low = np.where(seen, np.minimum(self.low[..., levels.bands], gate), 0)
        return Curves(gate, low, np.where(seen, np.maximum(self.high[..., levels.bands], gate), 1))

    def flattened(self) -> "Curves":
        return Curves(np.ones_like(self.gate), self.low, np.ones_like(self.gate))

    @property
    def cautious(self) -> Floats:
        """For the planner: a thin level rises above its well-measured neighbours only as far as
        its interval demands. Otherwise a plan would chase the luckiest estimates."""
        gate, low, high = map(np.atleast_2d, self)
        every, held = np.arange(gate.shape[1]), gate.copy()
        for arm, solid in enumerate(high - low < _THIN):
            if solid.any():
                held[arm] = np.interp(every, every[solid], gate[arm, solid])
        return np.minimum(gate, np.maximum(held, low))


def smoothed(effects: Effects, levels: Levels, raw: Floats) -> tuple[Floats, Floats]:
    """The curve through `raw`, and each band's variance on its own."""
    seen, exposure = effects.exposure > 0, effects.exposure
    # One click is added to a band's own total, for those that have none.
    noise = effects.regression.dispersion * (raw * exposure + 1) / np.maximum(exposure, 1e-6) ** 2
    variance = np.maximum(_variances(effects, effects.raw * exposure), noise)
    x = levels.centres
    return np.interp(x, x[seen], smooth(x[seen], raw[seen], variance[seen], 1.0, 0.7)), variance


def shared_gate(effects: Effects, levels: Levels) -> Curves:
    raw, exposure, enough = effects.raw, effects.exposure, effects.enough
    curve, variance = smoothed(effects, levels, raw)

    # The peak is where the evidence for a high response is best, not the luckiest thin level.
    trusted = enough if enough.any() else exposure * raw == (exposure * raw).max()
    anchor = np.where(trusted, curve - 2 * np.sqrt(variance), -np.inf).argmax()
    precise = trusted & (variance <= np.maximum(4 * variance[anchor], (0.05 * curve[anchor]) ** 2))
    peak = curve[precise].max()
    plateau = precise & (curve >= _NEAR_PEAK * peak)
    variance = _variances(effects, plateau / variance) / peak**2
    low, high = _interval(raw / peak, variance, effects.people)
    high[plateau] = np.maximum(high[plateau], curve[plateau] / peak)
    seen = exposure > 0
    low, high = (np.where(seen, end, unseen).clip(0, 1) for end, unseen in ((low, 0), (high, 1)))
    gate, x = np.clip(curve / peak, low, high), levels.centres
    return Curves(np.interp(x, x[seen], gate[seen]), low, high)


def _variances(effects: Effects, weights: Floats) -> Floats:
    """Of each band's response, relative to a weighted mean of them."""
    contrast = np.eye(len(weights)) - weights / weights.sum()
    clustered, independent = (
        ((contrast @ covariance) * contrast).sum(axis=1) * effects.raw**2
        for covariance in (effects.clustered, effects.independent)
    )
    # From few people or few clicks the clustered figure can be far too small.
    is_thin = (effects.people < 5 * ENOUGH_PEOPLE) | (effects.raw * effects.exposure < 50)
    return np.maximum(np.maximum(clustered, np.where(is_thin, 1.0, 0.25) * independent), 0)


def _interval(value: Floats, variance: Floats, people: Any) -> tuple[Floats, Floats]:
    """A Poisson score interval with this variance: skewed when clicks are few, open at zero."""
    pull = stdtrit(np.maximum(people - 1, 1), 0.975) ** 2 * variance / value
    high = value + pull / 2 + np.sqrt(pull * value + pull**2 / 4)
    return value**2 / high, high
