"""From a log to the groups of an experiment, and the checks of how people were split."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from priming_gym.logs._columns import MOST_GROUPS, code_of, listed, matching, where_text
from priming_gym.logs._experiment.outcomes import extremes_among, person_totals, winsorised
from priming_gym.logs._read import Log
from priming_gym.logs._read.columns import key
from priming_gym.logs._read.rewards import MISSING, reward_in
from priming_gym.support.checks import Floats, Ints, number, shown

MISMATCH_P = 0.001  # the p-value at which the split of people is not put down to chance
ADD_THE_REST = "Add a row with a reward of 0 for each person who is missing."
_CONTROL = re.compile(r"(control|ctrl|baseline|old|current|default|off|false|a|0)(group)?")
_MOST_RETURNING = 0.1  # of those who quit
_STRAY = 0.1  # of the rows of a group, for its name in other letters to be taken for a slip


class Group(NamedTuple):
    name: str
    totals: Floats  # [person]
    rows: int = 0
    quits: int = 0  # people
    people: Sequence[str] = ()  # their ids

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


def groups_of(
    read: Log,
    column: str,
    where: dict[str, list[str]],
    notes: list[str],
    quit: str | None,
    outcome: str | None,
    winsorise: float | None,
) -> tuple[list[Group], int]:
    """With the number of people who are in more than one."""
    codes, names = read.extras[column]
    counted = matching(read, where)
    if where:
        notes.append(f"Only the {counted.sum():,} rows with {where_text(where)} count.")
    if "" in names and (blank := counted & (codes == names.index(""))).any():
        notes.append(f"{blank.sum():,} rows with no {column!r} are left out.")
        counted &= ~blank
    users, codes = read.users[counted], _without_strays(codes[counted], names, notes)
    used = np.unique(codes).tolist()
    if not 1 < len(used) <= MOST_GROUPS:
        holds = listed([names[code] for code in used]) or "nothing"
        raise ValueError(
            f"an experiment has 2 to {MOST_GROUPS} groups, but the column {column!r} holds "
            f"{holds}: check --group"
        )
    starts = np.flatnonzero(np.append(True, users[1:] != users[:-1]))
    first, last = (end.reduceat(codes, starts) for end in (np.minimum, np.maximum))
    people = [read.user_names[user] for user in users[starts].tolist()]
    if mixed := int(np.count_nonzero(first != last)):
        one = shown(people[(first != last).argmax()])
        text = f"{mixed:,} of {len(starts):,} people, such as {one}, are in more than one group"
        if 2 * mixed > len(starts) or not np.isin(used, first[first == last]).all():
            raise ValueError(
                f"{text}, so {column!r} does not give people to groups: name a column that does "
                "with --group, or pick the rows of one experiment with --where"
            )
        notes.append(f"{text}, and are left out.")
    reward = read.columns.get("reward", "reward")
    totals = person_totals(read.rewards[counted], starts, outcome, reward, people)
    if winsorise is not None:
        totals[first == last] = winsorised(totals[first == last], winsorise, notes)
    has_quit = np.logical_or.reduceat(_quit_rows(read, quit)[counted], starts)
    rows, groups = np.diff(starts, append=len(users)), []
    for code in used:
        members = np.flatnonzero((first == code) & (last == code))
        n_rows, n_quits = int(rows[members].sum()), int(has_quit[members].sum())
        ids = [people[at] for at in members.tolist()]
        groups.append(Group(names[code], totals[members], n_rows, n_quits, ids))
    return groups, mixed


def _without_strays(codes: Ints, names: list[str], notes: list[str]) -> Ints:
    """A name that differs from a far commoner one only in its letter case stands for that one."""
    rows, meant = np.bincount(codes, minlength=len(names)), np.arange(len(names))
    commonest: dict[str, int] = {}
    for code in np.argsort(-rows, kind="stable")[: np.count_nonzero(rows)].tolist():
        usual = commonest.setdefault(names[code].casefold(), code)
        if rows[code] < _STRAY * rows[usual]:
            meant[code] = usual
            notes.append(
                f"{shown(names[code])}, in {rows[code]:,} of the rows, is counted as "
                f"{shown(names[usual])}."
            )
    return meant[codes]


def _quit_rows(read: Log, column: str | None) -> Any:
    if column is None:
        return np.zeros(len(read.users), bool)
    if key(column) == key(read.columns["reward"]):
        raise ValueError(f"--quit {column} is also the reward: name another with --reward")
    codes, texts = read.extras[column]
    values = np.array([0 if text.lower() in MISSING else reward_in(text) for text in texts])
    if (odd := ~np.isin(values, (0, 1))).any():
        raise ValueError(
            f"--quit: the column {column!r} holds {shown(texts[odd.argmax()])}, but takes only "
            "1 or true for a quit, and 0, false or nothing otherwise"
        )
    return (values == 1)[codes]


def cautions_on(groups: list[Group], read: Log, quit: str | None) -> Iterator[str]:
    marked = _quit_rows(read, quit)
    goes_on = marked[:-1] & ~marked[1:] & (read.users[:-1] == read.users[1:])
    if goes_on.sum() > _MOST_RETURNING * sum(one.quits for one in groups):
        yield (
            f"Many people have unmarked rows after a quit. Is {quit!r} the other way round? It "
            "must be 1 where someone quit."
        )
    if 0 < read.rewards.min() < read.rewards.max():
        yield f"No row has a reward of 0. Were those who earned nothing left out? {ADD_THE_REST}"
    totals = np.concatenate([one.totals for one in groups])
    yield from extremes_among(totals, [person for one in groups for person in one.people])


def control_among(names: list[str], control: Any, column: str) -> int:
    if control is not None:
        return code_of(str(control), column, names)
    likely = [at for at, name in enumerate(names) if _CONTROL.fullmatch(key(name))]
    if len(likely) != 1 or re.search("control|holdout", key(column)):  # is_control = 0 is not it
        raise ValueError(f"name the control with --control: one of {listed(names)}")
    return likely[0]


def intended_shares(split: Any, column: str, names: list[str]) -> Floats:
    sizes = np.ones(len(names))
    if split is not None:
        given = split if isinstance(split, Mapping) else {}
        codes = [code_of(str(name), column, names) for name in given]
        if sorted(codes) != list(range(len(names))):
            raise ValueError(
                f"--split must give a size for each of {listed(names)}, got {shown(split)}"
            )
        sizes[codes] = [number(f"--split for {name}", size, 1e-9) for name, size in given.items()]
    return sizes / sizes.sum()


def split_warning(names: list[str], people: Any, shares: Floats, is_assumed: bool) -> str:
    counts = ", ".join(f"{name} {size:,}" for name, size in zip(names, people, strict=True))
    intended = " / ".join(f"{share:.0%}" for share in shares)
    warning = (
        f"Do not trust this yet: the split of people ({counts}) is too far from the intended "
        f"{intended} for chance. Some may be missing from the log, such as those whom a rule "
        f"showed nothing. {ADD_THE_REST}"
    )
    if is_assumed:
        warning += " If the split is uneven on purpose, give --split GROUP=SIZE for each group."
    return warning
