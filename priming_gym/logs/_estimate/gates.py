"""From a comparison's effects to a gate that peaks at 1, with intervals."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from priming_gym.logs._estimate.effects import ENOUGH_PEOPLE, Effects, Levels
from priming_gym.logs._estimate.smoothing import Smoothed, smooth
from priming_gym.support.checks import Floats

_NEAR_PEAK = 0.97
_THIN = 0.3  # the width of an interval within which a plan should not chase the estimate
_FEW_CLICKS, _HARDLY_ANY_CLICKS = 50, 20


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

    def without_luck(self) -> "Curves":
        """A thin band rises above its well-measured neighbours only as far as its interval
        demands. Otherwise a plan would chase the luckiest estimates."""
        gate, low, high = map(np.atleast_2d, self)
        every, held = np.arange(gate.shape[1]), gate.copy()
        for arm, solid in enumerate((high - low < _THIN) | (gate == 1) & (low > 0.5)):
            if solid.any():
                held[arm] = np.interp(every, every[solid], gate[arm, solid])
        return self._replace(gate=np.minimum(gate, np.maximum(held, low)).reshape(self.gate.shape))


def smoothed(effects: Effects, levels: Levels, raws: Floats) -> Smoothed:
    """The curves behind `raws[curve, band]`, each with errors like those of `effects.raw`."""
    seen, x = effects.exposure > 0, levels.centres
    both = np.ix_(seen, seen)
    mixing = None if effects.mixing is None else effects.mixing[both]
    result = smooth(x[seen], raws[:, seen] - 1, _noise(effects)[both], mixing=mixing)
    between = np.array([np.interp(x, x[seen], unit) for unit in np.eye(seen.sum())])
    return Smoothed((1 + result.curves @ between).clip(0), between.T @ result.covariance @ between)


def shared_gate(effects: Effects, levels: Levels) -> Curves:
    raw, exposure, enough = effects.raw, effects.exposure, effects.enough
    (curve,), posterior = smoothed(effects, levels, raw[None])
    # The intervals owe nothing to smoothing, unless levels are mixed and only that can part them.
    covariance = _covariance(effects)
    if effects.mixing is not None:
        raw, covariance = curve.clip(1e-3), covariance + posterior
    variance = np.maximum(covariance.diagonal(), _count_noise(effects))

    # The peak is where the evidence for a high response is best, not the luckiest thin level.
    trusted = enough if (curve * enough).any() else exposure * raw == (exposure * raw).max()
    anchor = np.where(trusted, curve - 2 * np.sqrt(variance), -np.inf).argmax()
    precise = trusted & (variance <= np.maximum(4 * variance[anchor], (0.05 * curve[anchor]) ** 2))
    peak = curve[precise].max()
    plateau = precise & (curve >= _NEAR_PEAK * peak)

    weights = plateau / variance
    over_peak = np.eye(len(raw)) - np.outer(raw, weights) / (raw @ weights)
    variance = ((over_peak @ covariance) * over_peak).sum(axis=1).clip(0) / peak**2
    # The square of an error per unit of response: at least what the band's own clicks allow.
    own = effects.regression.dispersion / np.maximum(exposure * peak, 1e-6)
    unit = np.maximum(variance * peak / raw, own * ~plateau)
    high = _interval(raw / peak, unit, effects.people)[1]
    low = _interval(np.minimum(raw / peak, 1), unit, effects.people)[0]
    rival = np.max(high, where=precise & ~plateau, initial=1)  # the true peak may be there
    low[plateau] = np.minimum(low[plateau], 1 / rival)
    high[plateau] = np.maximum(high[plateau], curve[plateau] / peak)
    seen = exposure > 0
    low, high = (np.where(seen, end, unseen).clip(0, 1) for end, unseen in ((low, 0), (high, 1)))
    # Where there are hardly any rows, a curve's tail is a guess. The nearest value is safer.
    x, filled = levels.centres, plateau | (own < 1 / _HARDLY_ANY_CLICKS)
    gate = np.interp(x, x[filled], np.clip(curve / peak, low, high)[filled])
    return Curves(gate.clip(low, high), low, high)


def _covariance(effects: Effects) -> Floats:
    """Of `effects.raw`. From few people or clicks, the clustered figure can be far too small."""
    raw, clicks = effects.raw, effects.raw * effects.exposure
    relative = raw[:, None] * (np.eye(len(raw)) - clicks / clicks.sum())
    clustered, independent = (
        relative @ covariance @ relative.T
        for covariance in (effects.clustered, effects.independent)
    )
    is_thin = (effects.people < 5 * ENOUGH_PEOPLE) | (clicks < _FEW_CLICKS)
    floor = np.where(is_thin, 1.0, 0.25) * independent.diagonal()
    return clustered + np.diag((floor - clustered.diagonal()).clip(0))


def _count_noise(effects: Effects) -> Floats:
    """A band's variance from its own click total, with one click added for those with none."""
    dispersion, exposure = effects.regression.dispersion, effects.exposure
    return dispersion * (effects.raw * exposure + dispersion) / np.maximum(exposure, 1e-6) ** 2


def _noise(effects: Effects) -> Floats:
    """For smoothing. `raw` averages exactly 1, so a little is added to let it be inverted."""
    covariance, raw = _covariance(effects), effects.raw
    floor = _count_noise(effects) * (raw * effects.exposure < _FEW_CLICKS)
    return covariance + np.diag((floor - covariance.diagonal()).clip(0) + 1e-7)


def _interval(value: Floats, unit: Floats, people: Any) -> tuple[Floats, Floats]:
    """A Poisson score interval, with a variance of unit x value: skewed, and open at zero."""
    pull = stdtrit(np.maximum(people - 1, 1), 0.975) ** 2 * unit
    high = value + pull / 2 + np.sqrt(pull * value + pull**2 / 4)
    return value**2 / high, high
