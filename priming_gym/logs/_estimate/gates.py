"""From a comparison's effects to the posterior of the curve, and of each item's own.

An item's curve is the shared one, plus a smooth departure whose prior is centred on none.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from priming_gym.logs._estimate.comparisons import Comparison, Estimator
from priming_gym.logs._estimate.effects import ENOUGH_CLICKS, ENOUGH_PEOPLE, Effects, Levels
from priming_gym.logs._estimate.regression import Regression, Term
from priming_gym.person.posterior import factor_of, interpolation
from priming_gym.support.checks import Floats

ITEM_LEVEL = "item by level"

_FEW_CLICKS = 50
MEASURED_CLICKS = 10  # at the average response. With fewer, an estimate is mostly the prior's
_MOST_CELLS = 1_500  # the regression's time grows with the cube of this
_LEAST_SPREAD = 0.02
_UNKNOWN = 1e4  # the variance of a response of which nothing was seen
_LENGTHS = (0.25, 0.5, 1, 2)  # of the kernels, as shares of the range of levels
_HEIGHTS = np.geomspace(0.03, 2, 7)


class Curve(NamedTuple):
    """Over the measured bands."""

    measured: Any  # bool [band]
    mean: Floats
    covariance: Floats
    influence: Floats  # [bucket, point]: how far each bucket of people moves the mean


class Smoothed(NamedTuple):
    curves: Floats  # [curve, point]
    covariance: Floats  # [point, point]: the first curve's posterior
    log_evidence: float  # the log of the first curve's marginal likelihood, up to a constant
    prior: Floats  # [point, point]: the kernels, averaged by their support from the first curve
    gain: Floats  # [point, observation]: how the first curve moves with each


def shared_curve(effects: Effects, levels: Levels, is_flat: bool = False) -> Curve:
    """A flat start says nothing of a fall at a thin level. So the intervals of a curve that is
    called flat are as wide as each level's own rows leave them."""
    (mean,), covariance, *_, gain = smoothed(effects, levels, effects.raw[None])
    if is_flat:
        covariance += np.diag((_noise(effects) - covariance).diagonal().clip(0))
    clicks = effects.informative_clicks
    measured = clicks >= MEASURED_CLICKS
    measured[clicks.argmax()] = True
    influence = effects.influence @ _relative(effects)[effects.exposure > 0].T @ gain[measured].T
    return Curve(measured, mean[measured], covariance[np.ix_(measured, measured)], influence)


def smoothed(effects: Effects, levels: Levels, raws: Floats) -> Smoothed:
    """The curves behind `raws[curve, band]`, each with errors like those of `effects.raw`."""
    seen, x = effects.exposure > 0, levels.centres
    both = np.ix_(seen, seen)
    mixing = None if effects.mixing is None else effects.mixing[both]
    result = smooth(x[seen], raws[:, seen] - 1, _noise(effects)[both], mixing=mixing)
    between = interpolation(x[seen], x)
    covariance = between.T @ result.covariance @ between
    curves = (1 + result.curves @ between).clip(0)
    return result._replace(curves=curves, covariance=covariance, gain=between.T @ result.gain)


def _relative(effects: Effects) -> Floats:
    """`[band, band]`: how `effects.raw` moves with the logs."""
    clicks = effects.raw * effects.exposure
    return effects.raw[:, None] * (np.eye(len(clicks)) - clicks / clicks.sum())


def _noise(effects: Effects) -> Floats:
    """The covariance of `effects.raw`, clustered by person.

    From few people or clicks that can be far too small, so it is held to what independent rows
    would give, with one click added for a band that has none.
    """
    relative, clicks = _relative(effects), effects.raw * effects.exposure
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


def most_own_gates(levels: Levels) -> int:
    return _MOST_CELLS // levels.term.size


def _item_level_term(estimator: Estimator, levels: Levels) -> Term:
    """The items past `most_own_gates` share one curve."""
    arms = np.minimum(estimator.data.arms, most_own_gates(levels))[estimator.data.by_pair]
    size = levels.term.size
    return Term((arms * size + levels.term.codes).astype(np.uint16), (int(arms.max()) + 1) * size)


def item_curves(fitted: Regression, levels: Levels, shared: Curve, n_arms: int) -> dict[str, Any]:
    """The `item_` fields of a `FitPosterior`. `fitted` has the term `ITEM_LEVEL`."""
    x, n_own = levels.centres[shared.measured], min(most_own_gates(levels), n_arms)
    own = _own_curves(fitted, np.interp(levels.centres, x, shared.mean))
    raw, variance, exposure = (part[:n_own, shared.measured] for part in own)
    departure, solid = raw - shared.mean, exposure >= ENOUGH_CLICKS
    excess = np.mean((departure**2 - variance)[solid]) if solid.any() else 0.0
    spread = np.sqrt(max(excess, _LEAST_SPREAD**2))
    if n_own < n_arms:  # one more curve, which has only the prior, for all the rarer items
        departure = np.vstack([departure, np.zeros(len(x))])
        variance = np.vstack([variance, np.full(len(x), _UNKNOWN)])
    variance = variance.clip(None, _UNKNOWN)
    fits = [
        smooth(x, apart[None], np.diag(noise), 1.5 * spread)
        for apart, noise in zip(departure, variance, strict=True)
    ]
    covariances = np.array([fit.covariance for fit in fits])
    return {
        "item_of": np.minimum(np.arange(n_arms), n_own),
        "item_curves": np.array([shared.mean + fit.curves[0] for fit in fits]).clip(0),
        "item_factors": factor_of(covariances),
        "item_leaning": variance / (variance + spread**2),
    }


def _own_curves(fitted: Regression, base: Floats) -> tuple[Floats, Floats, Floats]:
    """`[item, band]`: the response on the scale of `base`, its variance, and the clicks expected
    at a response of 1."""
    term, cells, rows = fitted.terms[ITEM_LEVEL], fitted.cells[ITEM_LEVEL], fitted.rows
    clicks = np.bincount(term.codes, rows.rewards * rows.used, term.size)
    expected = (clicks - fitted.residuals[:, cells].sum(axis=0)).clip(0).reshape(-1, len(base))
    raw = np.exp(fitted.effects(ITEM_LEVEL).reshape(expected.shape) + fitted.effects("level"))
    totals = expected.sum(axis=1, keepdims=True) + 1e-12
    raw *= ((expected / raw) @ base + 1e-12)[:, None] / totals
    exposure = expected / raw

    inverse = fitted.inverse(ITEM_LEVEL).reshape(-1, *raw.shape) + fitted.inverse("level")[:, None]
    inverse -= (inverse * (expected / totals)).sum(axis=2, keepdims=True)
    clustered = (np.tensordot(fitted.residuals, inverse, 1) ** 2).sum(axis=0) * raw**2
    noise = fitted.dispersion * (np.maximum(expected, exposure * base) + 1)
    return raw, np.maximum(clustered, noise / np.maximum(exposure, 1e-6) ** 2), exposure


def regression_by_item(estimator: Estimator, comparison: Comparison, levels: Levels) -> Regression:
    own = {"level": levels.term, ITEM_LEVEL: _item_level_term(estimator, levels)}
    return estimator.fit(comparison, levels.level_rule, own)


def smooth(
    x: Floats, y: Floats, noise: Floats, spread: float = 1.0, mixing: Floats | None = None
) -> Smoothed:
    """`y[curve]` is `mixing @ truth` plus errors with the covariance `noise`. Before the data are
    seen, the truth is 0, give or take about `spread`.

    This is Gaussian-process regression, in which each kernel counts for as much as the data support
    it. So a faint curve is pulled toward flat, and a real step is followed.
    """
    kernels = spread**2 * _kernels(x)
    mixing = np.eye(len(x)) if mixing is None else mixing
    shared = kernels @ mixing.T  # [kernel, truth, y]
    total = mixing @ shared + noise
    weights = np.linalg.solve(total, y.T[None])  # [kernel, point, curve]
    evidence = -((weights * y.T).sum(axis=1) + np.linalg.slogdet(total)[1][:, None]) / 2
    chances, fits = softmax(evidence, axis=0), shared @ weights
    curves = np.einsum("kc,kpc->cp", chances, fits)

    apart = fits[:, :, 0] - curves[0]
    gains = np.linalg.solve(total, shared.mT).mT
    within = kernels - gains @ shared.mT
    between = apart[:, :, None] * apart[:, None]
    log_evidence = float(np.logaddexp.reduce(evidence[:, 0]) - np.log(len(kernels)))
    covariance, prior, gain = (
        np.tensordot(chances[:, 0], one, 1) for one in (within + between, kernels, gains)
    )
    return Smoothed(curves, covariance, log_evidence, prior, gain)


def _kernels(x: Floats) -> Floats:
    """`[kernel, point, point]`: Matérn 1/2 and 3/2 at each length and height, plus a constant."""
    distances = np.abs(x[:, None] - x) / (np.ptp(x) or 1)
    shapes = []
    for length in _LENGTHS:
        rough, smoother = distances / length, np.sqrt(3) * distances / length
        shapes += [np.exp(-rough), (1 + smoother) * np.exp(-smoother)]
    kernels = 1 + _HEIGHTS[:, None, None] ** 2 * np.array(shapes)[:, None]
    return kernels.reshape(-1, len(x), len(x))
