"""Do the items of a category tire people together?

The category's level takes the place of the item's, which becomes one more control. So its curve is
compared, tested and smoothed as any gate is.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from priming_gym.logs._check import words
from priming_gym.logs._check.conclusion import Conclusion, Judgement, conclude, judge
from priming_gym.logs._check.memories import Memories
from priming_gym.logs._check.significance import SIGNIFICANCE, p_of_effect
from priming_gym.logs._check.study import study
from priming_gym.logs._count.impressions import Impressions
from priming_gym.logs._count.level_rules import Request
from priming_gym.logs._count.levels import category_levels, item_levels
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
_MOST_STRAYS = 0.02  # of the rows, for their items to count under their usual category
_LEAST_MIXING = 0.05  # rows that follow another item of their category, for each repeat


class Shared(NamedTuple):
    """What a log says of the categories in one column."""

    column: str
    of_item: Ints  # each item's category
    names: list[str]  # of each arm's category
    estimator: Estimator  # whose levels are the categories'
    memories: Memories
    conclusion: Conclusion

    @property
    def is_found(self) -> bool:
        return self.conclusion.judgement.finding == EFFECT

    @property
    def suspect(self) -> "Suspect | None":
        finding, _, cause, _ = self.conclusion.judgement
        return Suspect(self.column, cause) if finding == CANNOT_TELL else None

    def gate(self, joint: FitPosterior) -> Estimate:
        """`[level]`, from the fit's posterior if that has it. After "cannot tell", any at all."""
        posterior = joint.category or self.conclusion.posterior
        if self.conclusion.judgement.finding == CANNOT_TELL:
            posterior = posterior.without_curve()
        return posterior.gate(self.memories.chosen.memory.fresh_level).at(0)


class Suspect(NamedTuple):
    """A column whose categories the plan would leave out, at its peril."""

    column: str
    cause: str = ""  # why the log cannot tell; empty if it shows an effect
    are_blank: bool = False  # the column was fitted, and it is the items with no value that share


def column_notes(read: Log, name: str) -> Iterator[str]:
    """Raises if the column does not group the items."""
    codes, values = column = read.extras[name]
    of_item, strays = _categories_in(read.items, column)
    item, other = read.items[strays.argmax()], codes[strays.argmax()]
    if strays.mean() > _MOST_STRAYS:
        raise ValueError(
            f"--category {name} needs one value for each item, but {shown(read.item_names[item])} "
            f"has {shown(values[other])} and {shown(values[of_item[item]])}: give each item one, "
            "or join the two columns into one and name that with --item"
        )
    if strays.any():
        yield (
            f"{strays.sum():,} rows give their item another {name!r} than most do, such as "
            f"{shown(values[other])} for {shown(read.item_names[item])}. The usual one counts."
        )
    of_item = of_item[np.unique(read.items)]
    if (alone := of_item >= len(values)).all() or not np.ptp(of_item):
        how = "is empty" if alone.all() else "is the same for all items"
        raise ValueError(f"{name!r} {how}, so no categories can be compared: drop --category")
    if not _shares_any(of_item):
        raise ValueError(
            f"no two items have the same {name!r}, so they can share nothing: drop --category, or "
            "name a finer column, such as the creative, with --item"
        )
    if alone.any():
        yield f"{alone.sum():,} items have no {name!r}, so each is taken for a category of its own."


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
    finding, cause = conclusion.judgement.finding, ""
    if finding == CANNOT_TELL and _is_unmixed(estimator.data, memories.chosen):
        cause = words.NOT_MIXED
    elif finding == EFFECT and memories.study.guard.comparison.past:
        cause = words.NOT_MATCHED
    if cause:
        conclusion = conclusion._replace(judgement=Judgement(CANNOT_TELL, None, cause))
    return Shared(column, of_item, names, estimator, memories, conclusion)


def suspect_column(data: Impressions, memories: Memories, fitted: Shared | None) -> Suspect | None:
    """The one by which items most clearly tire people together, beyond any that was `fitted`; or
    else one that is untested."""
    candidates = dict(itertools.islice(_groupings(data, fitted), _MOST_COLUMNS))
    suspects = [(1.0, fitted.suspect)] if fitted and fitted.suspect else []
    sample, level_rule, controls = memories.sample, memories.chosen, {}
    if candidates and fitted and fitted.is_found:
        controls["fitted"] = Levels.of(_by_category(sample, fitted.of_item), level_rule).term
    for suspect, of_item in candidates.items():
        by_category = _by_category(sample, of_item)
        if not fitted and _is_unmixed(by_category.data, level_rule):
            suspects.append((1.0, suspect._replace(cause=words.NOT_MIXED)))
        levels = Levels.of(by_category, level_rule)
        across_people = measure(by_category, EVERYONE, levels, **controls)
        if p_of_effect(across_people, levels.dose) >= SIGNIFICANCE:
            continue  # which saves the more careful comparisons
        studied = study(by_category, levels)
        finding, p_value, *_ = judge(by_category, studied, len(candidates))
        if finding == EFFECT and not studied.guard.comparison.past:
            suspects.append((p_value or 0.0, suspect))
    return min(suspects)[1] if suspects else None


def _groupings(data: Impressions, fitted: Shared | None) -> Iterator[tuple[Suspect, Ints]]:
    for name, column in data.extras.items():
        if not _may_group(data, column):
            continue
        of_item, strays = _categories_in(data.items, column)
        if fitted and name == fitted.column:
            if np.count_nonzero(of_item >= len(column.names)) > 1:
                yield Suspect(name, are_blank=True), np.minimum(of_item, len(column.names))
        elif strays.mean() <= _MOST_STRAYS and _shares_any(of_item) and np.ptp(of_item):
            yield Suspect(name), of_item


def _may_group(data: Impressions, column: Column) -> bool:
    """A quick test, which spares the sorting of a column with a value of its own in each row."""
    return bool(len(column.names) <= data.items.max() + 1 + _MOST_STRAYS * len(data))


def _is_unmixed(data: Impressions, level_rule: LevelRule) -> bool:
    own, shared = item_levels(data, level_rule), category_levels(data, level_rule)
    repeats = np.count_nonzero(own != level_rule.memory.fresh_level)
    return bool(np.count_nonzero(own != shared) < _LEAST_MIXING * repeats)


def _categories_in(items: Any, column: Column) -> tuple[Ints, Any]:
    """Each item's usual code, and the rows that give it another. An item with no value gets a code
    of its own."""
    codes, values = column
    has_value = np.array([value.lower() not in MISSING for value in values])[codes]
    pairs = items[has_value].astype(np.int64) * len(values) + codes[has_value]
    pairs, rows = np.unique(pairs, return_counts=True)
    of_item = len(values) + np.arange(items.max() + 1)
    item, code = np.divmod(pairs[rows.argsort(kind="stable")], len(values))
    of_item[item] = code  # the commonest comes last, and so stays
    return of_item, has_value & (of_item[items] != codes)


def _shares_any(of_item: Ints) -> bool:
    return len(np.unique(of_item)) < len(of_item)


def _by_category(estimator: Estimator, of_item: Ints) -> Estimator:
    categories = of_item.astype(np.int32)[estimator.data.items]
    return estimator.on(replace(estimator.data, categories=categories, by_category=True))
