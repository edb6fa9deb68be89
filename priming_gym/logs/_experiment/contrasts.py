"""One group against the control, by its reward and its quits, in numbers and in words."""

import math
from typing import Any

import numpy as np
from scipy.special import bdtr, ndtri, stdtr, stdtrit

from priming_gym.logs._experiment.groups import MISMATCH_P, Group
from priming_gym.person.evidence import CANNOT_TELL, EFFECT, NO_EFFECT
from priming_gym.support.sample_size import FEWEST_REWARDED, WORTH_FINDING, people_to_find


def reward_row(group: Group, base: Group, comparisons: int) -> dict[str, Any]:
    """Welch's test, and Fieller's interval for the ratio of the means, which agrees with it."""
    row = {
        "group": group.name,
        "people": len(group.totals),
        "rows_per_person": group.rows / len(group.totals),
        "reward_per_person": group.mean,
        "reward_low": None,
        "reward_high": None,
        "gain": group.mean / base.mean - 1 if base.mean > 0 else None,
        "gain_low": None,
        "gain_high": None,
        "p_value": None,
    }
    least = 0 if min(group.totals.min(), base.totals.min()) >= 0 else -math.inf
    if group.rewarded >= FEWEST_REWARDED:
        margin = float(stdtrit(len(group.totals) - 1, 0.975)) * math.sqrt(group.squared_error)
        row["reward_low"], row["reward_high"] = max(group.mean - margin, least), group.mean + margin
    if group is base:
        return row | {"gain": 0.0, "gain_low": 0.0, "gain_high": 0.0}
    if min(group.rewarded, base.rewarded) >= FEWEST_REWARDED and base.mean > 0:
        ours, theirs = (one.squared_error / base.mean**2 + 1e-30 for one in (group, base))
        parts = ours**2 / (len(group.totals) - 1) + theirs**2 / (len(base.totals) - 1)
        freedom, ratio = (ours + theirs) ** 2 / parts, group.mean / base.mean
        p = 2 * stdtr(freedom, -abs(ratio - 1) / math.sqrt(ours + theirs))
        row["p_value"] = min(float(p) * comparisons, 1.0)  # Bonferroni's correction
        t = float(stdtrit(freedom, 1 - 0.025 / comparisons))
        if (denominator := 1 - t**2 * theirs) > 0:  # otherwise the control's mean may be 0
            margin = t * math.sqrt(ratio**2 * theirs + denominator * ours)
            row["gain_low"] = max((ratio - margin) / denominator, least) - 1
            row["gain_high"] = (ratio + margin) / denominator - 1
    return row


def finding_and_line(row: dict[str, Any], group: Group, base: Group) -> tuple[str, str]:
    gain, low, high = row["gain"], row["gain_low"], row["gain_high"]
    if low is None:
        return CANNOT_TELL, _why_no_interval(group, base)
    interval = f"{low:+.1%} to {high:+.1%}"
    if low > 0 or high < 0:
        return EFFECT, (
            f"{group.name} earns {abs(gain):.1%} {'more' if gain > 0 else 'less'} for each person "
            f"than {base.name} ({interval})."
        )
    if max(-low, high) < WORTH_FINDING:
        return NO_EFFECT, f"No difference shows between {group.name} and {base.name} ({interval})."
    return CANNOT_TELL, (
        f"Cannot tell {group.name} from {base.name} ({interval}).{_size_advice(group, base)}"
    )


def _why_no_interval(group: Group, base: Group) -> str:
    thin, other = sorted((group, base), key=lambda one: one.rewarded)
    start = f"Cannot tell {group.name} from {base.name}: "
    if thin.rewarded >= FEWEST_REWARDED and base.totals.min() < 0:
        return start + (
            f"the net reward of {base.name} is not clearly above 0, so a gain over it has no "
            "meaning. Compare the intervals of their rewards."
        )
    if thin.rewarded >= FEWEST_REWARDED:
        return start + f"a few people have most of the reward of {base.name}."
    count = f"{thin.rewarded} of the {len(thin.totals):,} people in {thin.name} had any reward"
    share = len(thin.totals) / (len(thin.totals) + len(other.totals))
    if bdtr(thin.rewarded, thin.rewarded + other.rewarded, share) < MISMATCH_P:
        return (
            f"{count}, against {other.rewarded:,} of {len(other.totals):,} in {other.name}. Either "
            f"{thin.name} is far worse, or its rewards were not logged: check that first."
        )
    return start + f"{count}, and an interval needs {FEWEST_REWARDED}.{_size_advice(group, base)}"


def _size_advice(group: Group, base: Group) -> str:
    if (totals := np.concatenate([group.totals, base.totals])).mean() <= 0:
        return ""
    needed = people_to_find(totals.mean(), totals.var())
    return (
        f" A new test with {needed:,} people in each group would find a difference of "
        f"{WORTH_FINDING:.0%} 9 times in 10."
    )


def quit_row(group: Group, base: Group, comparisons: int) -> dict[str, Any]:
    """Wilson's intervals, and Newcombe's for the difference, with Bonferroni's correction."""
    share, low, high = _wilson(group.quits, len(group.totals), comparisons)
    theirs, their_low, their_high = _wilson(base.quits, len(base.totals), comparisons)
    difference = share - theirs
    below = math.hypot(share - low, their_high - theirs)
    above = math.hypot(high - share, theirs - their_low)
    if group is base:
        below = above = 0.0
    estimates = {
        "quit_share": _wilson(group.quits, len(group.totals)),
        "quit_difference": (difference, difference - below, difference + above),
        "quits_per_row": _wilson(group.quits, group.rows),
    }
    return {"quits": group.quits} | {
        name + end: value
        for name, values in estimates.items()
        for end, value in zip(("", "_low", "_high"), values, strict=True)
    }


def quit_line(row: dict[str, Any], base: dict[str, Any]) -> str:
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
