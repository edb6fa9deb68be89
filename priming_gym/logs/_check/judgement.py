"""From a study to its finding."""

from typing import Any, NamedTuple

import numpy as np

from priming_gym.logs._check import words
from priming_gym.logs._check.significance import (
    SIGNIFICANCE,
    WIDEST_MARGIN,
    is_precise,
    margin_of,
    p_of_effect,
)
from priming_gym.logs._check.study import Study
from priming_gym.logs._estimate.comparisons import EVERYONE, SAME_CLICKS, SAME_TOTAL, Estimator
from priming_gym.logs._estimate.effects import Effects, Levels, measure
from priming_gym.logs._estimate.regression import PROBE
from priming_gym.logs._estimate.terms import total_term
from priming_gym.person.evidence import CANNOT_TELL, EFFECT, NO_EFFECT
from priming_gym.person.posterior import FitPosterior
from priming_gym.support.checks import Floats

_WIDEST_UNDER_FEEDBACK = 0.04  # a margin; beyond it, the past leaves too little to compare
_TASTE_VARIANCES = np.linspace(0.05, 0.7, 14)  # of tastes with a mean of 1
_SORTING_SLACK = 0.015  # for tastes that are not quite Gamma


class Judgement(NamedTuple):
    finding: str
    p_value: float | None
    cause: str = ""  # of "cannot tell"


def judge(estimator: Estimator, levels: Levels, study: Study, tries: int) -> Judgement:
    """`tries` is how many windows and memories were compared, each a chance of a false alarm."""
    effects, guard = study.effects, study.guard

    def p_of(effects: Effects, bias: Any = 0.0, slack: float = 0.0) -> float:
        p = p_of_effect(effects, levels.dose, bias, slack)
        return 1.0 if p is None else min(p * tries, 1.0)

    blurred = Judgement(CANNOT_TELL, None, words.BLURRED[guard.comparison])
    if (p := p_of(effects)) >= SIGNIFICANCE:
        if is_precise(effects, levels) and is_precise(guard, levels):
            return Judgement(NO_EFFECT, p)
        return blurred
    if (p := max(p, p_of(guard, slack=guard.comparison.slack))) >= SIGNIFICANCE:
        return blurred
    if SAME_TOTAL in study.by_comparison and effects.comparison != SAME_TOTAL:
        biases = _sorting_biases(estimator, levels)
        beyond_sorting = max(p_of(effects, bias, _SORTING_SLACK) for bias in biases)
        if (
            p := max(p, min(p_of(study.by_comparison[SAME_TOTAL]), beyond_sorting))
        ) >= SIGNIFICANCE:
            return blurred._replace(cause=words.SORTING)
    if effects.comparison == SAME_CLICKS and margin_of(effects, levels) > _WIDEST_UNDER_FEEDBACK:
        return blurred
    return Judgement(EFFECT, p)


def agreed(judgement: Judgement, posterior: FitPosterior, levels: Levels) -> Judgement:
    """A finding stands only if the intervals that are printed beside it say the same."""
    fresh, repeat = levels.level_rule.memory.fresh_level, levels.first_repeat
    if judgement.finding == EFFECT:
        agrees = any(differs(one, fresh).any() for one in (posterior.shared(), posterior))
    elif judgement.finding == NO_EFFECT:
        agrees = repeat is not None and like_first(posterior.flattened(), fresh)[repeat]
    else:
        return judgement
    return judgement if agrees else Judgement(CANNOT_TELL, None, words.TOO_FEW)


def differs(posterior: FitPosterior, fresh_level: int) -> Any:
    """`[curve, level]`: the interval leaves out the response at the baseline."""
    _, low, high = posterior.relative_to(posterior.baseline(fresh_level))
    return ((low > 1) | (high < 1)) & posterior.measured


def like_first(posterior: FitPosterior, fresh_level: int) -> Any:
    """`[level]`: the intervals rule out a large change from a first showing."""
    _, low, high = posterior.relative_to(fresh_level)
    is_close = (low > 1 - WIDEST_MARGIN) & (high < 1 / (1 - WIDEST_MARGIN))
    return is_close.all(axis=0) & posterior.measured & posterior.measured[fresh_level]


def _sorting_biases(estimator: Estimator, levels: Levels) -> list[Floats]:
    """Those who like an item click it and leave, so those who see it again like it less. With
    tastes from a Gamma distribution, this is what that would add to the levels' logs."""
    total, showings = total_term(estimator.data)
    fitted = measure(estimator, EVERYONE, levels, total=total._replace(spread=PROBE)).regression
    lost = estimator.leaving.chance * estimator.data.mean_reward * showings
    return [
        fitted.omitted_variable_bias("total", -np.log1p(variance * lost))[fitted.cells["level"]]
        for variance in _TASTE_VARIANCES
    ]
