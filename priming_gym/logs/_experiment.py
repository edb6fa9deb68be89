"""Comparing the groups of a randomised experiment by their reward for each person."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, stdtr, stdtrit

from priming_gym.evidence import CANNOT_TELL, EFFECT, NO_EFFECT
from priming_gym.logs import _columns
from priming_gym.logs._read import Log, read_log
from priming_gym.logs._read.columns import key
from priming_gym.support.checks import Floats, number, shown
from priming_gym.support.sample_size import FEWEST_REWARDED, WORTH_FINDING, people_to_find

_CONTROL = re.compile(r"(control|ctrl|baseline|old|current|default|off|false|a|0)(group)?")
_MOST_GROUPS = 20
_LOPSIDED = 0.001  # the p-value at which the split of people is not put down to chance
_MOST_MIXED = 0.01  # the share of people in two groups that is too small to sway a result


@dataclass(frozen=True, repr=False)
class Experiment:
    """What each group earned, beside the control.

    Attributes:
        finding: "effect" if some group differs from the control; "no effect" if the intervals
            rule out a difference of 10%; otherwise, or if a check fails, "cannot tell".
        verdict: The answer in words, a line for each failed check and for each group.
        control: The name of the group that the others are compared with.
        split_p_value: Of "people were given to the groups in the intended shares".
        mixed_people: How many were in more than one group, and are left out.
        columns: The column that was used for each role.
        notes: What was skipped, changed or left out, in words.
    """

    finding: str
    verdict: str
    control: str
    split_p_value: float
    mixed_people: int
    columns: dict[str, str]
    notes: tuple[str, ...]
    _rows: tuple[dict[str, Any], ...]

    def rows(self) -> list[dict[str, Any]]:
        """A dict for each group, the control first.

        It has `group`, `people`, `reward_per_person` with `reward_low` and `reward_high`, `gain`
        (0.3 is 30% more than the control) with `gain_low` and `gain_high`, and `p_value`.
        An end that too few people leave unknown is None.
        """
        return [dict(row) for row in self._rows]

    def as_dict(self) -> dict[str, Any]:
        """Everything, in JSON's types."""
        fields = {name: value for name, value in vars(self).items() if name != "_rows"}
        return fields | {"notes": list(self.notes), "rows": self.rows()}

    def __repr__(self) -> str:
        return f"<Experiment with {len(self._rows)} groups. {' '.join(self.verdict.splitlines())}>"


class _Group(NamedTuple):
    name: str
    totals: Floats  # [person]

    @property
    def mean(self) -> float:
        return float(self.totals.mean())

    @property
    def variance(self) -> float:
        return float(self.totals.var(ddof=1)) if len(self.totals) > 1 else 0.0

    @property
    def squared_error(self) -> float:
        return self.variance / len(self.totals)

    @property
    def rewarded(self) -> int:
        return int(np.count_nonzero(self.totals))


def experiment(
    log: Any,
    *,
    group: str,
    control: Any = None,
    split: Mapping[Any, float] | None = None,
    where: Mapping[str, Any] | None = None,
    **reading: Any,
) -> Experiment:
    """Compare groups to which people were given at random, by their total reward for each person.

    Args:
        log: As for `fit`. It needs no item or time.
        group: The column that names each person's group.
        control: The group to compare with, unless its name makes that obvious.
        split: The intended size of each group, such as `{"old": 90, "new": 10}`; equal by default.
        where: Count only the rows with these values. They must not depend on the group.
        reading: As for `fit`.
    """
    if not isinstance(group, str):
        raise ValueError(f'group must name a column, such as "variant", got {shown(group)}')
    where, options = _columns.checked_where(where), _columns.read_options(reading)
    read = read_log(log, options, keep=list({group, *where}), needs_item=False)
    notes = list(read.notes)
    if read.duplicates:
        notes.append(f"{read.duplicates:,} exact duplicates were dropped.")
    groups, mixed = _groups(read, group, where, notes)
    names = [one.name for one in groups]
    people = np.array([len(one.totals) for one in groups])
    shares = _intended_shares(split, group, names)
    expected = shares * people.sum()
    split_p = float(chdtrc(len(groups) - 1, ((people - expected) ** 2 / expected).sum()))

    problems = []
    if split_p < _LOPSIDED:
        problems.append(_lopsided(names, people, shares, split is None))
    if mixed > _MOST_MIXED * (people.sum() + mixed):
        problems.append(
            f"Do not trust this yet: {mixed / (people.sum() + mixed):.1%} of people are in more "
            "than one group, and those who are left need not be alike. Keep each person in one "
            "group, or pick the rows of one experiment with --where."
        )
    base = groups.pop(_control_among(names, control, group))
    rows = [_row(one, base, comparisons=len(groups)) for one in (base, *groups)]
    findings, lines = zip(*map(_answer, rows[1:], groups, [base] * len(groups)), strict=True)
    finding = next(one for one in (EFFECT, CANNOT_TELL, NO_EFFECT) if one in findings)
    if len(groups) > 1:
        notes.append(f"The {len(groups)} gains' intervals are widened to hold together at 95%.")
    return Experiment(
        finding=CANNOT_TELL if problems else finding,
        verdict="\n".join([*problems, *lines]),
        control=base.name,
        split_p_value=split_p,
        mixed_people=mixed,
        columns=read.columns | {"group": group},
        notes=tuple(notes),
        _rows=tuple(rows),
    )


def _groups(
    read: Log, column: str, where: dict[str, list[str]], notes: list[str]
) -> tuple[list[_Group], int]:
    """With the number of people who are in more than one."""
    codes, names = read.extras[column]
    counted = _columns.matching(read, where)
    if where:
        notes.append(f"Only the {counted.sum():,} rows with {_columns.where_text(where)} count.")
    if "" in names and (blank := counted & (codes == names.index(""))).any():
        notes.append(f"{blank.sum():,} rows with no {column!r} are left out.")
        counted &= ~blank
    users, codes = read.users[counted], codes[counted]
    used = np.unique(codes).tolist()
    if not 1 < len(used) <= _MOST_GROUPS:
        holds = _columns.listed([names[code] for code in used]) or "nothing"
        raise ValueError(
            f"an experiment has 2 to {_MOST_GROUPS} groups, but the column {column!r} holds "
            f"{holds}: check --group"
        )
    starts = np.flatnonzero(np.append(True, users[1:] != users[:-1]))
    first, last = (end.reduceat(codes, starts) for end in (np.minimum, np.maximum))
    totals = np.add.reduceat(read.rewards[counted], starts)
    if mixed := int(np.count_nonzero(first != last)):
        one = shown(read.user_names[users[starts[(first != last).argmax()]]])
        text = f"{mixed:,} of {len(starts):,} people, such as {one}, are in more than one group"
        if 2 * mixed > len(starts) or not np.isin(used, first[first == last]).all():
            raise ValueError(
                f"{text}, so {column!r} does not give people to groups: name a column that does "
                "with --group, or pick the rows of one experiment with --where"
            )
        notes.append(f"{text}, and are left out.")
    return [_Group(names[code], totals[(first == code) & (last == code)]) for code in used], mixed


def _control_among(names: list[str], control: Any, column: str) -> int:
    if control is not None:
        return _columns.code_of(str(control), column, names)
    likely = [at for at, name in enumerate(names) if _CONTROL.fullmatch(key(name))]
    if len(likely) != 1:
        raise ValueError(f"name the control with --control: one of {_columns.listed(names)}")
    return likely[0]


def _intended_shares(split: Any, column: str, names: list[str]) -> Floats:
    sizes = np.ones(len(names))
    if split is not None:
        given = split if isinstance(split, Mapping) else {}
        codes = [_columns.code_of(str(name), column, names) for name in given]
        if sorted(codes) != list(range(len(names))):
            raise ValueError(
                f"--split must give a size for each of {_columns.listed(names)}, got {shown(split)}"
            )
        sizes[codes] = [number(f"--split for {name}", size, 1e-9) for name, size in given.items()]
    return sizes / sizes.sum()


def _lopsided(names: list[str], people: Any, shares: Floats, is_assumed: bool) -> str:
    counts = ", ".join(f"{name} {size:,}" for name, size in zip(names, people, strict=True))
    intended = " to ".join(f"{share:.0%}" for share in shares)
    return (
        f"Do not trust this yet: the split of people ({counts}) is too far from {intended} for "
        "chance. Some may be missing from the log, such as those whom a rule showed nothing: add "
        "a row with a reward of 0 for each."
        + " If the split is uneven on purpose, give --split GROUP=SIZE for each group."
        * is_assumed
    )


def _row(group: _Group, base: _Group, comparisons: int) -> dict[str, Any]:
    """Welch's t interval for the log of the ratio of two means, by the delta method."""
    row = {
        "group": group.name,
        "people": len(group.totals),
        "reward_per_person": group.mean,
        "reward_low": None,
        "reward_high": None,
        "gain": group.mean / base.mean - 1 if base.mean else None,
        "gain_low": None,
        "gain_high": None,
        "p_value": None,
    }
    if group.rewarded >= FEWEST_REWARDED:
        margin = stdtrit(len(group.totals) - 1, 0.975) * math.sqrt(group.squared_error) / group.mean
        row["reward_low"], row["reward_high"] = (group.mean * math.exp(s * margin) for s in (-1, 1))
    if group is base:
        return row | {"gain": 0.0, "gain_low": 0.0, "gain_high": 0.0}
    if min(group.rewarded, base.rewarded) >= FEWEST_REWARDED:
        parts = np.array([one.squared_error / one.mean**2 for one in (group, base)]) + 1e-30
        freedom = (
            parts.sum() ** 2 / (parts**2 / [len(one.totals) - 1 for one in (group, base)]).sum()
        )
        ratio, error = group.mean / base.mean, math.sqrt(parts.sum())
        margin = stdtrit(freedom, 1 - 0.025 / comparisons) * error  # Bonferroni's correction
        row["gain_low"], row["gain_high"] = (ratio * math.exp(s * margin) - 1 for s in (-1, 1))
        p = 2 * stdtr(freedom, -abs(math.log(ratio)) / error)
        row["p_value"] = min(float(p) * comparisons, 1.0)
    return row


def _answer(row: dict[str, Any], group: _Group, base: _Group) -> tuple[str, str]:
    """The finding for one group, and its line of the verdict."""
    gain, low, high = row["gain"], row["gain_low"], row["gain_high"]
    if low is None:
        thin = min(group, base, key=lambda one: one.rewarded)
        return CANNOT_TELL, (
            f"Cannot tell {group.name} from {base.name}: only {thin.rewarded} of the "
            f"{len(thin.totals):,} people in {thin.name} had any reward, and an interval needs "
            f"{FEWEST_REWARDED}.{_more_people(group, base)}"
        )
    interval = f"{low:+.1%} to {high:+.1%}"
    if low > 0 or high < 0:
        return EFFECT, (
            f"{group.name} earns {abs(gain):.1%} {'more' if gain > 0 else 'less'} for each person "
            f"than {base.name} ({interval})."
        )
    if max(-low, high) < WORTH_FINDING:
        return NO_EFFECT, f"No difference shows between {group.name} and {base.name} ({interval})."
    return CANNOT_TELL, (
        f"Cannot tell {group.name} from {base.name} ({interval}).{_more_people(group, base)}"
    )


def _more_people(group: _Group, base: _Group) -> str:
    if not (totals := np.concatenate([group.totals, base.totals])).any():
        return ""
    needed = people_to_find(totals.mean(), totals.var())
    return (
        f" A new test with {needed:,} people in each group would find a difference of "
        f"{WORTH_FINDING:.0%} 9 times in 10."
    )
