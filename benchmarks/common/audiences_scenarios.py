"""The audiences behind docs/engineers/audience-ts.md. Click rates are uniform from 2% to 10%."""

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
        "wear-out": (1 + count) ** -0.43,
        "wear-in": (1 + count) / (window + 1),
        "both": np.interp(count * 5 / window, range(6), [0.3, 0.7, 1, 0.8, 0.4, 0.2]),
        "plateau": np.interp(count * 10 / window, [0, 3, 6, 10], [0.25, 1, 1, 0.2]),
        "thresholds": ((count >= 0.15 * window) & (count <= 0.4 * window)).astype(float),
    }


def by_rest(window: int) -> dict[str, Floats]:
    rest = np.arange(window + 1)
    return {
        "wear-out": 1 - 0.8 * np.exp(-rest / 3),
        "wear-in": np.interp(rest, [0, window], [1, 0.4]),
        "both": np.interp(rest, [0, 2, 3, window], [0.3, 1, 1, 0.5]),
    }


SMALL = [Audience(4, 5, "count", gate, "geometric(8)") for gate in ("wear-out", "both", "wear-in")]
MEDIUM = Audience(20, 10, "count", "plateau", "geometric(15)")
LARGE = [
    Audience(50, 20, memory, gate, "geometric(20)")
    for memory in ("count", "decay(5)", {"weights": list(range(20, 0, -1))}, "recency")
    for gate in ("wear-out", "wear-in", "both", "thresholds")
    if (memory, gate) != ("recency", "thresholds")
]

KINDS = ("wear-out", "wear-in", "both", "own gates", "both", "wear-in", "own gates", "none")


def drawn(seed: int) -> tuple[str, Model, Any]:
    """A random audience: its kind of gate, its model and its stay.

    The learner's constants were chosen on seeds below 1,000. Seeds from 1,000 decided which of
    its parts to keep, and the shares in the docs are on seeds from 2,000.
    """
    draw, kind = np.random.default_rng([17, seed]), KINDS[seed % len(KINDS)]
    n_arms = round(np.exp(draw.uniform(np.log(3), np.log(60))))
    window = int(draw.choice([3, 5, 5, 8, 10, 10, 15, 20]))
    memory = str(draw.choice(["count", "count", f"decay({window / 3:.1f})", "recency"]))
    length = int(draw.integers(3, 26))
    stay = length if draw.random() < 0.2 else f"geometric({length})"
    kinds = draw.choice(KINDS[:3], n_arms) if kind == "own gates" else [kind]
    gates = np.array([_drawn_gate(one, window, memory == "recency", draw) for one in kinds])
    means = draw.uniform(0.02, 0.1, n_arms)
    return kind, Model(means, gates if len(gates) > 1 else gates[0], memory=memory), stay


SHARING = (
    "categories",
    "categories, of which one has all the best items",
    "categories, for two rounds",
    "categories and items",
    "categories, after they wear in",
    "items",
)


def drawn_with_categories(seed: int) -> tuple[str, Model, Any]:
    """As `drawn`, with 8 to 30 items in 3 to 6 categories. What tires is one of `SHARING`."""
    draw, kind = np.random.default_rng([18, seed]), SHARING[seed % len(SHARING)]
    n_arms, window = int(draw.integers(8, 31)), int(draw.choice([4, 6, 10]))
    categories: Any = draw.permutation(n_arms) % draw.integers(3, 7)
    levels, flat = np.arange(window + 1), np.ones(window + 1)
    tiring, also_tiring = (draw.uniform(0.6, 0.85) ** levels for _ in range(2))
    resting = np.where(levels < 2, draw.uniform(0.1, 0.4), 1)
    gate, category_gate = {
        "categories, for two rounds": (flat, resting),
        "categories and items": (also_tiring, tiring),
        "categories, after they wear in": (flat, _drawn_gate("both", window, False, draw)),
        "items": (tiring, flat),
    }.get(kind, (flat, tiring))
    means = draw.uniform(0.02, 0.1, n_arms)
    if kind == SHARING[1]:
        categories = np.sort(categories)[means.argsort().argsort()]
    memory = "recency" if category_gate is resting else "count"
    model = Model(means, gate, memory=memory, categories=categories, category_gate=category_gate)
    return kind, model, f"geometric({draw.integers(5, 21)})"


def _drawn_gate(kind: str, window: int, is_recency: bool, draw: np.random.Generator) -> Floats:
    share, (first, last) = np.linspace(0, 1, window + 1), draw.uniform(0.15, 0.6, 2)
    gate = {
        "none": np.ones(window + 1),
        "wear-out": last + (1 - last) * np.exp(-share / draw.uniform(0.1, 0.5)),
        "wear-in": np.interp(share, [0, draw.uniform(0.3, 1)], [first, 1]),
        "both": np.interp(share, [0, draw.uniform(0.15, 0.5), 1], [first, 1, last]),
    }[kind]
    if is_recency and kind != "both":  # the level is then a rest, so the curve is turned over
        gate = gate.max() + gate.min() - gate
    return gate / gate.max()
