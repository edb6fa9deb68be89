"""Writes the logs in examples/."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from common.simulated_audiences import Audience, simulate_group
from common.simulated_logs import simulate_log
from priming_bench._report.files import csv_lines
from priming_gym import PrimingEnv


def write_example(name: str, rows: Iterable[dict[str, Any]]) -> None:
    listed = list(rows)
    text = "".join(csv_lines(lambda: listed))
    (Path(__file__).parents[1] / "examples" / name).write_text(text.replace("\r\n", "\n"))


def paced_log(people: int, seed: int) -> Iterator[dict[str, Any]]:
    """A row for each message of `notifications` in 30 days, with one every 1, 2 or 6 days."""
    env, draw = PrimingEnv("notifications", horizon=30), np.random.default_rng(seed)
    for person in range(people):
        gap, _ = (1, 2, 6)[person % 3], env.reset(seed=None if person else seed)
        for day in range(env.horizon):
            arm = env.model.n_items if day % gap else int(draw.integers(env.model.n_items))
            _, reward, terminated, _, info = env.step(arm)
            if not day % gap:
                what = {"item": env.model.arm_names[arm], "click": int(reward)}
                yield (
                    {"user": person, "day": day, "pace": f"1 in {gap}"}
                    | what
                    | {"unsubscribed": int(info["quit"])}
                )
            if terminated:
                break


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
    write_example("paces.csv", paced_log(1500, seed=0))
