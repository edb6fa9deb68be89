"""From rows to one outcome for each person, and the people whose outcome is extreme."""

import shlex
from collections.abc import Iterator

import numpy as np

from priming_gym.logs._columns import listed
from priming_gym.support.checks import Floats, Ints, shown
from priming_gym.support.sample_size import FEWEST_REWARDED
from priming_gym.support.wording import amount

OUTCOMES = ("row", "person")  # what a reward belongs to

_NEARLY_ALL = 0.9
_MOST_NAMED = 20
_EXTREME = 10  # times what 95% of those with any reward stay within
_PERCENTILES = (99.9, 99, 95)  # that may be advised


def person_totals(
    rewards: Floats, starts: Ints, outcome: str | None, column: str, names: list[str]
) -> Floats:
    """`starts` are each person's first row. With no `outcome`, the rows must show whose it is."""
    # A copied outcome may be 0 in the rows before it happened.
    people = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(rewards)))
    follows_reward = (rewards[:-1] != 0) & (people[1:] == people[:-1])
    could_differ, varies = (
        np.bincount(people[1:], rows, len(starts)) > 0
        for rows in (follows_reward, follows_reward & (rewards[1:] != rewards[:-1]))
    )
    if outcome == "person":
        if varies.any():
            raise ValueError(
                f"--outcome person needs one value of {column!r} for each person, but the rows of "
                f"{shown(names[varies.argmax()])} differ: mend them, or add them up with "
                "--outcome row"
            )
        return rewards[np.append(starts[1:], len(rewards)) - 1]
    is_same = ~varies[could_differ]
    is_copied = len(is_same) >= FEWEST_REWARDED and is_same.mean() >= _NEARLY_ALL
    if outcome is None and is_copied and np.ptp(rewards):
        raise ValueError(
            f"{is_same.sum():,} people have the same {column!r}, other than 0, on all their rows "
            "from the first that has it, and hardly anyone's differ. If it belongs to the person, "
            "adding it up would favour a group that is shown more: count it once with --outcome "
            "person. If each row earned it, give --outcome row"
        )
    return np.add.reduceat(rewards, starts)


def winsorised(totals: Floats, percentile: float, notes: list[str]) -> Floats:
    """The limit is the same for all groups. Negative totals get one too, from their own end."""
    lowest, highest = np.percentile(totals, [100 - percentile, percentile])
    capped = totals.clip(min(lowest, 0), highest)
    if totals.any() and not capped.any():
        raise ValueError(
            f"--winsorise {percentile:g} would leave nobody any reward, as only "
            f"{np.mean(totals != 0):.2%} of people have one: raise it, or drop it"
        )
    changed = f"{np.count_nonzero(capped != totals):,} of {len(totals):,} people"
    notes.append(
        f"Winsorised at {percentile:g}%: the totals of {changed} were cut to between "
        f"{amount(capped.min())} and {amount(highest)}, so the gains miss what lay beyond."
    )
    return capped


def extremes_among(totals: Floats, names: list[str]) -> Iterator[str]:
    """A caution, if a few people far beyond the others make most of the variance."""
    sizes = np.abs(totals)
    if np.count_nonzero(sizes) < FEWEST_REWARDED:
        return
    is_extreme = sizes > _EXTREME * np.percentile(sizes[sizes > 0], 95, method="lower")
    squares = (totals - totals.mean()) ** 2
    if 2 * squares[is_extreme].sum() <= squares.sum():
        return
    extreme = [names[at] for at in np.argsort(-sizes, kind="stable")[: is_extreme.sum()]]
    # The highest whose limit lies among the others, and so is not itself extreme.
    fitting = (one for one in _PERCENTILES if np.percentile(sizes, one) <= sizes[~is_extreme].max())
    percentile = next(fitting, _PERCENTILES[-1])
    yield (
        f"{squares[is_extreme].sum() / squares.sum():.0%} of the variance comes from "
        f"{len(extreme):,} of {len(totals):,} people, with totals as far out as "
        f"{amount(totals[sizes.argmax()])}: {listed(extreme, _MOST_NAMED)}. To limit everyone's "
        f"total, add --winsorise {percentile:g}. To leave out a bot or a mistake, add --drop-user "
        f"{shlex.quote(extreme[0])}, and likewise for any others"
    )
