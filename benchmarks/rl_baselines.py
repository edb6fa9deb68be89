"""The RL baselines under both protocols, on users 0 to 4: the tables of docs/rl.md."""

from collections.abc import Iterator

import numpy as np

import priming_bench
from measuring import print_markdown
from priming_bench._report.tables import with_margin

PRESETS = ["wear-in", "wear-in-out"]
BUDGETS = {"ppo": 500_000, "dqn": 500_000, "recurrent-ppo": 500_000}


def online() -> Iterator[list[str]]:
    for agent in [*BUDGETS, "thompson", "rotation-ts"]:
        runs = (priming_bench.compare(preset, agent, runs=10).rows() for preset in PRESETS)
        yield [f"`{agent}`", *(with_margin([row["regret"] for row in rows]) for rows in runs)]


def trained() -> Iterator[list[str]]:
    for agent, steps in BUDGETS.items():
        cells, slowest = [], 0.0
        for preset in PRESETS:
            rows = priming_bench.compare(preset, f"{agent}(train_steps={steps})", runs=5).rows()
            shares = [row["share"] for row in rows]
            cells.append(f"{np.mean(shares):.1%} ({min(shares):.1%})")
            slowest = max(slowest, *(row["seconds"] for row in rows))
        yield [f"`{agent}`", f"{steps:,}", *cells, f"{slowest:.0f} s"]


if __name__ == "__main__":
    print_markdown(["agent", *PRESETS], online())
    print_markdown(["agent", "steps", *PRESETS, "slowest run"], trained())
