"""One impression that was logged twice.

A duplicate equals another row, as a real repeat may too where the times are coarse. An echo comes
a moment later, as from a retry or a second pixel. Real impressions may also come quickly, but then
they are of other items as often as ever.
"""

import dataclasses
from typing import Any

import numpy as np

from priming_gym.logs._read.options import ReadOptions
from priming_gym.logs._read.rows import About, Rows, same_as_previous
from priming_gym.support.checks import shown
from priming_gym.support.spans import span_text

_FEW = 20
_NOTABLE_SHARE = 0.05

_BANDS = (0, 0.1, 0.3, 1, 2, 5, 10)  # the longest gap of each, in seconds
_SURE_WITHIN = 2  # a person could see an item twice in any longer time
_ORDINARY_WITHIN = 300  # the gaps that a band is compared with, if there are enough
_ODDS = 10  # so that nine in ten of the rows dropped are echoes
_FEW_ECHOES, _ENOUGH = 10, 100
_NEARLY_ALL = 0.9
_SPIKE = 3  # times the repeats in the next band, which is four times as wide


def drop_duplicates(rows: Rows, about: About, resolution: float, options: ReadOptions) -> int:
    """Returns how many went."""
    if options.keep_duplicates:
        return 0
    if not about.has_times:
        if not about.has_items:
            return _drop_copied_people(rows, options)
        if options.drop_duplicates:
            about.notes.append(
                "--drop-duplicates did nothing: with no times, copies look like repeats."
            )
        return 0
    equal = same_as_previous(*(vars(rows) | {"extras": None}).values())  # `rest` covers them
    if not (count := int(equal.sum())):
        return 0
    if not about.has_items and not options.drop_duplicates and not _has_row_ids(rows, equal):
        about.notes.append(
            f"{count:,} rows that equal another are kept, since with no item column they may be "
            "of different items; --drop-duplicates drops them."
        )
        return 0
    if resolution and not options.drop_duplicates and not _are_copies(rows, equal):
        equal &= np.arange(len(rows)) % _times_over(equal) > 0
        step = f"in steps of {span_text(resolution)}" if about.has_seconds else "coarse"
        about.notes.append(
            f"The times are {step}, so {count - equal.sum():,} rows that equal another are kept "
            "as real repeats; --drop-duplicates drops them."
        )
    elif (
        not about.has_seconds and not options.drop_duplicates and count > _NOTABLE_SHARE * len(rows)
    ):
        about.notes.append(
            f"If {about.columns['time']!r} is so coarse that equal rows are real repeats, "
            "add --keep-duplicates."
        )
    rows.keep(~equal)
    return int(equal.sum())


def _drop_copied_people(rows: Rows, options: ReadOptions) -> int:
    """With no time or item, equal rows are impressions, unless most people have just one row."""
    if not options.drop_duplicates and np.median(np.unique_counts(rows.users).counts) > 1:
        return 0
    parts = [part for part in (rows.users, rows.rewards, rows.rest) if part is not None]
    order = np.lexsort(parts[::-1])
    copies = order[same_as_previous(*(part[order] for part in parts))]
    if len(copies) and not options.drop_duplicates:
        raise ValueError(
            f"most people have one row, and {len(copies):,} rows equal another: add "
            "--drop-duplicates if they are copies, or --keep-duplicates if they are real"
        )
    rows.keep(~np.isin(np.arange(len(rows)), copies))
    return len(copies)


def _times_over(equal: np.ndarray) -> int:
    """2 if the whole log is there twice, as when one export is given under two names."""
    copies = np.diff(np.flatnonzero(~equal), append=len(equal))
    return int(np.gcd.reduce(copies)) if len(copies) >= _FEW and np.ptp(copies) else 1


def _has_row_ids(rows: Rows, equal: np.ndarray) -> bool:
    """Whether some other column tells all real rows apart."""
    return rows.rest is not None and len(np.unique(rows.rest[~equal])) == (~equal).sum() >= _FEW


def _are_copies(rows: Rows, equal: np.ndarray) -> bool:
    """Whether, for all that the times are coarse, chance cannot explain the equal rows."""
    if rows.totals is not None or _has_row_ids(rows, equal):
        return True
    if _times_over(equal) > 1:
        return False
    gaps, again = rows.some_users().repeats_by_gap()
    later = gaps > 0
    return _is_excess(again[gaps == 0], again[later]) and (gaps == 0).sum() <= later.sum() * 2


def drop_echoes(rows: Rows, about: About, resolution: float, options: ReadOptions) -> None:
    if (stated := options.span("echo_within")) is not None:
        if stated and not about.has_seconds:
            raise ValueError("--echo-within needs clock times: check --time, or give --time-unit")
        if stated:
            _merge_echoes(rows, rows, stated, about)
        return
    if resolution or options.keep_duplicates or not (about.has_items and about.has_seconds):
        return
    if (within := _echo_time(rows.some_users())) is None:
        return
    # Two rows are of one impression only if they agree in every other column.
    alike = (
        rows if rows.rest is None else dataclasses.replace(rows, items=_item_and_rest_codes(rows))
    )
    if within > _SURE_WITHIN:
        within = _echo_time(alike.some_users()) or 0
    if within > _SURE_WITHIN:
        raise _echo_error(within, "")
    _merge_echoes(rows, alike, within, about)
    if rows.rest is None or (within := _echo_time(rows.some_users())) is None:
        return
    others = ", ".join(map(shown, about.other_columns[:10]))
    if len(np.unique(rows.rest)) > _NEARLY_ALL * len(rows):  # as with a row number
        raise _echo_error(within, f", though they differ in another column ({others})")
    about.notes.append(
        f"Many rows repeat a person's item within {_gap_text(within)}, but differ in another "
        f"column ({others}), and are kept; if they are one impression logged twice, add "
        f"--echo-within {_gap_text(within)}."
    )


def _item_and_rest_codes(rows: Rows) -> Any:
    return np.unique(rows.rest + rows.items.astype(np.uint64), return_inverse=True)[1]


def _gap_text(within: float) -> str:
    return span_text(within or 0.001)  # the flag takes 0 to mean no echoes


def _echo_error(within: float, though: str) -> ValueError:
    gap = _gap_text(within)
    return ValueError(
        f"far more rows than chance allows repeat a person's item within {gap}{though}: if they "
        f"are one impression logged twice, add --echo-within {gap}; if they are clicks, "
        "--click-rows; and if they are real, --echo-within 0"
    )


def _merge_echoes(rows: Rows, alike: Rows, within: float, about: About) -> None:
    """`alike` is `rows`, with items that are equal where one row may be an echo of another."""
    previous = alike.previous_showing()
    is_echo = rows.time_since(previous) <= within
    before = rows.rewards[previous]
    is_echo &= (before == rows.rewards) | (before == 0) | (rows.rewards == 0)  # not two amounts
    if not is_echo.any():
        return
    originals = alike.previous_showing(~is_echo)[is_echo]
    np.maximum.at(rows.rewards, originals, rows.rewards[is_echo])
    if rows.no_outcome is not None:
        np.minimum.at(rows.no_outcome, originals, rows.no_outcome[is_echo])
    rows.keep(~is_echo)
    when = f"within {span_text(within)}" if within else "at the same time"
    about.notes.append(
        f"{is_echo.sum():,} echoes, which repeat a person's item {when}, were merged into the "
        "impression before; --echo-within 0 keeps them."
    )


def _echo_time(rows: Rows) -> float | None:
    gaps, again = rows.repeats_by_gap()
    found = None
    for low, high in zip((-1, *_BANDS), _BANDS, strict=False):
        quick, slower = (gaps > low) & (gaps <= high), gaps > high
        ordinary = slower & (gaps <= _ORDINARY_WITHIN) & (gaps > _BANDS[-1])
        ordinary = ordinary if ordinary.sum() >= _ENOUGH else slower
        if _is_excess(again[quick], again[ordinary]):
            found = high
        elif 0 < high <= _SURE_WITHIN and slower.sum() >= max(_ENOUGH, quick.sum() / 2):
            found = high if _is_spike(again[quick], again[slower & (gaps <= 5 * high)]) else found
    return found


def _is_spike(quick: Any, a_little_slower: Any) -> bool:
    """For logs that repeat an item most of the time: only the repeats crowd into so short a gap."""
    others_crowd = (~quick).sum() > _FEW_ECHOES + (~a_little_slower).sum()
    return bool(
        quick.sum() >= 2 * _FEW_ECHOES + _SPIKE * a_little_slower.sum() and not others_crowd
    )


def _is_excess(suspect: Any, ordinary: Any) -> bool:
    """Whether the odds of a repeat are surely far higher among the suspect rows."""
    if suspect.sum() < _FEW_ECHOES or len(ordinary) < _ENOUGH:
        return False
    others = (~suspect).sum()
    odds = suspect.sum() / (others + 1 + 2 * np.sqrt(others))
    return bool(odds >= _ODDS * (ordinary.sum() + 1) / ((~ordinary).sum() + 1))
