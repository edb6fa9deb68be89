"""From counted impressions to a finding, its curves and its verdict in words."""

from typing import NamedTuple

import numpy as np

from priming_gym.evidence import CANNOT_TELL, EFFECT, NO_EFFECT
from priming_gym.logs._check import holdout, words
from priming_gym.logs._check.judgement import Judgement, judge
from priming_gym.logs._check.significance import SIGNIFICANCE, is_precise, p_of_terms
from priming_gym.logs._check.study import study
from priming_gym.logs._estimate.comparisons import PLAIN, Workbench
from priming_gym.logs._estimate.effects import Levels, measure
from priming_gym.logs._estimate.gates import Curves, shared_gate
from priming_gym.logs._estimate.item_gates import ITEM_LEVEL, item_gates, item_level_term


class Conclusion(NamedTuple):
    finding: str
    verdict: str
    p_value: float | None
    curves: Curves  # by band; after "cannot tell", the plain association
    comparison: str
    found: tuple[str, ...]
    log_loss: holdout.LogLoss | None


def conclude(bench: Workbench, levels: Levels, per_item: bool, tries: int) -> Conclusion:
    result = study(bench, levels)
    judgement, effects = judge(bench, levels, result, tries), result.effects
    log_loss = None
    if len(effects.influence) >= holdout.FEWEST_BUCKETS and effects.exposure.any():
        log_loss = holdout.held_out_loss(effects, levels)
    if judgement.finding == CANNOT_TELL:
        effects = measure(bench, PLAIN, levels)
        if np.count_nonzero(effects.exposure) < 2:
            judgement = judgement._replace(cause=words.NO_REPEATS)
        elif not is_precise(effects, levels):
            judgement = judgement._replace(cause=words.TOO_FEW)
    curves = shared_gate(effects, levels)

    if per_item:
        careful = PLAIN if judgement.finding == CANNOT_TELL else result.guard.comparison
        own = {"level": levels.term, ITEM_LEVEL: item_level_term(bench, levels)}
        fitted = bench.fit(careful, levels.recall, own)
        curves = item_gates(fitted, levels, curves, bench.data.n_arms)
        if judgement.finding == NO_EFFECT and careful.within:  # items' effects can cancel out
            p = 2 * tries * p_of_terms(fitted, [ITEM_LEVEL])
            judgement = Judgement(EFFECT, p) if p < SIGNIFICANCE else judgement
    if judgement.finding == NO_EFFECT:
        curves = curves.flattened()
    elif judgement.finding == EFFECT:
        curves = curves.without_luck()
    return Conclusion(
        finding=judgement.finding,
        verdict=_verdict(judgement, result.found),
        p_value=judgement.p_value,
        curves=curves,
        comparison=effects.comparison.words,
        found=tuple(result.found),
        log_loss=log_loss,
    )


def _verdict(judgement: Judgement, found: list[str]) -> str:
    if judgement.p_value is None:
        remedy = (
            "A larger log may settle it." if judgement.cause == words.TOO_FEW else words.EXPERIMENT
        )
        return f"This log cannot tell whether repeats matter: {judgement.cause}. {remedy}"
    chance = "p < 0.001" if judgement.p_value < 0.001 else f"p = {judgement.p_value:.3f}"
    allowed = f" Found and allowed for: {'; '.join(found)}." * bool(found)
    if judgement.finding == EFFECT:
        return f"The response depends on recent repeats ({chance}).{allowed}"
    return (
        f"The data show no effect of repeats ({chance}).{allowed} The intervals say how large an "
        "effect could have been missed. Show the best item."
    )
