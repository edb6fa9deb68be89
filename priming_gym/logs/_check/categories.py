"""Do the items of a category tire people together?

The category's level takes the place of the item's, which becomes one more control. So its curve is
compared, tested and smoothed as any gate is.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from priming_gym.logs._check import words
from priming_gym.logs._check.conclusion import Conclusion, Judgement, conclude, judge
from priming_gym.logs._check.memories import Memories
from priming_gym.logs._check.significance import SIGNIFICANCE, p_of_effect
from priming_gym.logs._check.study import study
from priming_gym.logs._count.level_rules import Request
from priming_gym.logs._estimate.comparisons import EVERYONE, Estimator
from priming_gym.logs._estimate.effects import Levels, measure
from priming_gym.logs._estimate.means import Arms
from priming_gym.logs._read import Column, Log
from priming_gym.logs._read.rewards import MISSING
from priming_gym.person.evidence import CANNOT_TELL, EFFECT
from priming_gym.person.memory import LevelRule
from priming_gym.person.posterior import Estimate, FitPosterior
from priming_gym.support.checks import Ints, shown

_MOST_COLUMNS = 5  # that are tried unasked


class Shared(NamedTuple):
    """What a log says of the categories in one column."""

    column: str
    names: list[str]  # of each arm's category
    estimator: Estimator  # whose levels are the categories'
    memories: Memories
    conclusion: Conclusion

    @property
    def is_found(self) -> bool:
        return self.conclusion.judgement.finding == EFFECT

    def gate(self, joint: FitPosterior) -> Estimate:
        """`[level]`, from the fit's posterior if that has it. After "cannot tell", any at all."""
        posterior = joint.category or self.conclusion.posterior
        if self.conclusion.judgement.finding == CANNOT_TELL:
            posterior = posterior.without_curve()
        return posterior.gate(self.memories.chosen.memory.fresh_level).at(0)


def check_column(read: Log, name: str) -> None:
    codes, values = column = read.extras[name]
    of_item, strays = _categories_in(read.items, column)
    if strays.any():
        item, other = read.items[strays.argmax()], codes[strays.argmax()]
        raise ValueError(
            f"--category {name} needs one value for each item, but {shown(read.item_names[item])} "
            f"has {shown(values[other])} and {shown(values[of_item[item]])}: give each item one, "
            "or join the two columns into one and name that with --item"
        )
    if not _shares_any(of_item[np.unique(read.items)]):
        raise ValueError(
            f"no two items have the same {name!r}, so they can share nothing: drop --category, or "
            "name a finer column, such as the creative, with --item"
        )


def shared_fatigue(
    estimator: Estimator,
    column: str,
    request: Request,
    by_item: Memories,
    arms: Arms,
    unadjusted: list[str],
) -> Shared:
    """The search for a memory goes on from where that for the items ended."""
    values = estimator.data.extras[column].names
    of_item, _ = _categories_in(estimator.data.items, estimator.data.extras[column])
    names = [
        values[code] if code < len(values) else f"{name} (alone)"
        for code, name in zip(of_item[arms.order], arms.names, strict=True)
    ]
    estimator = _by_category(estimator, of_item)
    memories = Memories(estimator, request, by_item.choice)
    conclusion = conclude(estimator, memories.study, arms, False, memories.tries, unadjusted)
    if memories.study.guard.comparison.past and conclusion.judgement.finding == EFFECT:
        conclusion = conclusion._replace(judgement=Judgement(CANNOT_TELL, None, words.NOT_MATCHED))
    return Shared(column, names, estimator, memories, conclusion)


def sharing_column(estimator: Estimator, level_rule: LevelRule, columns: list[str]) -> str | None:
    """Of these, the one by which items most clearly tire people together, if they do by any."""
    data, candidates = estimator.data, {}
    for name in columns:
        of_item, strays = _categories_in(data.items, data.extras[name])
        if not strays.any() and _shares_any(of_item) and np.ptp(of_item):
            candidates[name] = of_item
    sample, found = estimator.sampled() if candidates else estimator, {}
    for name, of_item in list(candidates.items())[:_MOST_COLUMNS]:
        by_category = _by_category(sample, of_item)
        levels = Levels.of(by_category, level_rule)
        if p_of_effect(measure(by_category, EVERYONE, levels), levels.dose) >= SIGNIFICANCE:
            continue  # which saves the more careful comparisons
        studied = study(by_category, levels)
        finding, p_value, *_ = judge(by_category, studied, min(len(candidates), _MOST_COLUMNS))
        if finding == EFFECT and not studied.guard.comparison.past:
            found[name] = p_value or 0.0
    return min(found, key=found.__getitem__, default=None)


def _categories_in(items: Any, column: Column) -> tuple[Ints, Any]:
    """Each item's code, and the rows that give it another. One with no value gets its own code."""
    codes, values = column
    has_value = np.array([value.lower() not in MISSING for value in values])[codes]
    of_item = len(values) + np.arange(items.max() + 1)
    of_item[items[has_value]] = codes[has_value]
    return of_item, has_value & (of_item[items] != codes)


def _shares_any(of_item: Ints) -> bool:
    return len(np.unique(of_item)) < len(of_item)


def _by_category(estimator: Estimator, of_item: Ints) -> Estimator:
    categories = of_item.astype(np.int32)[estimator.data.items]
    return estimator.on(replace(estimator.data, categories=categories, by_category=True))
