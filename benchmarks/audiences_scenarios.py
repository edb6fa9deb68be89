"""The audiences behind docs/audiences.md. Click rates are uniform from 2% to 10%."""

from typing import Any, NamedTuple

import numpy as np

from priming_gym import Model
from priming_gym.support.checks import Floats


class Audience(NamedTuple):
    n_arms: int
    window: int
    memory: Any
    gate: str
    stay: Any

    def model(self, seed: Any) -> Model:
        means = np.random.default_rng(seed).uniform(0.02, 0.1, self.n_arms)
        gates = by_rest if self.memory == "recency" else by_count
        return Model(means, gates(self.window)[self.gate], memory=self.memory)

    def cells(self) -> list[Any]:
        memory = self.memory if isinstance(self.memory, str) else "weights"
        return [self.n_arms, self.window, memory, self.gate, self.stay]


def by_count(window: int) -> dict[str, Floats]:
    count = np.arange(window + 1)
    return {
        "none": np.ones(window + 1),
        "fatigue": (1 + count) ** -0.43,
        "steep fatigue": 0.6**count,
        "wear-in": (1 + count) / (window + 1),
        "both": np.interp(count * 5 / window, range(6), [0.3, 0.7, 1, 0.8, 0.4, 0.2]),
        "plateau": np.interp(count * 10 / window, [0, 3, 6, 10], [0.25, 1, 1, 0.2]),
        "early peak": np.interp(count, [0, 1, 2, 3, 6], [0.6, 0.9, 1, 0.8, 0.3]),
        "thresholds": ((count >= 0.15 * window) & (count <= 0.4 * window)).astype(float),
    }


def by_rest(window: int) -> dict[str, Floats]:
    rest = np.arange(window + 1)
    return {
        "fatigue": 1 - 0.8 * np.exp(-rest / 3),
        "wear-in": np.interp(rest, [0, window], [1, 0.4]),
        "both": np.interp(rest, [0, 2, 3, window], [0.3, 1, 1, 0.5]),
    }


AUDIENCES = [
    Audience(4, 5, "count", "fatigue", "geometric(8)"),
    Audience(4, 5, "count", "both", "geometric(8)"),
    Audience(4, 5, "count", "wear-in", "geometric(8)"),
    Audience(10, 10, "count", "none", "geometric(2)"),
    Audience(20, 10, "count", "plateau", "geometric(15)"),
    Audience(50, 20, "count", "fatigue", "geometric(20)"),
    Audience(50, 10, "count", "both", "geometric(30)"),
    Audience(8, 10, "count", "early peak", 6),
    Audience(12, 10, "decay(3)", "both", "geometric(10)"),
    Audience(20, 20, "decay(5)", "steep fatigue", "geometric(5)"),
    Audience(10, 8, "recency", "fatigue", "geometric(12)"),
    Audience(6, 8, "recency", "both", "geometric(20)"),
    Audience(30, 5, {"weights": [5, 4, 3, 2, 1]}, "wear-in", "geometric(4)"),
    Audience(10, 20, "count", "both", "geometric(25)"),
    Audience(6, 5, "count", "both", 12),
]

LARGE = [
    Audience(50, 20, memory, gate, "geometric(20)")
    for memory in ("count", "decay(5)", {"weights": list(range(20, 0, -1))}, "recency")
    for gate in ("fatigue", "wear-in", "both", *["thresholds"] * (memory != "recency"))
]
