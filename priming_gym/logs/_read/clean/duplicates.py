"""Equal rows: duplicates where the times are fine, and real repeats where they are coarse."""

import re

import numpy as np

from priming_gym.logs._read.clean.echoes import is_excess
from priming_gym.logs._read.clean.gaps import repeats_by_gap, some_users
from priming_gym.logs._read.columns import key
from priming_gym.logs._read.options import ReadOptions
from priming_gym.logs._read.rows import About, Rows, same_as_previous
from priming_gym.support.checks import Floats
from priming_gym.support.spans import span_text

_MINUTE, _HOUR, _DAY = 60, 3600, 86_400
_COARSE_NAME = re.compile(".*(day|date|week|month|hour|period)(index|id|number|no)?")
_FEW = 20
_NOTABLE_SHARE = 0.05


def time_resolution(rows: Rows, about: About) -> float:
    """The step to which times were rounded, or 0 if rows at one time were shown together."""
    if not about.has_times:
        return 0.0
    if not about.has_seconds:
        is_coarse = rows.totals is not None or _COARSE_NAME.fullmatch(key(about.columns["time"]))
        return float(bool(is_coarse))
    sample = some_users(rows)
    if sample.is_click is not None:
        sample = sample.where(~sample.is_click)
    step = _step(sample.times)
    if rows.totals is not None:
        return float(step or 1)
    if step < _MINUTE:
        return 0.0
    gaps, again = repeats_by_gap(sample)
    twice = again[gaps == 0].sum()
    by_chance = (gaps == 0).sum() * again[gaps > 0].mean() / 2 if gaps.any() else 0
    is_on_the_clock = sample.times[0] % _MINUTE == 0
    if is_on_the_clock and step >= _DAY:
        return float(step)
    are_slates = by_chance >= _FEW and twice < by_chance / 3  # a slate seldom has an item twice
    return float(step) if not are_slates and (is_on_the_clock or twice >= _FEW) else 0.0


def _step(times: Floats) -> int:
    """The longest, in whole seconds, that all the times keep to; 0 if there is none."""
    if not len(times) or (times % 1).any() or abs(times).max() > 2**53:
        return 0
    seconds = np.unique(times).astype(np.int64)
    if len(clocks := np.unique(seconds % _DAY)) == 2 and np.ptp(clocks) in (_HOUR, _DAY - _HOUR):
        return _DAY if np.ptp(seconds) > _DAY else _HOUR  # midnights around a change of the clocks
    return int(np.gcd.reduce(np.diff(seconds))) or _DAY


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
    gaps, again = repeats_by_gap(some_users(rows))
    later = gaps > 0
    return is_excess(again[gaps == 0], again[later]) and (gaps == 0).sum() <= later.sum() * 2
