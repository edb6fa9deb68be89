"""What a scenario file says of the log that it was fitted to."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from priming_gym._model import Model
from priming_gym.support.checks import Floats, number, probabilities, shown, unknown

EFFECT, NO_EFFECT, CANNOT_TELL = FINDINGS = ("effect", "no effect", "cannot tell")

_GATES = ("gate", "gate_low", "gate_high")
_MEANS = ("means_low", "means_high")


@dataclass(frozen=True, eq=False)
class Evidence:
    """The `[evidence]` table. Intervals are 95%, and run from 0 to 1 at a level never seen."""

    finding: str
    verdict: str
    means_low: Floats  # [arm]
    means_high: Floats
    gate: Floats  # [level] or [arm, level]: the estimate, on the scale of the scenario's means
    gate_low: Floats
    gate_high: Floats
    logged_reward: float  # the log's mean reward for an impression, if each stay starts fresh
    span: float | None = None  # the seconds in the window, if the fit counted by the clock

    def as_table(self) -> dict[str, Any]:
        return {
            key: value.tolist() if isinstance(value, np.ndarray) else value
            for key, value in vars(self).items()
            if value is not None
        }

    @classmethod
    def from_table(cls, table: Any, model: Model) -> "Evidence":
        keys = [field.name for field in fields(cls) if field.name != "span"]
        if not isinstance(table, dict) or table.keys() - {"span"} != set(keys):
            raise ValueError(
                f"[evidence] must have the keys {', '.join(keys)}, got {shown(table)}: "
                "fit the log again, or delete that table"
            )
        if table["finding"] not in FINDINGS:
            raise unknown("finding", table["finding"], FINDINGS)
        arrays = {key: probabilities(f"evidence.{key}", table[key]) for key in _MEANS + _GATES}
        for key, array in arrays.items():
            fitting = (
                [model.means.shape] if key in _MEANS else [model.gate.shape, model.gate[0].shape]
            )
            if array.shape not in fitting:
                raise ValueError(
                    f"evidence.{key} has shape {array.shape}, which does not fit {model}: "
                    "fit the log again, or delete the [evidence] table"
                )
        logged = number("evidence.logged_reward", table["logged_reward"], 0, 1)
        span = number("evidence.span", table["span"], 0) if "span" in table else None
        finding, verdict = table["finding"], str(table["verdict"])
        return cls(finding, verdict, logged_reward=logged, span=span, **arrays)
