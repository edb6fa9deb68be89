"""When a sample of a log's people got their impressions, with no ids, items or dates."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from priming_gym.support.checks import Floats, non_negative, number, shown


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The `[evidence.arrivals]` table."""

    gaps: list[Floats]  # [person][impression]: the seconds since the one before; 0 for the first
    weights: Floats  # [person]: the share of the log's impressions that they stand for
    person_spread: float  # the CV of a person's expected total, over the whole log

    def as_table(self) -> dict[str, Any]:
        gaps = [
            [int(gap) if gap.is_integer() else gap for gap in one.tolist()] for one in self.gaps
        ]
        return {"person_spread": self.person_spread, "weights": self.weights.tolist(), "gaps": gaps}

    @classmethod
    def from_table(cls, table: Any) -> "Arrivals":
        keys = sorted(field.name for field in fields(cls))
        if not isinstance(table, dict) or sorted(table) != keys:
            raise ValueError(
                f"[evidence.arrivals] must have the keys {', '.join(keys)}, got {shown(table)}"
            )
        weights, gaps = _amounts("weights", table["weights"]), table["gaps"]
        if not isinstance(gaps, list) or len(gaps) != len(weights) or not weights.any():
            raise ValueError("evidence.arrivals needs a list of gaps for each weight above 0")
        spread = number("evidence.arrivals.person_spread", table["person_spread"], 0)
        return cls([_amounts("gaps", one) for one in gaps], weights, spread)


def _amounts(key: str, value: Any) -> Floats:
    array = non_negative(name := f"evidence.arrivals.{key}", value)
    if array.ndim != 1 or not len(array):
        raise ValueError(f"{name} must be numbers of 0 or more, got {shown(value)}")
    return np.asarray(array, np.float64)
