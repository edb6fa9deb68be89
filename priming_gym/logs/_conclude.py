"""From counted impressions to a finding and its posterior."""

from typing import NamedTuple

from priming_gym.logs._check import holdout, words
from priming_gym.logs._check.judgement import Judgement, agreed, judge
from priming_gym.logs._check.left_out import LeftOut, left_out
from priming_gym.logs._check.significance import SIGNIFICANCE, is_precise, margin_of, p_of_terms
from priming_gym.logs._check.study import Study, study
from priming_gym.logs._estimate.comparisons import EVERYONE, PLAIN, Estimator
from priming_gym.logs._estimate.effects import Effects, Levels, measure
from priming_gym.logs._estimate.item_gates import ITEM_LEVEL
from priming_gym.logs._estimate.joint import Arms, adjusted_weights, by_item, posterior_of
from priming_gym.person.evidence import CANNOT_TELL, EFFECT, NO_EFFECT
from priming_gym.person.posterior import FitPosterior

_IN_STEP = 2  # how many times wider allowing for drift makes the margin, when it is to blame


class Conclusion(NamedTuple):
    judgement: Judgement
    posterior: FitPosterior  # after "cannot tell", of the plain association
    study: Study
    comparison: str
    left_out: list[LeftOut]
    log_loss: holdout.LogLoss | None


def conclude(
    estimator: Estimator,
    levels: Levels,
    arms: Arms,
    per_item: bool,
    tries: int,
    unadjusted: list[str],
) -> Conclusion:
    """`tries` windows and memories were compared. `unadjusted` columns may matter."""
    result = study(estimator, levels)
    judgement, effects = judge(estimator, levels, result, tries), result.effects
    weights = adjusted_weights(estimator, result.by_comparison[EVERYONE].regression)
    log_loss = None
    if len(effects.influence) >= holdout.FEWEST_BUCKETS and effects.exposure.any():
        log_loss = holdout.held_out_loss(effects, levels)

    columns = left_out(estimator, levels, effects, unadjusted, tries)
    decisive = next((words.left_out(one.column) for one in columns if one.changes_answer), None)
    if decisive and judgement.finding != CANNOT_TELL:
        judgement = Judgement(CANNOT_TELL, None, decisive)
    if estimator.rewards.min() == estimator.rewards.max():
        judgement = Judgement(CANNOT_TELL, None, decisive := words.ALL_ALIKE)

    if judgement.finding != CANNOT_TELL:
        careful = result.guard.comparison
        own = by_item(estimator, careful, levels) if per_item else None
        if own and judgement.finding == NO_EFFECT and careful.within:  # items' effects can cancel
            p = 2 * tries * p_of_terms(own, [ITEM_LEVEL])
            judgement = Judgement(EFFECT, p) if p < SIGNIFICANCE else judgement
        is_flat = judgement.finding == NO_EFFECT
        posterior = posterior_of(estimator, levels, effects, own, weights, arms, is_flat)
        judgement = agreed(judgement, posterior, levels)
    if judgement.finding == NO_EFFECT:
        posterior = posterior.flattened()
    elif judgement.finding == CANNOT_TELL:
        effects = measure(estimator, PLAIN, levels)
        own = by_item(estimator, PLAIN, levels) if per_item else None
        posterior = posterior_of(estimator, levels, effects, own, weights, arms)
        if not decisive:
            judgement = judgement._replace(cause=_cause(judgement, result, effects, levels))
    return Conclusion(judgement, posterior, result, effects.comparison.words, columns, log_loss)


def _cause(judgement: Judgement, result: Study, plain: Effects, levels: Levels) -> str:
    """Too few data are blamed only if more of the same would help."""
    if levels.first_repeat is None:
        return words.NO_REPEATS
    everyone = result.by_comparison[EVERYONE]
    if plain.enough.sum() < 2:
        return words.TOO_FEW
    if is_precise(everyone, levels):
        return judgement.cause
    if margin_of(everyone, levels) > _IN_STEP * margin_of(plain, levels):
        return words.IN_STEP + words.TRY_THE_CLOCK * (not levels.level_rule.span)
    return judgement.cause if result.guard.comparison.past else words.TOO_FEW
