"""Choosing the comparison that suits a log.

A ladder of comparisons runs from the most precise to the most careful. The estimate comes from
the lowest rung that no higher one contradicts. The guard is the highest rung whose danger the log
leaves open, and an effect must show there too.
"""

from typing import NamedTuple

from priming_gym.logs._check import habits, words
from priming_gym.logs._check.feedback import Probed, future_probe, has_feedback, probed_in_any_order
from priming_gym.logs._check.significance import is_precise, p_of_agreement, p_of_terms
from priming_gym.logs._estimate import comparisons as compare
from priming_gym.logs._estimate.comparisons import Comparison, Workbench
from priming_gym.logs._estimate.effects import Effects, Levels, measure
from priming_gym.logs._estimate.terms import ITEM_DRIFT, SHARED_DRIFT
from priming_gym.logs._threads import together

# The p-value at which a higher rung overrules a lower, by what else the log shows of its danger.
_KNOWN, _SUSPECTED, _UNSUSPECTED = 1.0, 0.05, 0.002
_WORTH_SAYING = 0.001
_CLICKS_KEPT = 0.25  # the share that comparisons within people need, after leaving takes its toll


class Rung(NamedTuple):
    effects: Effects
    danger: str  # what it guards against, which the rungs below do not
    overrules_at: float


class Study(NamedTuple):
    effects: Effects
    guard: Effects
    rungs: dict[Comparison, Effects]
    found: list[str]


def study(bench: Workbench, levels: Levels) -> Study:
    everyone, ladder = _ladder(bench, levels)
    chosen, guard, found = everyone, everyone, []
    for rung in ladder:
        p = p_of_agreement(chosen, rung.effects, levels)
        if p <= rung.overrules_at:
            chosen = rung.effects
        if chosen is rung.effects or rung.overrules_at != _UNSUSPECTED:
            guard = rung.effects
        if p < _WORTH_SAYING or rung.overrules_at == _KNOWN:
            found.append(rung.danger)

    p_of_drift = p_of_terms(chosen.regression, SHARED_DRIFT + ITEM_DRIFT)
    if bench.leaving.chance:
        found.append(words.leaving(bench.leaving.chance))
    if p_of_terms(chosen.regression, ITEM_DRIFT) < _WORTH_SAYING:
        found.append(words.ITEM_DRIFT)
    elif p_of_drift < _WORTH_SAYING:
        found.append(words.DRIFT)
    elif chosen is everyone and p_of_drift > _SUSPECTED and not bench.leaving.chance:
        plain = measure(bench, compare.PLAIN, levels)
        if is_precise(everyone, levels) and p_of_agreement(plain, everyone, levels) > _SUSPECTED:
            chosen = plain
    if levels.other_order:  # runs of one item, put out of order, pass for these
        found = [text for text in found if text not in words.NEED_AN_ORDER]
    rungs = [everyone, *(rung.effects for rung in ladder)]
    return Study(chosen, guard, {effects.comparison: effects for effects in rungs}, found)


def _ladder(bench: Workbench, levels: Levels) -> tuple[Effects, list[Rung]]:
    """The comparison across people, and the rungs above it.

    A rate for each person or pair is exact, unless their rows depend on their earlier clicks.
    Then the rungs look only backwards, and compare people whose past is alike.
    """
    data = bench.data
    future, personalised = together(
        len(data), lambda: future_probe(data, levels.recall), lambda: habits.is_personalised(data)
    )
    everyone = measure(bench, compare.EVERYONE, levels, future=future)

    def looking_back(comparison: Comparison, danger: str, overrules_at: float) -> Rung:
        return Rung(measure(bench, comparison, levels), danger, overrules_at)

    if kept := bench.rewards @ bench.used(compare.PAIR) / (data.n_fitted * data.mean_reward):
        person = measure(bench, compare.PERSON, levels, future=future)
        pair = measure(bench, compare.PAIR, levels, future=future)
        probed = Probed(everyone.regression, person.regression, pair.regression)
        if levels.other_order:
            probed = probed_in_any_order(bench, levels, future)
        if has_feedback(data, probed):
            return everyone, [looking_back(compare.SAME_CLICKS, words.FEEDBACK, _KNOWN)]
        if kept >= _CLICKS_KEPT:
            taste = _SUSPECTED if personalised or bench.leaving.chance else _UNSUSPECTED
            return everyone, [
                Rung(person, words.KEENNESS, _SUSPECTED),
                Rung(pair, words.TASTE, taste),
            ]
    if personalised:
        return everyone, [looking_back(compare.SAME_SHOWINGS, words.OWN_MIX, _KNOWN)]
    keenness = _SUSPECTED if habits.repeats_are_uneven(data) else _UNSUSPECTED
    return everyone, [
        looking_back(compare.SAME_REPEATS, words.KEENNESS, keenness),
        looking_back(compare.SAME_TOTAL, words.SORTED, _UNSUSPECTED),
    ]
