"""What a sequence earns, and how sure its gain over another is."""

from typing import Any, NamedTuple

import numpy as np

from priming_gym import Model
from priming_gym.evidence import Evidence
from priming_gym.sequences.value import Reach, Route, weighted_plays
from priming_gym.support.checks import Floats, Ints

_DRAWS = 4000
_Z = 1.96


class Plays(NamedTuple):
    """How often each arm is shown at each level: for a round, or for a person."""

    arms: Ints  # [cell]
    levels: Ints  # [cell]
    amounts: Floats  # [cell]

    def value(self, model: Model) -> float:
        return float(self.amounts @ (model.means[self.arms] * model.gate[self.arms, self.levels]))


def plays_of(model: Model, route: Route, reach: Reach | None) -> Plays:
    """With no `reach`, for a round in the long run."""
    arms, levels, weights = weighted_plays(model, route, reach)
    codes = arms * (model.window + 1) + levels
    cells, cell_of = np.unique(codes[weights > 0], return_inverse=True)
    amounts: Any = np.bincount(cell_of, weights[weights > 0])
    return Plays(*np.divmod(cells, model.window + 1), amounts)


class Doubt:
    """Users that the log allows: each mean and each level's gate drawn within its interval.

    A level that the log never reached is not drawn. It is taken at 0 or at 1, whichever is worse
    for the claim in hand. Arms past those of the evidence, such as a fallback, are certain.
    """

    def __init__(self, model: Model, evidence: Evidence) -> None:
        self._model, self._evidence = model, evidence
        self._shared = evidence.gate.ndim == 1

    def unseen_share(self, plays: Plays) -> float:
        cells = zip(plays.arms.tolist(), plays.levels.tolist(), strict=True)
        unseen = [self._is_unseen(*cell) for cell in cells]
        return float(plays.amounts @ unseen / plays.amounts.sum())

    def value(self, plays: Plays) -> tuple[float, float]:
        """The 95% interval of what `plays` earn."""
        low, high = (self._draws(plays, lambda gate, end=end: end) for end in (0.0, 1.0))
        return float(np.quantile(low, 0.025)), float(np.quantile(high, 0.975))

    def gain(self, plan: Plays, rival: Plays | float) -> tuple[float, float]:
        """The 95% interval of `plan / rival - 1`. A rival that is a number is certain."""
        if not isinstance(rival, Plays):
            low, high = self.value(plan)
            return low / rival - 1, high / rival - 1
        lead = self._stakes(plan)
        for gate, stake in self._stakes(rival).items():
            lead[gate] = lead.get(gate, 0) - stake
        ends = []
        for sign, quantile in ((-1, 0.025), (1, 0.975)):
            ours, theirs = (
                self._draws(plays, lambda gate, sign=sign: float(sign * lead[gate] > 0))
                for plays in (plan, rival)
            )
            ends.append(float(np.quantile((ours + 1e-12) / (theirs + 1e-12), quantile)) - 1)
        return ends[0], ends[1]

    def _stakes(self, plays: Plays) -> dict[tuple[int, ...], float]:
        """What `plays` earn for each unit of each gate."""
        stakes: dict[tuple[int, ...], float] = {}
        for arm, level, amount in zip(*plays, strict=True):
            if arm < len(self._evidence.means_low):
                gate = self._gate_of(arm, level)
                stakes[gate] = stakes.get(gate, 0) + amount * self._model.means[arm]
        return stakes

    def _draws(self, plays: Plays, if_unseen: Any) -> Floats:
        evidence, total = self._evidence, np.zeros(_DRAWS)
        for arm, level, amount in zip(*plays, strict=True):
            mean, gate = self._model.means[arm], self._model.gate[arm, level]
            if arm < len(evidence.means_low):
                at = self._gate_of(arm, level)
                below, above = mean - evidence.means_low[arm], evidence.means_high[arm] - mean
                mean = _scattered(mean, below, above, seed=(0, arm))
                if self._is_unseen(arm, level):
                    gate = if_unseen(at)
                else:
                    below = evidence.gate[at] - evidence.gate_low[at]
                    above = evidence.gate_high[at] - evidence.gate[at]
                    if evidence.gate_high[at] == 1:  # cut off at the peak, which is uncertain too
                        above = max(above, below)
                    gate = _scattered(evidence.gate[at], below, above, seed=(1, *at))
            total += amount * mean * gate
        return total

    def _gate_of(self, arm: int, level: int) -> tuple[int, ...]:
        return (level,) if self._shared else (arm, level)

    def _is_unseen(self, arm: int, level: int) -> bool:
        evidence, at = self._evidence, self._gate_of(arm, level)
        is_fitted = arm < len(evidence.means_low)
        return bool(is_fitted and evidence.gate_low[at] == 0 and evidence.gate_high[at] == 1)


def _scattered(centre: float, below: float, above: float, seed: tuple[int, ...]) -> Floats:
    """Draws with that 95% interval. The seed names the quantity, so both sides of a comparison
    meet the same draws of it."""
    shocks = np.random.default_rng([*seed, 1]).standard_normal(_DRAWS) / _Z
    return np.maximum(centre + shocks * np.where(shocks < 0, max(below, 0), max(above, 0)), 0)
