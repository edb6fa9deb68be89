"""A log's further columns: those that pick a slice, and those that look as if they matter."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from priming_gym.logs._estimate.terms import as_numbers
from priming_gym.logs._read import Column, Log
from priming_gym.logs._read.columns import key
from priming_gym.logs._read.options import as_list
from priming_gym.support.checks import shown

# Only what is settled before a showing is named here. To adjust for an outcome, such as the time
# spent, would hide a real effect.
_SETTINGS = re.compile(
    "(ad|item|banner|list|feed|page|display|user)?"
    "(position|pos|slot|rank|placement|surface|tab|device|platform|os|browser|channel|format)"
    "(id|type|name|index|category)?"
)
_SCORES = re.compile(
    "p(ctr|cvr|click)|(pred|predicted|est|estimated)(ctr|cvr)|(rank|ranker|ranking|model)score"
)
_GROUPS = re.compile(
    "(ab|abtest|test|exp|experiment|user)?"
    "(variant|variation|group|bucket|treatment|condition|cell|arm|policy)(id|name)?"
    "|(ab|abtest|exp|experiment)(id|name)?|is(control|treatment|treated)|holdout"
)
_QUITS = re.compile(
    "(is|has|did|user)?"
    "(unsub|unsubscribed?|opt(ed)?out|quit|churn(ed)?|uninstall(ed)?|cancell?ed|left)(flag)?"
)
_CATEGORIES = re.compile(
    "(ad|item|product)?(campaign|category|genre|brand|advertiser|topic|adgroup|adset)(id|name)?"
)
MOST_GROUPS = 20
_MOST_LISTED = 8


def may_matter(name: str) -> bool:
    return is_setting(name) or any(
        one.fullmatch(key(name)) for one in (_QUITS, _GROUPS, _CATEGORIES)
    )


def is_setting(name: str) -> bool:
    return bool(_SETTINGS.fullmatch(key(name))) or is_score(name)


def is_score(name: str) -> bool:
    return bool(_SCORES.fullmatch(key(name)))


def marks_quitting(name: str) -> bool:
    return bool(_QUITS.fullmatch(key(name)))


def group_column(extras: dict[str, Column], people: Any) -> str | None:
    """One that is named like the groups of an experiment, and seldom changes within a person."""
    for name, (codes, values) in extras.items():
        if _GROUPS.fullmatch(key(name)) and 1 < len(values) <= MOST_GROUPS:
            low, high = (end.reduceat(codes, people[:-1]) for end in (np.minimum, np.maximum))
            if np.mean(low == high) > 0.9 and low.min() < low.max():
                return name
    return None


def checked_columns(adjust: Any) -> list[str]:
    names = as_list(adjust)
    if not all(isinstance(one, str) for one in names):
        raise ValueError(
            f'adjust must be a list of columns, like ["position"], got {shown(adjust)}'
        )
    return list({key(name): name for name in names}.values())


def checked_where(where: Any) -> dict[str, list[str]]:
    """Each column, with the values that it may have."""
    if where is None:
        return {}
    if not isinstance(where, Mapping) or not all(isinstance(name, str) for name in where):
        raise ValueError(
            f'where must map columns to values, like {{"variant": "random"}}, got {shown(where)}'
        )
    return {
        name: list(map(str, value if isinstance(value, list | tuple | set) else [value]))
        for name, value in where.items()
    }


def code_of(value: str, column: str, values: list[str]) -> int:
    """As written, or else in another letter case, or as another spelling of the same number."""
    value = value.strip()
    numbers, number = as_numbers([one or "nan" for one in values]), as_numbers([value])
    for matches in (
        [one == value for one in values],
        [one.casefold() == value.casefold() for one in values],
        [] if numbers is None or number is None else list(numbers == number),
    ):
        if sum(matches) == 1:
            return matches.index(True)
    raise ValueError(f"no row has {value!r} in the column {column!r}, which holds {listed(values)}")


def listed(values: list[str], most: int = _MOST_LISTED) -> str:
    more = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(shown, values[:most])) + more


def matching(log: Log, where: dict[str, list[str]]) -> Any:
    """`[row]`: it has one of the given values in each column."""
    matches = np.ones(len(log.users), bool)
    for name, wanted in where.items():
        if key(name) == key(log.columns["reward"]):
            raise ValueError(
                f"--where {name} picks rows by their reward, which biases every result: pick "
                "them by something that was settled before the showing"
            )
        codes, values = log.extras[name]
        matches &= np.isin(codes, [code_of(value, name, values) for value in wanted])
    if not matches.any():
        raise ValueError(f"no row has {where_text(where)}: give fewer conditions to --where")
    return matches


def sliced(log: Log, where: dict[str, list[str]]) -> tuple[Log, Any]:
    """The people with a row in the slice, and which of their rows are in it. Their other rows
    stay, or a repeat would pass for a first showing."""
    matches = matching(log, where)
    if log.no_outcome is not None:
        matches &= ~log.no_outcome
    if not where:
        return log, matches
    kept = (np.bincount(log.users, matches) > 0)[log.users]
    note = f"Only the {matches.sum():,} rows with {where_text(where)} are fitted."
    if others := kept.sum() - matches.sum():
        note += f" The same people's {others:,} other rows count as earlier showings."
    return replace(
        log,
        **{name: getattr(log, name)[kept] for name in ("users", "items", "rewards", "tied")},
        seconds=None if log.seconds is None else log.seconds[kept],
        extras={name: Column(codes[kept], values) for name, (codes, values) in log.extras.items()},
        no_outcome=None,
        notes=[*log.notes, note],
    ), matches[kept]


def where_text(where: dict[str, list[str]]) -> str:
    return " and ".join(f"{name} = {' or '.join(values)}" for name, values in where.items())
