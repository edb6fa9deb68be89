"""Comparing the groups of a randomised experiment by their reward for each person."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc

from priming_gym.logs._columns import checked_where
from priming_gym.logs._experiment.contrasts import finding_and_line, quit_line, quit_row, reward_row
from priming_gym.logs._experiment.groups import (
    ADD_THE_REST,
    MISMATCH_P,
    cautions_on,
    control_among,
    groups_of,
    intended_shares,
    split_warning,
)
from priming_gym.logs._experiment.outcomes import OUTCOMES
from priming_gym.logs._read import read_log
from priming_gym.logs._read.options import ReadOptions
from priming_gym.person.evidence import CANNOT_TELL, EFFECT, NO_EFFECT
from priming_gym.support.checks import number, shown, unknown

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

    @property
    def split_passes(self) -> bool:
        return self.split_p_value >= MISMATCH_P

    def rows(self) -> list[dict[str, Any]]:
        """A dict for each group, the control first.

        It has `group`, `people`, `rows_per_person`, `reward_per_person` with `reward_low` and
        `reward_high`, `gain` (0.3 is 30% more than the control) with `gain_low` and `gain_high`,
        and `p_value`. An end that the data leave unknown is None.

        With `quit`, it also has `quits`, `quit_share` (of people), `quit_difference` (that share
        less the control's) and `quits_per_row`, the last three with `_low` and `_high`.
        """
        return [dict(row) for row in self._rows]

    def as_dict(self) -> dict[str, Any]:
        """Everything, in JSON's types."""
        fields = {name: value for name, value in vars(self).items() if name != "_rows"}
        return fields | {"notes": list(self.notes), "rows": self.rows()}

    def __repr__(self) -> str:
        return f"<Experiment with {len(self._rows)} groups. {' '.join(self.verdict.splitlines())}>"


def experiment(
    log: Any,
    *,
    group: str,
    control: Any = None,
    split: Mapping[Any, float] | None = None,
    where: Mapping[str, Any] | None = None,
    quit: str | None = None,
    outcome: str | None = None,
    winsorise: float | None = None,
    **reading: Any,
) -> Experiment:
    """Compare groups to which people were given at random, by their total reward for each person.

    Args:
        log: As for `fit`. It needs no item or time.
        group: The column that names each person's group.
        control: The group to compare with, unless its name makes that obvious.
        split: The intended size of each group, such as `{"old": 90, "new": 10}`; equal by default.
        where: Count only the rows with these values. They must not depend on the group.
        quit: A column that is true or 1 in a row at which the person quit, as by unsubscribing.
        outcome: "row" adds up a person's rewards, and "person" counts once a value that is
            repeated on all their rows. By default they are added up, unless they look repeated.
        winsorise: A percentile of all people's totals, such as 99.9, to cut larger ones to.
        reading: As for `fit`.
    """
    if not isinstance(group, str):
        raise ValueError(f'group must name a column, such as "variant", got {shown(group)}')
    if not isinstance(quit, str | None):
        raise ValueError(f'quit must name a column, such as "unsubscribed", got {shown(quit)}')
    if outcome not in (None, *OUTCOMES):
        raise unknown("outcome", outcome, OUTCOMES)
    if winsorise is not None:
        winsorise = number("winsorise (a percentile, such as 99.9)", winsorise, 50, 100)
    where, options = checked_where(where), ReadOptions.of(reading)
    named = {"group": group, "quit": quit} if quit else {"group": group}
    read = read_log(log, options, keep=list({*named.values(), *where}), needs_item=False)
    notes = list(read.notes)
    if read.duplicates:
        notes.append(f"{read.duplicates:,} exact duplicates were dropped.")
    groups, mixed = groups_of(read, group, where, notes, quit, outcome, winsorise)
    names = [one.name for one in groups]
    people = np.array([len(one.totals) for one in groups])
    shares = intended_shares(split, group, names)
    expected = shares * people.sum()
    split_p = float(chdtrc(len(groups) - 1, ((people - expected) ** 2 / expected).sum()))

    problems = []
    if split_p < MISMATCH_P:
        problems.append(split_warning(names, people, shares, split is None))
    if mixed > _MOST_MIXED * (people.sum() + mixed):
        problems.append(
            f"Do not trust this yet: {mixed / (people.sum() + mixed):.1%} of people are in more "
            "than one group, and those who are left need not be alike. Keep each person in one "
            "group, or pick the rows of one experiment with --where."
        )
    if read.rewards.min() == read.rewards.max() == 1:
        problems.append(f"Do not trust this yet: every row is a click. {ADD_THE_REST}")
    cautions = list(cautions_on(groups, read, quit))
    base = groups.pop(control_among(names, control, group))
    rows = [reward_row(one, base, comparisons=len(groups)) for one in (base, *groups)]
    if quit:
        for row, one in zip(rows, (base, *groups), strict=True):
            row |= quit_row(one, base, comparisons=len(groups))
        cautions[:0] = [quit_line(row, rows[0]) for row in rows[1:]]
    answers = [finding_and_line(row, one, base) for row, one in zip(rows[1:], groups, strict=True)]
    findings, lines = zip(*answers, strict=True)
    finding = next(one for one in (EFFECT, CANNOT_TELL, NO_EFFECT) if one in findings)
    if len(groups) > 1:
        notes.append(f"The {len(groups)} gains' intervals are widened to hold together at 95%.")
    return Experiment(
        finding=CANNOT_TELL if problems else finding,
        verdict="\n".join([*problems, *lines, *cautions]),
        control=base.name,
        split_p_value=split_p,
        mixed_people=mixed,
        columns=read.columns | named,
        notes=tuple(notes),
        _rows=tuple(rows),
    )
