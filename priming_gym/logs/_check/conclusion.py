"""From counted impressions to a finding and its posterior."""

from typing import Any, NamedTuple

import numpy as np

from priming_gym.logs._check import holdout, words
from priming_gym.logs._check.significance import (
    SIGNIFICANCE,
    WIDEST_MARGIN,
    is_precise,
    margin_of,
    p_of_agreement,
    p_of_effect,
    p_of_terms,
)
from priming_gym.logs._check.study import Study
from priming_gym.logs._estimate import comparisons as compare
from priming_gym.logs._estimate.comparisons import Estimator
from priming_gym.logs._estimate.effects import Effects, Levels, measure
from priming_gym.logs._estimate.gates import ITEM_LEVEL, regression_by_item, shared_curve
from priming_gym.logs._estimate.means import Arms, adjusted_weights, joint_posterior, posterior_of
from priming_gym.logs._estimate.regression import PROBE
from priming_gym.logs._estimate.terms import column_term, total_term
from priming_gym.person.evidence import CANNOT_TELL, EFFECT, NO_EFFECT
from priming_gym.person.posterior import FitPosterior
from priming_gym.support.checks import Floats

_IN_STEP = 2  # how many times wider allowing for drift makes the margin, when it is to blame
_WIDEST_UNDER_FEEDBACK = 0.04  # a margin; beyond it, the past leaves too little to compare
_TASTE_VARIANCES = np.linspace(0.05, 0.7, 14)  # of tastes with a mean of 1
_SORTING_SLACK = 0.015  # for tastes that are not quite Gamma


class Judgement(NamedTuple):
    finding: str
    p_value: float | None
    cause: str = ""  # of "cannot tell"
    blamed_column: str | None = None  # if the cause is that it was left out


class LeftOut(NamedTuple):
    column: str
    changes_curve: bool
    changes_answer: bool  # an effect shows only with it, or only without it


class Conclusion(NamedTuple):
    judgement: Judgement
    posterior: FitPosterior  # after "cannot tell", of the plain association
    study: Study
    comparison: str
    left_out: list[LeftOut]
    log_loss: holdout.LogLoss | None


def conclude(
    estimator: Estimator,
    result: Study,
    arms: Arms,
    per_item: bool,
    tries: int,
    unadjusted: list[str],
) -> Conclusion:
    """`tries` windows and memories were compared. `unadjusted` columns may matter."""
    judgement, levels, effects = judge(estimator, result, tries), result.levels, result.effects
    weights = adjusted_weights(estimator, result.by_comparison[compare.EVERYONE].regression)
    log_loss = None
    if len(effects.influence) >= holdout.FEWEST_BUCKETS and effects.exposure.any():
        log_loss = holdout.held_out_loss(effects, levels)

    columns = _left_out_columns(estimator, levels, effects, unadjusted, tries)
    decisive = next((one.column for one in columns if one.changes_answer), None)
    if decisive and judgement.finding != CANNOT_TELL:
        judgement = Judgement(CANNOT_TELL, None, words.left_out(decisive), decisive)
    if are_alike := estimator.rewards.min() == estimator.rewards.max():
        judgement = Judgement(CANNOT_TELL, None, words.ALL_ALIKE)

    if judgement.finding != CANNOT_TELL:
        careful = result.guard.comparison
        own = regression_by_item(estimator, careful, levels) if per_item else None
        if own and judgement.finding == NO_EFFECT and careful.within:  # items' effects can cancel
            p = 2 * tries * p_of_terms(own, [ITEM_LEVEL])
            if p < SIGNIFICANCE:
                judgement = Judgement(EFFECT, p)
        curve = shared_curve(effects, levels, is_flat=judgement.finding == NO_EFFECT)
        posterior = posterior_of(estimator, levels, curve, own, weights, arms)
        judgement = _held_to_intervals(judgement, posterior, levels)
    if judgement.finding == NO_EFFECT:
        posterior = posterior.flattened()
    elif judgement.finding == CANNOT_TELL:
        effects = measure(estimator, compare.PLAIN, levels)
        own = regression_by_item(estimator, compare.PLAIN, levels) if per_item else None
        posterior = posterior_of(
            estimator, levels, shared_curve(effects, levels), own, weights, arms
        )
        if not (decisive or are_alike):
            judgement = judgement._replace(
                cause=_why_it_cannot_tell(judgement, result, effects, levels)
            )
    return Conclusion(judgement, posterior, result, effects.comparison.words, columns, log_loss)


def posterior_with_categories(
    estimator: Estimator, by_item: Study, by_category: Study, arms: Arms, per_item: bool
) -> FitPosterior:
    """The items' curve is then kept as it was estimated, however faint it is."""
    weights = adjusted_weights(estimator, by_item.by_comparison[compare.EVERYONE].regression)
    careful, levels = by_item.guard.comparison, by_item.levels
    own = regression_by_item(estimator, careful, levels) if per_item else None
    sides = (by_item.effects, levels), (by_category.effects, by_category.levels)
    return joint_posterior(estimator, *sides, own, weights, arms)


def _why_it_cannot_tell(judgement: Judgement, result: Study, plain: Effects, levels: Levels) -> str:
    """Too few data are blamed only if more of the same would help."""
    if levels.first_repeat is None:
        return words.NO_REPEATS
    everyone = result.by_comparison[compare.EVERYONE]
    if plain.enough.sum() < 2:
        return words.TOO_FEW
    if is_precise(everyone, levels):
        return judgement.cause
    if margin_of(everyone, levels) > _IN_STEP * margin_of(plain, levels):
        return words.IN_STEP if levels.level_rule.span else words.IN_STEP + words.TRY_THE_CLOCK
    return judgement.cause if result.guard.comparison.past else words.TOO_FEW


def judge(estimator: Estimator, study: Study, tries: int) -> Judgement:
    """`tries` is how many windows and memories were compared, each a chance of a false alarm."""
    levels, effects, guard = study.levels, study.effects, study.guard

    def p_of(effects: Effects, bias: Any = 0.0, slack: float = 0.0) -> float:
        return min(p_of_effect(effects, levels.dose, bias, slack) * tries, 1.0)

    blurred = Judgement(CANNOT_TELL, None, words.BLURRED[guard.comparison])
    if (p := p_of(effects)) >= SIGNIFICANCE:
        if is_precise(effects, levels) and is_precise(guard, levels):
            return Judgement(NO_EFFECT, p)
        return blurred
    if (p := max(p, p_of(guard, slack=guard.comparison.slack))) >= SIGNIFICANCE:
        return blurred
    if compare.SAME_TOTAL in study.by_comparison and effects.comparison != compare.SAME_TOTAL:
        biases = _sorting_biases(estimator, levels)
        beyond_sorting = max(p_of(effects, bias, _SORTING_SLACK) for bias in biases)
        p = max(p, min(p_of(study.by_comparison[compare.SAME_TOTAL]), beyond_sorting))
        if p >= SIGNIFICANCE:
            return blurred._replace(cause=words.SORTING)
    if (
        effects.comparison == compare.SAME_CLICKS
        and margin_of(effects, levels) > _WIDEST_UNDER_FEEDBACK
    ):
        return blurred
    return Judgement(EFFECT, p)


def _held_to_intervals(judgement: Judgement, posterior: FitPosterior, levels: Levels) -> Judgement:
    """A finding stands only if the intervals that are printed beside it say the same."""
    fresh, repeat = levels.level_rule.memory.fresh_level, levels.first_repeat
    if judgement.finding == EFFECT:
        agrees = any(differs(one, fresh).any() for one in (posterior.shared(), posterior))
    else:
        agrees = repeat is not None and like_first(posterior.flattened(), fresh)[repeat]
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
    fitted = measure(
        estimator, compare.EVERYONE, levels, total=total._replace(spread=PROBE)
    ).regression
    lost = estimator.leaving.chance * estimator.data.mean_reward * showings
    return [
        fitted.omitted_variable_bias("total", -np.log1p(variance * lost))[fitted.cells["level"]]
        for variance in _TASTE_VARIANCES
    ]


def _left_out_columns(
    estimator: Estimator, levels: Levels, effects: Effects, columns: list[str], tries: int
) -> list[LeftOut]:
    """Would allowing for each, such as the position on the page, change the curve?"""

    def shows(effects: Effects) -> bool:
        return p_of_effect(effects, levels.dose) * tries < SIGNIFICANCE

    found = []
    for column in columns:
        if (term := column_term(estimator.data, column)).size > 1:
            adjusted = measure(estimator, effects.comparison, levels, left_out=term)
            moved = p_of_agreement(effects, adjusted, levels) < SIGNIFICANCE
            found.append(LeftOut(column, moved, moved and shows(effects) != shows(adjusted)))
    return found
