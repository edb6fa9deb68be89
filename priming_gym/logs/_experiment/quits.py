"""How many of a group quit, beside the control."""

import math
from typing import Any

from scipy.special import ndtri

from priming_gym.logs._experiment.groups import Group


def quits_of(group: Group, base: Group, comparisons: int) -> dict[str, Any]:
    """Wilson's intervals, and Newcombe's for the difference, with Bonferroni's correction."""
    share, low, high = _wilson(group.quits, len(group.totals), comparisons)
    theirs, their_low, their_high = _wilson(base.quits, len(base.totals), comparisons)
    below, above = (
        math.hypot(share - low, their_high - theirs),
        math.hypot(high - share, theirs - their_low),
    )
    difference = share - theirs
    estimates = {
        "quit_share": _wilson(group.quits, len(group.totals)),
        "quit_difference": (0.0,) * 3
        if group is base
        else (difference, difference - below, difference + above),
        "quits_per_row": _wilson(group.quits, group.rows),
    }
    return {"quits": group.quits} | {
        name + end: value
        for name, values in estimates.items()
        for end, value in zip(("", "_low", "_high"), values, strict=True)
    }


def on_quits(row: dict[str, Any], base: dict[str, Any]) -> str:
    low, high = (100 * row[f"quit_difference_{end}"] for end in ("low", "high"))
    change = "more" if low > 0 else "fewer" if high < 0 else "no clear difference"
    return (
        f"{row['quit_share']:.1%} of the people in {row['group']} quit, against "
        f"{base['quit_share']:.1%} in {base['group']}: {change} ({low:+.1f} to {high:+.1f} points)."
    )


def _wilson(hits: int, tries: int, comparisons: int = 1) -> tuple[float, float, float]:
    z, share = float(ndtri(1 - 0.025 / comparisons)), hits / tries
    centre = (hits + z**2 / 2) / (tries + z**2)
    margin = z * math.sqrt(hits * (1 - share) + z**2 / 4) / (tries + z**2)
    return share, max(centre - margin, 0.0), min(centre + margin, 1.0)
