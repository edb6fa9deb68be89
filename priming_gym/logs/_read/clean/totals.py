"""Rows that give totals of impressions and clicks, as one row for each impression."""

import numpy as np

from priming_gym.logs._read.columns import counts_clicks, is_amount, is_obvious, is_plural
from priming_gym.logs._read.options import ReadOptions
from priming_gym.logs._read.rows import About, Rows
from priming_gym.support.checks import Floats, shown

_MOST_IMPRESSIONS = 100_000_000
_SURELY_SEEN = 10  # expected rows with two clicks


def are_totals(counts: Floats, clicks: Floats, names: dict[str, str], options: ReadOptions) -> bool:
    """A column such as "views" may instead describe the item, or count the showings so far."""
    name = names["impressions"]
    is_named_so = is_obvious("impressions", name)
    if (counts == 1).all() or not counts.sum():
        return False
    reward, has_several = names["reward"], (clicks > 1).any()
    could_be_clicks = ((clicks <= counts) & (clicks % 1 == 0)).all() and not is_amount(reward)
    is_money = is_amount(reward) or (has_several and not (counts_clicks(reward) or could_be_clicks))
    if has_several and not is_money:
        return is_named_so or (not options.clip_rewards and bool(could_be_clicks))
    with_two_clicks = (counts * (counts - 1) / 2).sum() * (clicks.sum() / counts.sum()) ** 2
    if not is_money and is_plural(reward) and with_two_clicks < _SURELY_SEEN:
        return True
    if is_named_so or (is_money and not options.clip_rewards):
        raise ValueError(
            f"column {name!r} may say how many impressions each row stands for: if so add "
            f"--impressions {shown(name)}, and if not, --impressions none"
        )
    return False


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
            f"{_MOST_IMPRESSIONS:,}: check --impressions, or fit a sample of the people"
        )
    about.notes.append(
        f"{len(rows):,} rows of totals ({name!r}) stand for {total:,.0f} impressions; "
        "--impressions none reads each row as one."
    )
    counts = rows.totals.astype(np.int64)
    rows.keep(np.repeat(np.arange(len(rows)), counts))
    left = np.repeat(np.cumsum(counts), counts) - np.arange(len(rows))
    clicks = rows.rewards.round()
    are_whole = np.allclose(rows.rewards, clicks) and (clicks <= rows.totals).all()
    rows.rewards = 1.0 * (left <= clicks) if are_whole else rows.rewards / rows.totals
    rows.totals = None
