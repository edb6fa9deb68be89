"""The checks of a fitted model. Each that fails gives a caution, which names the next step."""

import shlex
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from priming_gym.logs._check import sizes
from priming_gym.logs._check.categories import Suspect
from priming_gym.logs._check.leaving import Rise
from priming_gym.logs._check.significance import SIGNIFICANCE
from priming_gym.logs._check.study import Study
from priming_gym.logs._estimate.comparisons import EVERYONE, Estimator
from priming_gym.person.memory import COUNT, RECENCY, WEIGHTED, LevelRule
from priming_gym.support.spans import span_text
from priming_gym.support.wording import amount, counted

_OUTLYING, _MANY_REWARDS = 0.9, 100  # one reward's share of all their squares, among so many
_PLANNED_RULE = "the rule that priming-gym plan --verbose gives"


class Checked(NamedTuple):
    """A fit, with what the wider models found."""

    estimator: Estimator
    study: Study
    preferred: LevelRule
    second_memory: LevelRule | None
    rise: Rise | None
    suspect: Suspect | None
    by_others: bool  # the response depends on which other items came before
    noun: str  # for the rewards
    unit: float  # of those that were fitted, in the log's own


def cautions_on(fit: Checked) -> Iterator[str]:
    if outlier := _outlier(fit):  # it would set the other checks off too
        yield f"Caution. {outlier}"
        return
    of_the_gate = [check(fit) for check in (_categories, _memory)]
    if not any(of_the_gate):  # each of those would pass for this too
        of_the_gate.append(_other_items(fit))
    for caution in filter(None, [_leaving(fit), *of_the_gate, _satiation(fit)]):
        yield f"Caution. {caution}"


def memory_text(level_rule: LevelRule) -> str:
    kind = {
        COUNT: "a count of the showings",
        WEIGHTED: "a fading count of the showings",
        RECENCY: "the rest since the last showing",
    }[level_rule.memory.kind]
    return f"{kind} within {level_rule.window_text}"


def flags_for(level_rule: LevelRule) -> str:
    return f"--window {_window_of(level_rule)} --memory {shlex.quote(level_rule.memory_text)}"


def _window_of(level_rule: LevelRule) -> int | str:
    return span_text(level_rule.span) if level_rule.span else level_rule.memory.window


def _outlier(fit: Checked) -> str | None:
    rewards = fit.estimator.rewards * fit.estimator.in_slice
    largest = rewards.max()
    if largest**2 < _OUTLYING * (rewards @ rewards) or np.count_nonzero(rewards) < _MANY_REWARDS:
        return None
    others = rewards[rewards < largest].max()
    return (
        f"One reward of {amount(largest * fit.unit)} outweighs all the others, so little can be "
        "learned from them. Correct it, or cut it to the next largest, "
        f"{amount(others * fit.unit)}, and fit again."
    )


def _leaving(fit: Checked) -> str | None:
    if not (rise := fit.rise):
        return None
    sign = f"the column {rise.column!r}" if rise.column else "where their rows end"
    quit_flag = f" --quit {shlex.quote(rise.column)}" if rise.column else ""
    level_rule, after, cap = fit.study.levels.level_rule, "after repeats", "a tighter frequency cap"
    if level_rule.memory.kind == COUNT:
        showings = f"{counted(rise.level, 'showing')} or more within {level_rule.window_text}"
        after = f"when the item has had {showings}"
        cap = f"a cap that holds back any item which has had {showings}"
    return (
        f"People leave more often after repeats, going by {sign}. At the same position in their "
        f"stay, they leave about {rise.ratio:.1f} times as often {after} as otherwise. The model "
        "has no such leaving, so a rule that earns more for an impression may earn less for a "
        "person, and only tests can rank rules. " + _experiment(fit, cap) + quit_flag
    )


def _categories(fit: Checked) -> str | None:
    if not fit.suspect:
        return None
    column, cause, are_blank = fit.suspect
    if are_blank:
        return (
            f"The items that have no {column!r} tire people together, but this fit takes each to "
            "be on its own. Give them their values in that column, and fit again."
        )
    if cause:
        return (
            f"This log cannot tell whether items with the same {column!r} tire people together, as "
            f"{cause}. If they do, a plan that rotates among them gains far less than it seems to. "
            + _experiment(fit, _PLANNED_RULE)
        )
    return (
        f"The response to an item also depends on recent showings of other items with the same "
        f"{column!r}. This fit leaves that out, so a plan may rotate among them and gain far less "
        f"than it could. Fit again with --category {shlex.quote(column)} (in Python, "
        f"category={column!r})."
    )


def _memory(fit: Checked) -> str | None:
    fitted, preferred = fit.study.levels.level_rule, fit.preferred
    if preferred != fitted:
        return (
            f"The log contradicts the memory that was fitted, {memory_text(fitted)}. It clearly "
            f"prefers {memory_text(preferred)}. Fit again with {flags_for(preferred)} (in Python, "
            f"window={_window_of(preferred)!r}, memory={preferred.memory_text!r})."
        )
    if not fit.second_memory:
        return None
    return (
        f"No one memory fits this log: the response goes by {memory_text(fitted)}, and also by "
        f"{memory_text(fit.second_memory)}. A plan that is made for one of them may gain far less "
        "than it seems to. " + _experiment(fit, _PLANNED_RULE)
    )


def _other_items(fit: Checked) -> str | None:
    if not fit.by_others:
        return None
    return (
        "The response to an item depends on which other items came before it, which the model "
        "leaves out. If some items belong together, add a column that says so, and fit again with "
        "--category COLUMN. Otherwise a plan may gain far less than it seems to. "
        + _experiment(fit, _PLANNED_RULE)
    )


def _satiation(fit: Checked) -> str | None:
    """Across people, where keenness and taste can only hide it. In an unknown order, plain
    wear-out would pass for it."""
    if fit.study.levels.other_order:
        return None
    everyone = fit.study.by_comparison[EVERYONE].regression
    if everyone.probe_score("clicked", [0, 1]) > ndtri(SIGNIFICANCE / 2):
        return None
    return (
        "People respond less to an item once they have responded to it. The model tires people by "
        "showings alone, so a plan that keeps to the best items may gain far less than it seems "
        "to. " + _experiment(fit, "a rule that rests each item after a response")
    )


def _experiment(fit: Checked, rule: str) -> str:
    return (
        f"To settle it, draw two groups of {sizes.people_for_a_test(fit.estimator.data):,} people "
        f"at random, and log each one's group in a column. Serve the group \"old\" by today's rule "
        f'and "new" by {rule}, for as long as this log ran. Then compare their {fit.noun} per '
        "person with: priming-gym experiment LOG --group COLUMN"
    )
