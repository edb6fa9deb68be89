"""Warning that rewards are no longer like the evidence: a rate has drifted, or a unit differs."""

import warnings

import numpy as np

from priming_agents._audience.catalogue import Catalogue, Name
from priming_agents._audience.counts import PLAYS, REWARDS, SQUARES, Counts
from priming_agents._audience.ledger import Ledger, Tally
from priming_agents._audience.posterior import RewardModel, dispersion, dispersions, overall_rate
from priming_agents._audience.replanning import calibrated, item_counts
from priming_gym.support.checks import Floats, shown

_BLOCK = 300  # recent rows are judged once they would have paid so often at the overall rate
_DEVIANCE, _FACTOR = 36, 1.5  # a change is plain at six standard errors, and this ratio
_OUTLYING = 30  # times the root of the sum of the squares of the arm's other rewards


class Monitor:
    """It gives each warning once. `recent` is the rows that have not yet been judged for drift."""

    def __init__(self, recent: Counts) -> None:
        self.recent = recent
        self._drifted: set[Name] = set()
        self._warned: set[str] = set()

    def check(self, model: RewardModel, total: Counts, ledger: Ledger) -> None:
        """After a replanning. `total` includes the recent rows."""
        counts, calibration = calibrated(total, ledger)
        self._warn_of_outlier(total, counts, ledger.catalogue)
        if ledger.has_scores and not calibration.power:
            self._warn_once(
                "scores",
                "the scores do not foretell the rewards, so this agent ignores them. Check that "
                "learn gets the score of the arm that was shown, always on one scale. If it did "
                "not, start a new agent",
            )
        recent = item_counts(self.recent, ledger.catalogue)
        recent_table, table = (
            model.table(calibration.applied(one), ledger.catalogue.live) for one in (recent, counts)
        )
        self._warn_of_drift(recent_table, table, ledger.catalogue)

    def _warn_of_outlier(self, raw: Counts, winsorised: Counts, catalogue: Catalogue) -> None:
        before, after = (
            np.bincount(one.arms, one.sums[SQUARES], len(catalogue)) for one in (raw, winsorised)
        )
        if (has_outlier := (before > _OUTLYING**2 * after) & (after > 0)).any():
            arm = has_outlier.argmax()
            self._warn_once(
                "outlier",
                f"one reward of {shown(catalogue.names[arm])} is far larger than all its others, "
                "so it counts as a smaller one until there are more like it: check that it is real",
            )

    def _warn_of_drift(self, recent: Floats, total: Floats, catalogue: Catalogue) -> None:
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
                stacklevel=6,
            )

    def warn_of_unit(self, warm: Tally | None, reward: float) -> None:
        if reward > 1 and warm and _is_of_clicks(warm.counts):
            self._warn_once(
                "unit",
                f"a reward of {reward:g} was learned, but the warm start looks fitted on clicks of "
                "0 or 1, so two units are mixed: start again, and either teach clicks or fit a log "
                "whose rewards are in the unit that you teach",
            )

    def _warn_once(self, topic: str, text: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            warnings.warn(text, stacklevel=1)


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
