"""An id that stands for many people, such as the all-zero one of those who opted out."""

import re

import numpy as np

from priming_gym.logs._read.rows import About, Rows
from priming_gym.support.checks import Ints, shown

_NOBODY = re.compile(
    r"(?i)[0-]{8,}|[f-]{16,}|\W*(unknown|anonymous|anon|undefined|guest|not.?set|opt(ed)?.?out"
    r"|missing|n/?a|nil|default|deleted|redacted|logged.?out)\W*|[-_?.]+"
)
_MAYBE_NOBODY = ("0", "-1", "0.0", "-1.0")  # which may also be the first person of many
_PEERS = 30  # the next busiest people, who show how heavy the tail of real activity is
_MOST = 5
_NOTABLE_SHARE = 0.25  # of the rows
_USUAL_SPREAD = 3  # an id that names nobody must hold this many times the median person's rows
# How many times the next busiest person's rows an id must hold, and how seldom that is chance.
_SUSPECT_NAME, _ANY_NAME = (3, 1e-2), (10, 1e-4)


def drop_placeholders(rows: Rows, about: About) -> None:
    counts = np.bincount(rows.users)
    ranked = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    names = [about.busiest[user] for user in ranked[:_MOST]]
    if len(ranked) == 1 and _NOBODY.fullmatch(names[0]):
        raise ValueError(
            f"every row has the id {shown(names[0])}, which names nobody: choose another column "
            "with --user, or give --keep-users if it is one person"
        )
    found = _placeholders(counts[ranked], names)
    for rank in found:
        about.notes.append(
            f"The id {shown(names[rank])} has {counts[ranked[rank]]:,} rows, against a median of "
            f"{np.median(counts[ranked[max(found) + 1 :]]):,.0f}. It is taken for a placeholder "
            "that many people share, and left out; --keep-users keeps it."
        )
    if found:
        rows.keep(~np.isin(rows.users, ranked[found]))
    left = np.delete(ranked, found)
    top, share = left[0], counts[left[0]] / len(rows)
    if _NOTABLE_SHARE < share < 1 and counts[top] > _USUAL_SPREAD * np.median(counts[left[1:]]):
        about.notes.append(
            f"The id {shown(about.busiest[top])} has {share:.0%} of the rows. If many people share "
            "that id, or it is a robot's, leave it out with --drop-user."
        )


def _placeholders(counts: Ints, names: list[str]) -> list[int]:
    """Ranks among `counts`, which fall."""
    found: set[int] = set()
    for rank, name in enumerate(names[: len(counts) - 1]):
        others = counts[rank + 1 :]
        if _stands_out(counts[rank], others, *_ANY_NAME):
            found.update(range(rank + 1))
        if _NOBODY.fullmatch(name) and counts[rank] > _USUAL_SPREAD * np.median(others):
            found.add(rank)
        if name in _MAYBE_NOBODY and _stands_out(counts[rank], others, *_SUSPECT_NAME):
            found.add(rank)
    return sorted(found)


def _stands_out(count: int, others: Ints, times: float, chance: float) -> bool:
    """Under a power law, the top count is `r` times the next with chance `r ** -exponent`."""
    if len(others) <= _PEERS or count < times * others[0]:
        return False
    inverse_exponent = np.log(others[:_PEERS] / others[_PEERS]).mean()  # Hill's estimate
    return bool(np.log(count / others[0]) > -np.log(chance) * inverse_exponent)
