"""How many impressions people got, and when."""

from dataclasses import replace
from typing import Any

import numpy as np

from priming_gym.logs._count.impressions import Impressions, paired
from priming_gym.logs._count.levels import levels_of
from priming_gym.person.evidence import Arrivals
from priming_gym.person.memory import COUNT, LevelRule, Memory
from priming_gym.person.posterior import rounded
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import compiled

LONGEST_STAY = 1_000  # longer ones are as good as endless, and would only fill the file
_SAMPLED_ROWS, _FEWEST_SAMPLED, _MOST_SAMPLED = 20_000, 40, 1_000  # the last two are people
_NEGLIGIBLE = 0.01  # a share of stays that start within a span of the last, or of rows in slates


def stays_of(data: Impressions, span: float | None) -> Ints:
    """Each person's rows. With a span, the first row after one ends starts another stay."""
    if span is None or data.seconds is None:
        return np.diff(data.people)
    return np.diff(np.flatnonzero(_span_starts(data.people, data.seconds, span)))


def fresh_total(data: Impressions, stays: Ints, memory: Memory, values: Floats) -> float:
    """What the log's sequences earn at `values[arm, level]` if no stay remembers the one before.
    A plan has that head start in the scenario, and must not pass it off as a gain."""
    fresh = paired(replace(data, people=np.append(0, np.cumsum(stays)).astype(np.int32)))
    earned = values[fresh.arms[fresh.by_pair], levels_of(fresh, LevelRule(memory))]
    return float(earned @ fresh.in_slice[fresh.by_pair])


def person_spread(data: Impressions, stays: Ints) -> float:
    """The coefficient of variation of a stay's expected total: from its length, and from how
    keen the person is. It is what the totals vary beyond the luck of single impressions."""
    totals = np.add.reduceat(data.rewards * data.in_slice, np.cumsum(stays) - stays)
    return float(np.sqrt(max(totals.var() - data.dispersion * totals.mean(), 0)) / totals.mean())


def arrivals_of(data: Impressions, stays: Ints, level_rule: LevelRule) -> Arrivals | None:
    """None if the scenario's stays describe the log as well: a count's, with no slates, and far
    apart.

    People are picked in proportion to their rows, at even steps from the least busy to the most.
    """
    if not level_rule.span or data.seconds is None:
        return None
    starts, rows = np.cumsum(stays) - stays, np.diff(data.people)
    later = np.setdiff1d(starts, data.people, assume_unique=True)
    carried_over = data.seconds[later] - data.seconds[later - 1] <= level_rule.span
    misfit = max(carried_over.sum() / len(stays), data.slate_share)
    if level_rule.memory.kind == COUNT and misfit < _NEGLIGIBLE:
        return None
    order = np.lexsort((rows, rows / np.diff(np.searchsorted(starts, data.people))))
    usual = np.average(np.minimum(rows, LONGEST_STAY), weights=rows)
    picks = int(np.clip(_SAMPLED_ROWS / usual, _FEWEST_SAMPLED, _MOST_SAMPLED))
    places = np.searchsorted(np.cumsum(rows[order]), (np.arange(picks) + 0.5) * len(data) / picks)
    places, times_picked = np.unique(places, return_counts=True)
    gaps = []
    for person in order[places]:
        times = data.seconds[data.people[person] : data.people[person + 1]][:LONGEST_STAY]
        gaps.append(rounded(np.diff(times, prepend=times[0]), 7))
    return Arrivals(gaps, rounded(times_picked / picks), float(rounded(person_spread(data, rows))))


def stay_pmf(stays: Ints) -> dict[str, Any]:
    shares = np.bincount(np.minimum(stays, LONGEST_STAY)) / len(stays)
    pmf = shares.round(9)
    pmf[pmf.argmax()] += 1 - pmf.sum()
    return {"pmf": pmf.round(9).tolist()}


@compiled
def _span_starts(people: Any, seconds: Floats, span: float) -> Any:
    is_first = np.zeros(len(seconds) + 1, np.bool_)
    is_first[-1] = True
    for person in range(len(people) - 1):
        end = -np.inf
        for row in range(people[person], people[person + 1]):
            if seconds[row] > end:
                is_first[row], end = True, seconds[row] + span
    return is_first
