"""Choosing the comparison that suits a log.

Comparisons are ordered from the most precise to the most careful. The estimate comes from
the first that no later one contradicts. The guard is the last one whose confounder the log
leaves open, and an effect must show there too.
"""

from typing import NamedTuple

from priming_gym.logs._check import habits, words
from priming_gym.logs._check.feedback import Probed, future_probe, has_feedback, probed_in_any_order
from priming_gym.logs._check.significance import is_precise, p_of_agreement, p_of_terms
from priming_gym.logs._estimate import comparisons as compare
from priming_gym.logs._estimate.comparisons import Comparison, Estimator
from priming_gym.logs._estimate.effects import Effects, Levels, measure
from priming_gym.logs._estimate.regression import PROBE
from priming_gym.logs._estimate.terms import ITEM_DRIFT, SHARED_DRIFT, clicked_term
from priming_gym.logs._threads import together

# The p-value at which a comparison overrules earlier ones, by the other signs of its confounder.
_KNOWN, _SUSPECTED, _UNSUSPECTED = 1.0, 0.05, 0.002
_WORTH_SAYING = 0.001
_CLICKS_KEPT = 0.25  # the share that comparisons within people need, after leaving takes its toll


class Refinement(NamedTuple):
    effects: Effects
    confounder: str  # what it guards against, which the earlier ones do not
    overrules_at: float


class Study(NamedTuple):
    levels: Levels
    effects: Effects
    guard: Effects
    by_comparison: dict[Comparison, Effects]
    found: list[str]
    against_randomising: list[str]  # what was found that a random server cannot bring about


def study(estimator: Estimator, levels: Levels) -> Study:
    everyone, refinements = _refinements(estimator, levels)
    chosen, guard, found = everyone, everyone, []
    for refinement in refinements:
        p = p_of_agreement(chosen, refinement.effects, levels)
        if p <= refinement.overrules_at:
            chosen = refinement.effects
        if chosen is refinement.effects or refinement.overrules_at != _UNSUSPECTED:
            guard = refinement.effects
        if p < _WORTH_SAYING or refinement.overrules_at == _KNOWN:
            found.append(refinement.confounder)

    p_of_drift = p_of_terms(chosen.regression, SHARED_DRIFT + ITEM_DRIFT)
    if estimator.leaving.chance:
        found.append(words.leaving(estimator.leaving.chance))
    if p_of_terms(chosen.regression, ITEM_DRIFT) < _WORTH_SAYING:
        found.append(words.ITEM_DRIFT)
    elif p_of_drift < _WORTH_SAYING:
        found.append(words.DRIFT)
    elif chosen is everyone and p_of_drift > _SUSPECTED and not estimator.leaving.chance:
        plain = measure(estimator, compare.PLAIN, levels)
        if is_precise(everyone, levels) and p_of_agreement(plain, everyone, levels) > _SUSPECTED:
            chosen = plain
    if levels.other_order:  # runs of one item, put out of order, pass for these
        found = [text for text in found if text not in words.NEED_AN_ORDER]
    measured = [everyone, *(refinement.effects for refinement in refinements)]
    by_comparison = {effects.comparison: effects for effects in measured}
    # Those who leave at a click sort themselves by keenness and taste, whatever the server does.
    unlike_random = (words.FEEDBACK,) if estimator.leaving.chance else words.NOT_RANDOM
    against = [text for text in found if text in unlike_random]
    return Study(levels, chosen, guard, by_comparison, found, against)


def _refinements(estimator: Estimator, levels: Levels) -> tuple[Effects, list[Refinement]]:
    """The comparison across people, and the more careful ones.

    A rate for each person or pair is exact, unless their rows depend on their earlier clicks.
    Then they look only backwards, and compare people whose past is alike. In a randomised log the
    server is not suspected, though who leaves is still up to people.
    """
    data, is_random = estimator.data, estimator.is_randomised
    future, clicked, personalised = together(
        len(data),
        lambda: future_probe(data, levels.level_rule),
        lambda: clicked_term(estimator.rewards, data)._replace(spread=PROBE),
        lambda: not is_random and habits.is_personalised(data),
    )
    everyone = measure(estimator, compare.EVERYONE, levels, future=future, clicked=clicked)

    def looking_back(comparison: Comparison, confounder: str, overrules_at: float) -> Refinement:
        return Refinement(measure(estimator, comparison, levels), confounder, overrules_at)

    kept = estimator.rewards @ estimator.used(compare.PAIR) / (data.n_fitted * data.mean_reward)
    if kept:
        person = measure(estimator, compare.PERSON, levels, future=future)
        pair = measure(estimator, compare.PAIR, levels, future=future)
        probed = Probed(everyone.regression, person.regression, pair.regression)
        if levels.other_order:
            probed = probed_in_any_order(estimator, levels, future)
        if has_feedback(data, probed):
            feedback = _UNSUSPECTED if is_random else _KNOWN
            return everyone, [looking_back(compare.SAME_CLICKS, words.FEEDBACK, feedback)]
        if kept >= _CLICKS_KEPT:
            taste = _SUSPECTED if personalised or estimator.leaving.chance else _UNSUSPECTED
            return everyone, [
                Refinement(person, words.KEENNESS, _UNSUSPECTED if is_random else _SUSPECTED),
                Refinement(pair, words.TASTE, taste),
            ]
    if personalised:
        return everyone, [looking_back(compare.SAME_SHOWINGS, words.OWN_MIX, _KNOWN)]
    keenness = _SUSPECTED if not is_random and habits.repeats_are_uneven(data) else _UNSUSPECTED
    return everyone, [
        looking_back(compare.SAME_REPEATS, words.KEENNESS, keenness),
        looking_back(compare.SAME_TOTAL, words.SORTED, _UNSUSPECTED),
    ]
