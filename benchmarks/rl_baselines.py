"""The RL agents on one person, learning online or trained beforehand: see docs/researchers/rl.md.

Arguments choose among the tables: online and trained.
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

import priming_bench
from common.measuring import print_markdown
from priming_bench._results.metrics import with_margin

PRESETS = ["wear-in", "wear-in-out"]
AUDIENCE = {"means": [0.1, 0.07, 0.05, 0.02], "stay": "geometric(8)", "impressions": 100_000}
PEOPLE: dict[str, dict[str, Any]] = {
    "`recovering-logistic`": {"scenario": "recovering-logistic"},
    "`recovering-gamma`": {"scenario": "recovering-gamma"},
    "`last-switch`": {"scenario": "last-switch"},
    "an audience that tires": AUDIENCE | {"gate": (np.arange(1, 7) ** -0.43).tolist()},
    "an audience that warms, then tires": AUDIENCE | {"gate": [0.3, 0.7, 1, 0.8, 0.4, 0.2]},
}


def online() -> Iterator[list[str]]:
    for agent in ["ppo", "dqn", "recurrent-ppo", "thompson", "rotation-ts"]:
        runs = (priming_bench.compare(preset, agent, runs=10).rows() for preset in PRESETS)
        yield [f"`{agent}`", *(with_margin([row["regret"] for row in rows]) for rows in runs)]


def trained() -> Iterator[list[str]]:
    for name, scenario in PEOPLE.items():
        rows = priming_bench.compare(agents="ppo(train_steps=500000)", runs=2, **scenario).rows()
        shares = [row["share"] for row in rows]
        yield [name, f"{np.mean(shares):.1%} ({min(shares):.1%})"]


if __name__ == "__main__":
    tables = {
        "online": (["agent", *PRESETS], online),
        "trained": (["scenario", "share of the optimum"], trained),
    }
    for header, rows in (tables[name] for name in sys.argv[1:] or tables):
        print_markdown(header, rows())
