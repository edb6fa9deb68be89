"""Impression logs from known users, for the fit's tests and benchmarks.

Run as a script, it writes examples/log.csv and examples/experiment.csv.
"""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from priming_bench._report.csv import csv_text
from priming_gym import Model, PrimingEnv
from simulated_audiences import Audience, simulate_group


def simulate_log(
    model: Model, n_users: int, length: int, seed: int, targeting: bool = False
) -> dict[str, Any]:
    """Each user has a keenness from 0.4 to 1.6 that scales their clicks, and a chance of seeing
    the last item again. With `targeting`, that chance rises with their keenness."""
    draw = np.random.default_rng(seed)
    keenness = draw.random(n_users)
    stickiness = 0.9 * (keenness if targeting else draw.random(n_users))
    items, clicks = np.zeros((2, n_users, length), np.int16)
    for t in range(length):
        again = (draw.random(n_users) < stickiness) & (t > 0)
        items[:, t] = np.where(again, items[:, t - 1], draw.integers(model.n_arms, size=n_users))
        counts = (items[:, max(t - model.window, 0) : t] == items[:, [t]]).sum(axis=1)
        chance = (0.4 + 1.2 * keenness) * model.means[items[:, t]] * model.gate[items[:, t], counts]
        clicks[:, t] = draw.random(n_users) < chance
    times = 1_700_000_000 + np.cumsum(draw.integers(60, 20_000, (n_users, length)), axis=1)
    return {
        "user_id": np.repeat(np.arange(n_users), length),
        "ts": times.ravel(),
        "ad": np.array(model.arm_names, object)[items.ravel()],
        "click": clicks.ravel(),
    }


def write_example(name: str, rows: Iterable[dict[str, Any]]) -> None:
    (Path(__file__).parents[1] / "examples" / name).write_text(csv_text(rows).replace("\r\n", "\n"))


if __name__ == "__main__":
    names = ["boots", "jacket", "lamp", "stove", "tent"]
    person = PrimingEnv(means=[0.4, 0.3, 0.1, 0.15, 0.25], arm_names=names).model
    log = simulate_log(person, n_users=400, length=50, seed=0)
    write_example(
        "log.csv", (dict(zip(log, row, strict=True)) for row in zip(*log.values(), strict=True))
    )
    old = Audience(
        0.6 ** np.arange(11), n_items=12, rate=0.2, stay=10, stickiness=0.6, feedback="next"
    )
    groups = {"control": old, "cap": replace(old, cap=1)}
    logs = [
        simulate_group(audience, 400, 0, at + 1).assign(variant=name)
        for at, (name, audience) in enumerate(groups.items())
    ]
    both = pd.concat(logs).sort_values("ts", kind="stable")
    write_example(
        "experiment.csv", both.assign(user=both["user"].factorize()[0]).to_dict("records")
    )
