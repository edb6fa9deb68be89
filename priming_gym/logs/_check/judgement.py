"""From a study to its finding."""

from typing import Any, NamedTuple

import numpy as np

from priming_gym.evidence import CANNOT_TELL, EFFECT, NO_EFFECT
from priming_gym.logs._check import words
from priming_gym.logs._check.significance import SIGNIFICANCE, is_precise, margin_of, p_of_effect
from priming_gym.logs._check.study import Study
from priming_gym.logs._estimate.comparisons import EVERYONE, SAME_CLICKS, SAME_TOTAL, Workbench
from priming_gym.logs._estimate.effects import Effects, Levels, measure
from priming_gym.logs._estimate.regression import PROBE
from priming_gym.logs._estimate.terms import total_term
from priming_gym.support.checks import Floats

_WIDEST_UNDER_FEEDBACK = 0.04  # a margin; beyond it, the past leaves too little to compare
_TASTE_VARIANCES = np.linspace(0.05, 0.7, 14)  # of tastes with a mean of 1
_SORTING_SLACK = 0.015  # for tastes that are not quite Gamma


class Judgement(NamedTuple):
    finding: str
    p_value: float | None
    cause: str = ""  # of "cannot tell"


def judge(bench: Workbench, levels: Levels, study: Study, tries: int) -> Judgement:
    """`tries` is how many windows and memories were compared, each a chance of a false alarm."""
    effects, guard = study.effects, study.guard

    def p_of(effects: Effects, bias: Any = 0.0, slack: float = 0.0) -> float:
        p = p_of_effect(effects, levels.dose, bias, slack)
        return 1.0 if p is None else min(p * tries, 1.0)

    blurred = Judgement(CANNOT_TELL, None, words.BLURRED[guard.comparison])
    if (p := p_of(effects)) >= SIGNIFICANCE:
        if is_precise(effects, levels) and is_precise(guard, levels):
            return Judgement(NO_EFFECT, p)
        in_step = not is_precise(study.rungs[EVERYONE], levels)
        return blurred._replace(cause=words.IN_STEP) if in_step else blurred
    if (p := max(p, p_of(guard, slack=guard.comparison.slack))) >= SIGNIFICANCE:
        return blurred
    if SAME_TOTAL in study.rungs and effects.comparison != SAME_TOTAL:
        biases = _sorting_biases(bench, levels)
        beyond_sorting = max(p_of(effects, bias, _SORTING_SLACK) for bias in biases)
        if (p := max(p, min(p_of(study.rungs[SAME_TOTAL]), beyond_sorting))) >= SIGNIFICANCE:
            return blurred._replace(cause=words.SORTING)
    if effects.comparison == SAME_CLICKS and margin_of(effects, levels) > _WIDEST_UNDER_FEEDBACK:
        return blurred
    return Judgement(EFFECT, p)


def _sorting_biases(bench: Workbench, levels: Levels) -> list[Floats]:
    """Those who like an item click it and leave, so those who see it again like it less. With
    tastes from a Gamma distribution, this is what that would add to the levels' logs."""
    total, showings = total_term(bench.data)
    fitted = measure(bench, EVERYONE, levels, total=total._replace(spread=PROBE)).regression
    lost = bench.leaving.chance * bench.data.mean_reward * showings
    return [
        fitted.leak("total", -np.log1p(variance * lost))[fitted.cells["level"]]
        for variance in _TASTE_VARIANCES
    ]
