"""One impression that was logged again a moment later, as by a retry or a second pixel.

Real impressions may also come quickly, but then they are of other items as often as ever.
"""

import dataclasses
from typing import Any

import numpy as np

from priming_gym.logs._read.clean.gaps import (
    previous_showing,
    repeats_by_gap,
    some_users,
    time_since,
)
from priming_gym.logs._read.options import ReadOptions
from priming_gym.logs._read.rows import About, Rows
from priming_gym.support.checks import shown
from priming_gym.support.spans import span_text

_BANDS = (0, 0.1, 0.3, 1, 2, 5, 10)  # the longest gap of each, in seconds
_SURE_WITHIN = 2  # a person could see an item twice in any longer time
_ORDINARY_WITHIN = 300  # the gaps that a band is compared with, if there are enough
_ODDS = 10  # so that nine in ten of the rows dropped are echoes
_FEW, _ENOUGH = 10, 100
_NEARLY_ALL = 0.9
_SPIKE = 3  # times the repeats in the next band, which is four times as wide


def drop_echoes(rows: Rows, about: About, resolution: float, options: ReadOptions) -> None:
    if (stated := options.span("echo_within")) is not None:
        if stated and not about.has_seconds:
            raise ValueError("--echo-within needs clock times: check --time, or give --time-unit")
        if stated:
            _merge(rows, rows, stated, about)
        return
    if resolution or options.keep_duplicates or not (about.has_items and about.has_seconds):
        return
    if (within := _echo_time(some_users(rows))) is None:
        return
    # Two rows are of one impression only if they agree in every other column.
    alike = rows if rows.rest is None else dataclasses.replace(rows, items=_kinds(rows))
    if within > _SURE_WITHIN:
        within = _echo_time(some_users(alike)) or 0
    if within > _SURE_WITHIN:
        raise _doubt(within, "")
    _merge(rows, alike, within, about)
    if rows.rest is None or (within := _echo_time(some_users(rows))) is None:
        return
    others = ", ".join(map(shown, about.other_columns[:10]))
    if len(np.unique(rows.rest)) > _NEARLY_ALL * len(rows):  # as with a row number
        raise _doubt(within, f", though they differ in another column ({others})")
    about.notes.append(
        f"Many rows repeat a person's item within {_text(within)}, but differ in another column "
        f"({others}), and are kept; if they are one impression logged twice, add "
        f"--echo-within {_text(within)}."
    )


def _kinds(rows: Rows) -> Any:
    return np.unique(rows.rest + rows.items.astype(np.uint64), return_inverse=True)[1]


def _text(within: float) -> str:
    return span_text(within or 0.001)  # the flag takes 0 to mean no echoes


def _doubt(within: float, though: str) -> ValueError:
    return ValueError(
        f"far more rows than chance allows repeat a person's item within {_text(within)}{though}: "
        f"if they are one impression logged twice, add --echo-within {_text(within)}; if they "
        "are clicks, --click-rows; and if they are real, --echo-within 0"
    )


def _merge(rows: Rows, alike: Rows, within: float, about: About) -> None:
    """`alike` is `rows`, with items that are equal where one row may be an echo of another."""
    previous = previous_showing(alike)
    is_echo = time_since(rows, previous) <= within
    before = rows.rewards[previous]
    is_echo &= (before == rows.rewards) | (before == 0) | (rows.rewards == 0)  # not two amounts
    if not is_echo.any():
        return
    np.maximum.at(rows.rewards, previous_showing(alike, ~is_echo)[is_echo], rows.rewards[is_echo])
    rows.keep(~is_echo)
    when = f"within {span_text(within)}" if within else "at the same time"
    about.notes.append(
        f"{is_echo.sum():,} echoes, which repeat a person's item {when}, were merged into the "
        "impression before; --echo-within 0 keeps them."
    )


def _echo_time(rows: Rows) -> float | None:
    gaps, again = repeats_by_gap(rows)
    found = None
    for low, high in zip((-1, *_BANDS), _BANDS, strict=False):
        quick, slower = (gaps > low) & (gaps <= high), gaps > high
        ordinary = slower & (gaps <= _ORDINARY_WITHIN) & (gaps > _BANDS[-1])
        ordinary = ordinary if ordinary.sum() >= _ENOUGH else slower
        if is_excess(again[quick], again[ordinary]):
            found = high
        elif 0 < high <= _SURE_WITHIN and slower.sum() >= max(_ENOUGH, quick.sum() / 2):
            found = high if _is_spike(again[quick], again[slower & (gaps <= 5 * high)]) else found
    return found


def _is_spike(quick: Any, a_little_slower: Any) -> bool:
    """For logs that repeat an item most of the time: only the repeats crowd into so short a gap."""
    others_crowd = (~quick).sum() > _FEW + (~a_little_slower).sum()
    return bool(quick.sum() >= 2 * _FEW + _SPIKE * a_little_slower.sum() and not others_crowd)


def is_excess(suspect: Any, ordinary: Any) -> bool:
    """Whether the odds of a repeat are surely far higher among the suspect rows."""
    if suspect.sum() < _FEW or len(ordinary) < _ENOUGH:
        return False
    others = (~suspect).sum()
    odds = suspect.sum() / (others + 1 + 2 * np.sqrt(others))
    return bool(odds >= _ODDS * (ordinary.sum() + 1) / ((~ordinary).sum() + 1))
