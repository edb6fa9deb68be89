"""Noticing that an arm no longer pays what it did."""

import numpy as np

from priming_agents._audience.counts import PLAYS, REWARDS
from priming_agents._audience.posterior import dispersion, dispersions, overall_rate
from priming_gym.support.checks import Floats

_BLOCK = 300  # recent rows are judged once they would have paid so often at the overall rate
_DEVIANCE, _FACTOR = 36, 1.5  # a change is plain at six standard errors, and this ratio


def is_enough(recent: Floats, total: Floats) -> bool:
    """Both are from `Counts.table`, and `total` includes `recent`."""
    return bool(recent[PLAYS].sum() * overall_rate(total) >= _BLOCK * dispersion(total))


def plain_changes(recent: Floats, total: Floats) -> dict[int, float]:
    """By row, the recent rate over the earlier one, where they plainly differ.

    It compares like with like: within a cell, rewards should fall to the recent plays in
    proportion to their number. So a new mix of levels, positions or segments is no change.
    """
    is_shared = (recent[PLAYS] > 0) & (total[PLAYS] > recent[PLAYS] + 1e-6)
    share = np.divide(recent[PLAYS], total[PLAYS], out=np.zeros(is_shared.shape), where=is_shared)
    whole, seen, due = (
        (is_shared * rewards).sum(axis=(1, 2))
        for rewards in (total[REWARDS], recent[REWARDS], share * total[REWARDS])
    )
    observed, expected = np.array([seen, (whole - seen).clip(0)]), np.array([due, whole - due])
    with np.errstate(divide="ignore", invalid="ignore"):
        lifts = observed / expected
        deviance = 2 * np.nansum(observed * np.log(lifts), axis=0)
        ratios = lifts[0] / lifts[1]
    is_plain = deviance > _DEVIANCE * np.maximum(dispersions(total), dispersion(total))
    is_plain &= (ratios > _FACTOR) | (ratios < 1 / _FACTOR)
    return {int(row): float(ratios[row]) for row in np.flatnonzero(is_plain)}
