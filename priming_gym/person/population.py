"""What a scenario leaves to chance about a person: their means, their gate, or both."""

from typing import Any, NamedTuple

import numpy as np

from priming_gym.person.model import Model
from priming_gym.support.checks import Floats, flag, number, probabilities, shown, unknown
from priming_gym.support.forms import parse_call

_GATE_KEYS = ("one_of", "per_arm")


class Population(NamedTuple):
    """People whose means are uniform in a range, and whose gate is one of some curves."""

    mean_range: tuple[float, float] | None  # None if all have the same means
    gates: Floats | None  # [choice, level]; None if all have the same gate
    per_arm: bool  # each arm draws a gate of its own

    @classmethod
    def of(cls, means: Any, gate: Any) -> "Population":
        """From the scenario's arguments of those names."""
        if not isinstance(gate, dict):
            return cls(_mean_range(means), None, False)
        for key in gate:
            if key not in _GATE_KEYS:
                raise unknown("key of gate", key, _GATE_KEYS)
        gates = probabilities("gate's one_of", gate.get("one_of"))
        if gates.ndim != 2:
            raise ValueError(
                "gate's one_of must be a list of curves of one length, such as [[1, 0.5], "
                f"[0.5, 1]], got {shown(gate['one_of'])}"
            )
        return cls(_mean_range(means), gates, flag("gate's per_arm", gate.get("per_arm", False)))

    @property
    def is_drawn(self) -> bool:
        return self.mean_range is not None or self.gates is not None

    def person(self, typical: Model, for_means: Floats, for_gates: Floats) -> Model:
        """`typical`, with what is drawn replaced. Each array has a uniform for each item."""
        changes = {}
        if self.mean_range is not None:
            low, high = self.mean_range
            changes["means"] = low + (high - low) * for_means
        if self.gates is not None:
            choices = (for_gates * len(self.gates)).astype(np.int64)
            changes["gate"] = self.gates[choices if self.per_arm else choices[0]]
        return typical.replace(**changes)


def has_drawn_instance(arguments: dict[str, Any]) -> bool:
    """Whether `instance_seed` changes the person that a scenario's arguments describe."""
    return not isinstance(arguments["means"], list) or isinstance(arguments["gate"], dict)


def _mean_range(means: Any) -> tuple[float, float] | None:
    if means is None:
        return 0.0, 1.0
    if not isinstance(means, str):
        return None
    match parse_call(means):
        case ("uniform", [a, b]):
            low = number(f"the lower end of means={means!r}", a, 0, 1)
            return low, number(f"the upper end of means={means!r}", b, low, 1)
    raise ValueError(
        "means must be a list of numbers from 0 to 1, or a range to draw them from, such as "
        f'"uniform(0.01,0.1)", got {shown(means)}'
    )
