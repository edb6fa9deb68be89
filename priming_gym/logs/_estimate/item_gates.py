"""A gate for each item: the shared one, and a smooth departure whose prior is centred on none."""

import numpy as np

from priming_gym.logs._estimate.comparisons import Workbench
from priming_gym.logs._estimate.effects import ENOUGH_CLICKS, Levels
from priming_gym.logs._estimate.gates import Curves
from priming_gym.logs._estimate.regression import Regression, Term
from priming_gym.logs._estimate.smoothing import smooth
from priming_gym.support.checks import Floats

ITEM_LEVEL = "item by level"
_MOST_CELLS = 1_500  # the regression's time grows with the cube of this
_LEAST_SPREAD = 0.02


def most_own_gates(levels: Levels) -> int:
    return _MOST_CELLS // levels.term.size


def item_level_term(bench: Workbench, levels: Levels) -> Term:
    """The items past `most_own_gates` share one curve."""
    arms = np.minimum(bench.data.arms, most_own_gates(levels))[bench.data.by_pair]
    size = levels.term.size
    return Term((arms * size + levels.term.codes).astype(np.uint16), (int(arms.max()) + 1) * size)


def item_gates(fitted: Regression, levels: Levels, shared: Curves, n_arms: int) -> Curves:
    """`fitted` has the term `ITEM_LEVEL`."""
    base = shared.gate
    raw, variance, exposure = (part[: most_own_gates(levels)] for part in _own_curves(fitted, base))
    departure, solid = raw - base, exposure >= ENOUGH_CLICKS
    excess = np.mean((departure**2 - variance)[solid]) if solid.any() else 0.0
    spread = np.sqrt(max(excess, _LEAST_SPREAD**2))

    curves, x = np.tile(base, (n_arms, 1)), levels.centres
    posterior = np.full(curves.shape, spread**2)
    for arm, seen in enumerate(exposure[:n_arms] > 0):
        if seen.any():
            noise = np.diag(variance[arm, seen])
            (own,), _ = smooth(x[seen], departure[None, arm, seen], noise, 1.5 * spread)
            curves[arm] = (base + np.interp(x, x[seen], own)).clip(0)
            posterior[arm] = 1 / (1 / variance[arm] + 1 / spread**2)
    # The shared gate's own error matters as far as an item leans on it.
    leaning = posterior / spread**2
    below, above = (
        np.sqrt(1.96**2 * posterior + (leaning * (end - base)) ** 2)
        for end in (shared.low, shared.high)
    )
    at_peak = below[np.arange(n_arms), (curves - below).argmax(axis=1)][:, None]
    peak = np.where(below <= 2 * at_peak, curves, 0).max(axis=1, keepdims=True).clip(1e-9)
    scale_error = at_peak * np.minimum(curves / peak, 1) / 2
    low, high = curves - np.hypot(below, scale_error), curves + np.hypot(above, scale_error)
    return Curves(*((curve / peak).clip(0, 1) for curve in (curves, low, high)))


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
