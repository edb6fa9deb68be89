"""Clicks that have rows of their own, each credited to the impression that it followed."""

from typing import Any

import numpy as np

from priming_gym.logs._read.options import ReadOptions
from priming_gym.logs._read.rows import About, Rows, places_in_runs, same_as_previous, sorted_by
from priming_gym.support.checks import Ints
from priming_gym.support.spans import HOUR, span_text

_FEW = 20
_MOST_STRAYS = 0.2  # of the clicks; with more, the join is likely wrong
_SURELY_SEEN = 7  # of so many expected, none occurs once in a thousand times
_NEARLY_ALL, _SELDOM = 0.9, 0.1
_DOUBT = (
    "nearly every click follows an unclicked row of the same person and item: if clicks are logged "
    "as rows of their own, add --click-rows, and if not, --no-click-rows"
)


def join_by_id(rows: Rows, about: About, options: ReadOptions) -> None:
    clicks = rows.where(rows.is_click)
    rows.keep(~rows.is_click)
    ids, places = np.unique(clicks.join_ids, return_inverse=True)
    earned = np.zeros(len(ids))
    if clicks.has_amounts() or not about.has_items:
        cells = (places, clicks.rewards, clicks.rest)
        order = np.lexsort([one for one in cells if one is not None])
        is_copy = same_as_previous(*(one if one is None else one[order] for one in cells))
        once = order if options.keep_duplicates else order[~is_copy]
        np.add.at(earned, places[once], clicks.rewards[once])
        if copies := len(order) - len(once):
            about.notes.append(
                f"{copies:,} rows of --clicks equal another, and were dropped; "
                "--keep-duplicates adds them up."
            )
    else:
        np.maximum.at(earned, places, clicks.rewards)
    clicked = np.flatnonzero(np.isin(rows.join_ids, ids[ids != 0]))
    at, name = np.searchsorted(ids, rows.join_ids[clicked]), about.columns["join_on"]
    if len(np.unique(at * len(about.item_names) + rows.items[clicked])) > len(np.unique(at)):
        raise ValueError(
            f"one {name!r} covers several items, so the clicks must say which was clicked: give "
            "them a column of items, or name another id with --join-on"
        )
    if not len(clicked):
        raise ValueError(f"no click has the {name!r} of an impression: check --join-on")
    if not about.has_items:  # the id may be a whole page's, whose clicks must count only once
        at, first = np.unique(at, return_index=True)
        clicked = clicked[first]
    rows.rewards[clicked] = earned[at]
    strays = int((~np.isin(places, at)).sum())
    about.notes.append(
        f"{len(clicks) - strays:,} clicks were joined to impressions by {name!r}; "
        f"{strays:,} match none, and were left out."
    )
    rows.rest = rows.join_ids if rows.rest is None else rows.rest ^ rows.join_ids
    rows.join_ids = rows.is_click = None


def join_by_time(rows: Rows, about: About, resolution: float, options: ReadOptions) -> None:
    """Each click goes to the latest impression of that item to that person."""
    stated = options.span("click_within")
    if stated is not None and not about.has_seconds:
        raise ValueError("--click-within needs clock times: check --time, or give --time-unit")
    within = HOUR if stated is None else stated
    reach = within + resolution if about.has_seconds else np.inf
    if rows.is_click is None:
        rows.is_click = _unmarked_clicks(rows, about, reach, options)
    may_join = options.click_rows is not False or options.clicks is not None
    if rows.is_click is not None and may_join:
        _credit(rows, about, within, reach, options)
    rows.is_click = None


def _unmarked_clicks(rows: Rows, about: About, reach: float, options: ReadOptions) -> Any:
    """None if every row is an impression."""
    is_open = options.click_rows is None and about.has_items and rows.no_outcome is None
    if is_open and _has_click_rows(rows.some_users(), about, reach):
        about.notes.append(
            "Each click is read as a second row after its impression; if every row is an "
            "impression, give --no-click-rows."
        )
    elif not options.click_rows:
        return None
    return rows.rewards > 0


def _credit(rows: Rows, about: About, within: float, reach: float, options: ReadOptions) -> None:
    rows.keep(~rows.is_click | (rows.rewards > 0))
    if rows.is_click.all() or not rows.is_click.any():
        raise ValueError(
            f"the log has no {'impressions' if rows.is_click.all() else 'clicks'} to join: check "
            + ("--reward and --event" if options.clicks is None else "--clicks")
        )
    targets = rows.previous_showing(~rows.is_click)
    delays = rows.time_since(targets)
    joined = rows.is_click & np.isfinite(delays) & (delays <= reach)
    span = f" within {span_text(within)}" if about.has_seconds else ""
    clicks, strays = int(rows.is_click.sum()), int((rows.is_click & ~joined).sum())
    by_chance = 1 - np.mean(np.isfinite(delays) & (delays <= reach), where=~rows.is_click)
    too_many = max(_FEW, clicks * min(_MOST_STRAYS, by_chance / 2))
    if strays == clicks or (options.click_within is None and strays > too_many):
        otherwise = "" if options.clicks is not None else "; --no-click-rows if none has two rows"
        raise ValueError(
            f"{strays:,} of {clicks:,} clicks follow no impression of that item to that person"
            f"{span}: check that their ids and time zones agree, or state the time with "
            f"--click-within{otherwise}"
        )
    credited = _spread_over_ties(rows, targets[joined])
    # A double click counts once, but two purchases add up. Where an impression's own row already
    # holds the amount, its click restates it.
    earned = np.zeros(len(rows))
    combine = np.add if rows.has_amounts() or not about.has_items else np.maximum
    combine.at(earned, credited, rows.rewards[joined])
    np.maximum(rows.rewards, earned, out=rows.rewards)
    about.notes.append(
        f"{clicks - strays:,} clicks were joined to the latest impression of that item to that "
        f"person{span} (--click-within); {strays:,} follow none, and were left out."
    )
    rows.keep(~rows.is_click)


def _spread_over_ties(rows: Rows, targets: Ints) -> Ints:
    """Two clicks after two impressions with one time are likelier one each than a double click."""
    order = sorted_by(targets)
    targets, spread = targets[order], np.empty_like(targets)
    twins_before = places_in_runs(rows.users, rows.times, rows.items)[targets]
    spread[order] = targets - np.minimum(places_in_runs(targets), twins_before)
    return spread


def _has_click_rows(rows: Rows, about: About, reach: float) -> bool:
    """Whether each click is a second row after its impression, though no column says so.

    Then no first showing is ever clicked. But so it is under a strict wear-in, and it takes the
    clicks' timing, or their number, to tell the two apart. Raises if it is likely but not sure,
    and leaves a note if nothing tells.
    """
    clicked = rows.rewards > 0
    if clicked.sum() < _FEW or clicked.all():
        return False
    delays = rows.time_since(rows.previous_showing(~clicked))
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
