"""Checking an env's expected rewards against the rewards that it paid."""

import math
import warnings
from dataclasses import dataclass

from priming_gym.support.checks import Floats

_FALSE_ALARM = 1e-6


class ScoreWarning(UserWarning):
    """The scores are not quite what the caller would take them for."""


@dataclass
class Payments:
    """Running totals. The range starts as [0, 1], since a rare click may not have come yet."""

    rounds: int = 0
    paid: float = 0.0
    expected: float = 0.0
    lowest: float = 0.0
    highest: float = 1.0

    def add(self, paid: Floats, expected: Floats) -> None:
        self.rounds += len(paid)
        self.paid += float(paid.sum())
        self.expected += float(expected.sum())
        self.lowest = float(paid.min(initial=self.lowest))
        self.highest = float(paid.max(initial=self.highest))

    @property
    def disagree(self) -> bool:
        """Beyond noise, by Bernstein's inequality with the largest variance in the range."""
        mean, gap = self.expected / max(self.rounds, 1), abs(self.paid - self.expected)
        variance = self.rounds * max((self.highest - mean) * (mean - self.lowest), 0)
        spread = variance + (self.highest - self.lowest) * gap / 3
        return gap * gap > 2 * math.log(2 / _FALSE_ALARM) * spread


def warn_of_disagreement() -> None:
    warnings.warn(
        'the env\'s info["expected_reward"] is far from the rewards that it paid, so those are '
        "used in its place: correct it, or leave it out",
        ScoreWarning,
        stacklevel=3,
    )
