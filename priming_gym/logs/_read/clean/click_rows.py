"""Telling whether each click is a second row after its impression, when no column says so.

Then no first showing is ever clicked. But so it is under a strict wear-in, and it takes the
clicks' timing, or their number, to tell the two apart.
"""

from typing import Any

import numpy as np

from priming_gym.logs._read.clean.gaps import previous_showing, time_since
from priming_gym.logs._read.rows import About, Rows, places_in_runs, same_as_previous, sorted_by

_FEW = 20
_SURELY_SEEN = 7  # of so many expected, none occurs once in a thousand times
_NEARLY_ALL, _SELDOM = 0.9, 0.1
_DOUBT = (
    "nearly every click follows an unclicked row of the same person and item: if clicks are logged "
    "as rows of their own, add --click-rows, and if not, --no-click-rows"
)


def has_click_rows(rows: Rows, about: About, reach: float) -> bool:
    """Raises if it is likely but not sure, and leaves a note if nothing tells."""
    clicked = rows.rewards > 0
    if clicked.sum() < _FEW or clicked.all():
        return False
    delays = time_since(rows, previous_showing(rows, ~clicked))
    follows = np.isfinite(delays)
    if follows[clicked].mean() < _NEARLY_ALL:
        return False
    soon = np.quantile(delays[clicked & follows], _NEARLY_ALL)
    repeats = delays[~clicked & np.isfinite(delays)]
    as_soon = (repeats <= soon).sum() / max(len(repeats), 1)
    if about.has_seconds and soon <= reach and as_soon <= _SELDOM:
        return True
    if not _first_showings_go_unclicked(rows, clicked, follows):
        return False
    order = sorted_by(rows.items)
    clicked, places = clicked[order], places_in_runs(rows.items[order], rows.users[order])
    seen, expected = _second_clicks(clicked, places)
    if soon == 0 or (expected >= _SURELY_SEEN and seen <= 2 * _SELDOM * expected):
        raise ValueError(_DOUBT)
    if expected < _SURELY_SEEN and not seen and clicked[places == 1].any():
        about.notes.append(_DOUBT.capitalize() + ".")
    return False


def _first_showings_go_unclicked(rows: Rows, clicked: Any, follows: Any) -> bool:
    has_twin_after = same_as_previous(rows.users, rows.times, rows.items)[1:] & ~clicked[1:]
    is_first = ~(follows | np.append(has_twin_after, False))
    expected = clicked.sum() * is_first[~clicked].mean()
    return bool(expected >= _FEW and (clicked & is_first).sum() <= _SELDOM * expected / 2)


def _second_clicks(clicked: Any, places: Any) -> tuple[int, float]:
    """How often a person's rows of an item begin 0, 1, 1, and how often they would by chance.

    With click rows that takes a double click, since only one of the three is an impression.
    """
    third = np.flatnonzero(places == 2)
    after_a_click = third[clicked[third - 1]]
    rate = clicked[third].mean() if len(third) else 0.0
    return int(clicked[after_a_click].sum()), len(after_a_click) * rate
