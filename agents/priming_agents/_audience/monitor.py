"""Warning that rewards are no longer like the evidence: a rate has drifted, or the unit differs."""

import warnings

import numpy as np

from priming_agents._audience.catalogue import Catalogue, Name
from priming_agents._audience.counts import PLAYS, REWARDS, SQUARES, Counts
from priming_agents._audience.ledger import Tally
from priming_agents._audience.posterior import RewardModel, dispersion, dispersions, overall_rate
from priming_gym.support.checks import Floats, shown

_BLOCK = 300  # recent rows are judged once they would have paid so often at the overall rate
_DEVIANCE, _FACTOR = 36, 1.5  # a change is plain at six standard errors, and this ratio


class Monitor:
    """It gives each warning once. `recent` is the rows that have not yet been judged for drift."""

    def __init__(self, recent: Counts) -> None:
        self.recent = recent
        self._drifted: set[Name] = set()
        self._warned_of_unit = False

    def warn_of_drift(self, model: RewardModel, counts: Counts, catalogue: Catalogue) -> None:
        """`counts` includes the recent rows."""
        recent, total = (model.table(one, catalogue.live) for one in (self.recent, counts))
        if recent[PLAYS].sum() * overall_rate(total) < _BLOCK * dispersion(total):
            return
        self.recent = Counts()
        changes = _plain_changes(recent, total)
        ratios = {catalogue.names[catalogue.live[row]]: ratio for row, ratio in changes.items()}
        if names := [name for name in ratios if name not in self._drifted]:
            self._drifted.update(names)
            others = f", and {len(names) - 1} more have changed" if len(names) > 1 else ""
            warnings.warn(
                f"{shown(names[0])} now pays {ratios[names[0]]:.2g} times what it did{others}. "
                "This agent never forgets, so it will be slow to follow: retire what is broken, or "
                "save it and go on from load(path, half_life=...)",
                stacklevel=5,
            )

    def warn_of_unit(self, warm: Tally | None, reward: float) -> None:
        if reward > 1 and not self._warned_of_unit and warm and _is_of_clicks(warm.counts):
            self._warned_of_unit = True
            warnings.warn(
                f"a reward of {reward:g} was learned, but the warm start looks fitted on clicks of "
                "0 or 1, so two units are mixed: start again, and either teach clicks or fit a log "
                "whose rewards are in the unit that you teach",
                stacklevel=5,
            )


def _plain_changes(recent: Floats, total: Floats) -> dict[int, float]:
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


def _is_of_clicks(warm: Counts) -> bool:
    """Rewards of 0 or 1 equal their squares, which a fit estimates to within a few percent."""
    rewards, squares = warm.sums[REWARDS].sum(), warm.sums[SQUARES].sum()
    return bool(abs(squares - rewards) < 0.1 * rewards)
