"""Fixed paces: the rounds in which something is sent, whatever it is."""

import math
from typing import Any, NamedTuple

import numpy as np

_LONGEST_SPREAD = 7  # rounds, of an evenly spread pace that sends more than once
_MOST_LENGTHS = 12  # of a run of sends, or of a rest; in a longer window they go by even ratios


class Pace(NamedTuple):
    """`sends` of every `rounds`, starting with the first: in a row, or evenly spread."""

    sends: int
    rounds: int
    in_a_row: bool = True

    def sends_at(self, position: Any) -> Any:
        return position * (1 if self.in_a_row else self.sends) % self.rounds < self.sends

    def __str__(self) -> str:
        if self.in_a_row and self.sends > 1:
            return f"{self.sends} on, {self.rounds - self.sends} off"
        return f"{self.sends} in {self.rounds}"


EVERY_ROUND = Pace(1, 1)


def paces_for(window: int) -> list[Pace]:
    """Those worth a try. A run or a rest that is longer than the window gains nothing by it."""
    lengths = np.arange(1, window + 1)
    if window > _MOST_LENGTHS:
        lengths = np.unique(np.geomspace(1, window, _MOST_LENGTHS).round().astype(int))
    in_a_row = [Pace(run, run + rest) for run in lengths.tolist() for rest in lengths.tolist()]
    spread = [
        Pace(sends, rounds, in_a_row=False)
        for rounds in range(1, _LONGEST_SPREAD + 1)
        for sends in range(2, rounds - 1)
        if math.gcd(sends, rounds) == 1
    ]
    return [EVERY_ROUND, *in_a_row, *spread]
