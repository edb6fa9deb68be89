"""Rows that give totals of impressions and clicks, as one row for each impression."""

import numpy as np

from priming_gym.logs._read.rows import About, Rows

_MOST_IMPRESSIONS = 100_000_000


def expand_totals(rows: Rows, about: About) -> None:
    name, total = about.columns["impressions"], rows.totals.sum()
    if not about.has_times:
        raise ValueError(
            f"totals ({name!r}) with no date cannot tell what came before what: name a column of "
            "dates with --time, or give --impressions none if each row is one impression"
        )
    if not 0 < total <= _MOST_IMPRESSIONS:
        raise ValueError(
            f"column {name!r} adds up to {total:,.0f} impressions, and a fit takes from 1 to "
            f"{_MOST_IMPRESSIONS:,}: check --impressions, or fit a sample of the users"
        )
    about.notes.append(
        f"{len(rows):,} rows of totals ({name!r}) stand for {total:,.0f} impressions; "
        "--impressions none reads each row as one."
    )
    counts = rows.totals.astype(np.int64)
    rows.keep(np.repeat(np.arange(len(rows)), counts))
    left = np.repeat(np.cumsum(counts), counts) - np.arange(len(rows))
    clicks = rows.rewards.round()
    are_whole = np.allclose(rows.rewards, clicks)
    rows.rewards = 1.0 * (left <= clicks) if are_whole else rows.rewards / rows.totals
    rows.totals = None
