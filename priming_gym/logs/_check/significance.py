"""Tests of a curve against a flat one, and of one comparison's curve against another's."""

from typing import Any

import numpy as np
from scipy.special import chdtrc, fdtrc

from priming_gym.logs._estimate.effects import Effects, Levels
from priming_gym.logs._estimate.gates import smoothed
from priming_gym.logs._estimate.regression import Regression
from priming_gym.support.checks import Floats

SIGNIFICANCE = 0.01
WIDEST_MARGIN = 0.25  # the change that "no effect" must rule out
_ROUGHNESS = 0.005  # the share of the response that drift within a cell of the controls may leave


def p_of_effect(effects: Effects, dose: Floats, bias: Any = 0.0, slack: float = 0.0) -> float:
    """Of "the level has no effect, beyond `bias`". 1 if too few levels have enough data."""
    if effects.enough.sum() < 2:
        return 1.0
    return max(
        _p_of_flat(effects.logs - bias, covariance, effects, dose, effects.enough, slack)
        for covariance in (effects.clustered, effects.independent)
    )


def p_of_agreement(bold: Effects, careful: Effects, levels: Levels) -> float:
    """Of "both comparisons measure the same curve" (Hausman's test, clustered by person)."""
    enough, apart = bold.enough & careful.enough, careful.influence - bold.influence
    if enough.sum() < 2:
        return 1.0
    covariance = apart.T @ apart + careful.unsettled + bold.unsettled
    gaps = careful.logs - bold.logs
    if bold.mixing is not None:  # an unknown order flattens one curve more than the other
        (truth,) = smoothed(bold, levels, bold.raw[None]).curves
        gaps -= np.log(careful.as_seen(truth).clip(0.01) / bold.as_seen(truth).clip(0.01))
    return _p_of_flat(gaps, covariance, bold, levels.dose, enough)


def is_precise(effects: Effects, levels: Levels) -> bool:
    """A large effect could not have been missed."""
    return margin_of(effects, levels) < WIDEST_MARGIN


def margin_of(effects: Effects, levels: Levels) -> float:
    """The 95% margin of the more exposed rows' response against the others', over the average."""
    weights, dose = effects.exposure * effects.enough, levels.dose
    if np.count_nonzero(weights) < 2:
        return np.inf
    higher = dose > np.average(dose, weights=weights)
    contrast = weights * np.where(higher, 1 / (weights @ higher), -1 / (weights @ ~higher))
    on_logs = contrast * effects.raw
    on_logs -= on_logs.sum() * weights * effects.raw / (weights @ effects.raw)
    return 1.96 * float(np.sqrt(on_logs @ effects.clustered @ on_logs))


def p_of_terms(fitted: Regression, names: Any) -> float:
    """Of "these terms have no effect". It errs on the high side, as their prior counts too."""
    names = [name for name in names if name in fitted.cells]
    if not names:
        return 1.0
    cells = np.concatenate([np.r_[fitted.cells[name]] for name in names])
    covariance = np.hstack([fitted.inverse(name) for name in names])[cells]
    logs = fitted.logs[cells]
    statistic = logs @ np.linalg.solve(covariance, logs) / fitted.dispersion
    return float(chdtrc(len(cells), statistic))


def _p_of_flat(
    logs: Floats, covariance: Floats, of: Effects, dose: Floats, enough: Any, slack: float = 0.0
) -> float:
    """Wald's tests of any shape and of a trend in the dose, sharing the chance of a false alarm."""
    weights = of.exposure[enough]
    trend = dose - np.average(dose[enough], weights=weights)
    trend /= np.sqrt(np.average(trend[enough] ** 2, weights=weights))
    leeway = (_ROUGHNESS + slack) ** 2 * (np.eye(len(dose)) + np.outer(trend, trend))
    contrast = np.diff(np.eye(len(logs))[enough], axis=0)
    precision = np.linalg.inv(contrast @ (covariance + leeway) @ contrast.T)
    gaps, rise = contrast @ logs, contrast @ trend
    freedom = max(int(of.people.max()) - len(gaps), 1)
    any_shape = fdtrc(len(gaps), freedom, gaps @ precision @ gaps / len(gaps))
    if len(gaps) == 1:
        return float(any_shape)
    sloping = fdtrc(1, freedom, (rise @ precision @ gaps) ** 2 / (rise @ precision @ rise))
    return float(min(2 * any_shape, 2 * sloping, 1))
