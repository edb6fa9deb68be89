"""Choosing the comparison that suits a log, and judging what it shows.

Each ladder of comparisons runs from the most precise to the most careful. The estimate comes from
the lowest rung that no higher one contradicts. An effect must also show on the highest rung
whose danger the log leaves open.
"""

from typing import NamedTuple

import numpy as np

from priming_gym.evidence import CANNOT_TELL, EFFECT, NO_EFFECT
from priming_gym.logs._check import habits, words
from priming_gym.logs._check.feedback import Probed, future_probe, has_feedback, probed_in_any_order
from priming_gym.logs._check.significance import (
    SIGNIFICANCE,
    margin_of,
    p_of_agreement,
    p_of_effect,
    p_of_terms,
)
from priming_gym.logs._estimate import comparisons as compare
from priming_gym.logs._estimate import terms
from priming_gym.logs._estimate.comparisons import Workbench
from priming_gym.logs._estimate.effects import Effects, Levels, measure
from priming_gym.logs._estimate.regression import PROBE
from priming_gym.logs._threads import together
from priming_gym.support.checks import Floats

_WORTH_SAYING = 0.001
_SUSPECTED, _UNSUSPECTED = 0.05, 0.002  # the p-value at which a higher rung overrules a lower
_CLICKS_KEPT = 0.25  # the share that comparisons within people need, after leaving takes its toll
WIDEST_MARGIN = 0.25  # beyond this, to find no effect says little
_WIDEST_UNDER_FEEDBACK = 0.04
_SORTING_SLACK = 0.015  # for tastes that are not quite Gamma
_TASTE_VARIANCES = np.linspace(
    0.05, 0.7, 14
)  # of tastes with a mean of 1 that leaving could be sorting


class Rung(NamedTuple):
    effects: Effects
    danger: str  # what it guards against, which the rungs below do not
    suspected: bool


class Study(NamedTuple):
    """`guard` is the most careful comparison that the log calls for."""

    effects: Effects
    guard: Effects
    first_margin: float  # of the lowest rung
    found: list[str]
    biases: list[Floats]  # [band] each: what a cause that cannot be measured might add to the logs
    unsorted: Effects | None  # a comparison that is free of those, at a cost in precision


class Judgement(NamedTuple):
    finding: str
    p_value: float | None
    cause: str = ""  # of "cannot tell"


def study(bench: Workbench, levels: Levels) -> Study:
    data, leaving = bench.data, bench.leaving
    future, personalised = together(
        len(data), lambda: future_probe(data, levels.recall), lambda: habits.is_personalised(data)
    )
    everyone = measure(bench, compare.EVERYONE, levels, future=future)
    kept = bench.rewards @ bench.used(compare.PAIR) / (len(data) * data.mean_reward)
    person, pair = (
        measure(bench, comparison, levels, future=future) if kept else everyone
        for comparison in (compare.PERSON, compare.PAIR)
    )
    probed = Probed(everyone.regression, person.regression, pair.regression)
    if kept and levels.other_order:
        probed = probed_in_any_order(bench, levels, future)

    biases, unsorted = [], None
    if kept and has_feedback(data, probed):
        ladder = [Rung(measure(bench, compare.SAME_CLICKS, levels), words.FEEDBACK, True)]
    elif kept >= _CLICKS_KEPT:
        tastes_matter = leaving.chance > 0 or personalised
        ladder = [Rung(person, words.KEENNESS, True), Rung(pair, words.TASTE, tastes_matter)]
    elif personalised:
        ladder = [Rung(measure(bench, compare.SAME_SHOWINGS, levels), words.OWN_MIX, True)]
    else:
        uneven = habits.repeats_are_uneven(data)
        alike = measure(bench, compare.SAME_REPEATS, levels)
        unsorted, biases = (
            measure(bench, compare.SAME_TOTAL, levels),
            _sorting_biases(bench, levels),
        )
        ladder = [Rung(alike, words.KEENNESS, uneven), Rung(unsorted, words.SORTED, False)]

    chosen, guard, found = everyone, everyone, []
    for rung in ladder:
        p = p_of_agreement(chosen, rung.effects, levels)
        is_only_way = rung.danger in (words.FEEDBACK, words.OWN_MIX)
        if is_only_way or p < (_SUSPECTED if rung.suspected else _UNSUSPECTED):
            chosen = guard = rung.effects
            found += [rung.danger] * (is_only_way or p < _WORTH_SAYING)
        elif rung.suspected:
            guard = rung.effects
    found += [words.leaving(leaving.chance)] * (leaving.chance > 0)
    p_of_drift = p_of_terms(chosen.regression, terms.SHARED_DRIFT + terms.ITEM_DRIFT)
    if p_of_terms(chosen.regression, terms.ITEM_DRIFT) < _WORTH_SAYING:
        found.append(words.ITEM_DRIFT)
    elif p_of_drift < _WORTH_SAYING:
        found.append(words.DRIFT)
    elif chosen is everyone and p_of_drift > _SUSPECTED and not leaving.chance:
        plain = measure(bench, compare.PLAIN, levels)
        is_vouched = margin_of(everyone, levels.dose) < WIDEST_MARGIN
        if is_vouched and p_of_agreement(plain, everyone, levels) > _SUSPECTED:
            chosen = plain
    if levels.other_order:  # runs of one item, put out of order, pass for these
        found = [text for text in found if text not in words.NEED_AN_ORDER]
    return Study(chosen, guard, margin_of(everyone, levels.dose), found, biases, unsorted)


def judge(result: Study, levels: Levels, tries: int) -> Judgement:
    """`tries` is how many windows and memories were compared, each a chance of a false alarm."""
    effects, guard, dose = result.effects, result.guard, levels.dose

    def p_of(effects: Effects, bias: Floats | float = 0.0, slack: float = 0.0) -> float:
        p = p_of_effect(effects, dose, bias, slack)
        return 1.0 if p is None else min(p * tries, 1.0)

    p, margin = p_of(effects), margin_of(effects, dose)
    blurred = Judgement(CANNOT_TELL, None, words.BLURRED[guard.comparison])
    if p >= SIGNIFICANCE:
        if max(margin, margin_of(guard, dose)) < WIDEST_MARGIN:
            return Judgement(NO_EFFECT, p)
        return (
            blurred
            if result.first_margin < WIDEST_MARGIN
            else blurred._replace(cause=words.IN_STEP)
        )
    if (p := max(p, p_of(guard, slack=guard.comparison.slack))) >= SIGNIFICANCE:
        return blurred
    if result.unsorted is not None:
        beyond_sorting = max(p_of(effects, bias, _SORTING_SLACK) for bias in result.biases)
        if effects is not result.unsorted:
            p = max(p, min(p_of(result.unsorted), beyond_sorting))
        if p >= SIGNIFICANCE:
            return blurred._replace(cause=words.SORTING)
    if effects.comparison == compare.SAME_CLICKS and margin > _WIDEST_UNDER_FEEDBACK:
        return blurred
    return Judgement(EFFECT, p)


def _sorting_biases(bench: Workbench, levels: Levels) -> list[Floats]:
    """Those who like an item click it and leave, so those who see it again like it less. With
    tastes from a Gamma distribution, this is how the response would seem to wear out."""
    total, showings = terms.total_term(bench.data)
    probe = total._replace(spread=PROBE)
    fitted = measure(bench, compare.EVERYONE, levels, showings=probe).regression
    lost = bench.leaving.chance * bench.data.mean_reward * showings
    return [
        fitted.leak("showings", -np.log1p(variance * lost))[fitted.cells["level"]]
        for variance in _TASTE_VARIANCES
    ]
