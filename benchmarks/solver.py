"""The solver's gap and time: the table of docs/researchers/optimum.md."""

import resource
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from common.measuring import print_markdown
from priming_gym import PrimingEnv, solve

COUNTS = np.arange(51)
LARGE = {"n_arms": 100, "window": 50}


def bumps(draw: np.random.Generator, shape: tuple[int, ...]) -> Any:
    return np.exp(-0.5 * ((COUNTS - draw.uniform(0, 50, shape)) / draw.uniform(3, 15, shape)) ** 2)


FAMILIES: dict[str, Callable[[np.random.Generator], dict[str, Any]]] = {
    "shared wear-in and wear-out": lambda draw: {
        "wear_in": "uniform(0,15)",
        "wear_out": "uniform(30,50)",
    },
    "per-arm wear-in and wear-out": lambda draw: {
        "wear_in": [f"uniform(0,{end})" for end in draw.integers(1, 25, 100)],
        "wear_out": [f"uniform({start},50)" for start in draw.integers(5, 50, 100)],
    },
    "per-arm hard thresholds": lambda draw: {
        "wear_in": draw.integers(0, 20, 100),
        "wear_out": draw.integers(20, 30, 100),
    },
    "per-arm exponential decay": lambda draw: {
        "gate": np.exp(-COUNTS / draw.uniform(5, 50, (100, 1)))
    },
    "per-arm bumps": lambda draw: {"gate": bumps(draw, (100, 1))},
    "per-arm random gates": lambda draw: {"gate": draw.random((100, 51))},
    "one shared bump": lambda draw: {"gate": bumps(draw, (1,))},
    "`decay(4)`, wear-out": lambda draw: {"memory": "decay(4)", "gate": np.exp(-COUNTS / 15)},
    "`decay(15)`, wear-out": lambda draw: {"memory": "decay(15)", "gate": np.exp(-COUNTS / 15)},
    "`decay(4)`, per-arm bumps": lambda draw: {"memory": "decay(4)", "gate": bumps(draw, (100, 1))},
    "`recency`, recharging": lambda draw: {
        "memory": "recency",
        "gate": 1 - np.exp(-(COUNTS + 1) / draw.uniform(2, 25, (100, 1))),
    },
    "`recency`, blocking": lambda draw: {
        "memory": "recency",
        "gate": draw.integers(1, 50, (100, 1)) <= COUNTS,
    },
    "`recency`, per-arm bumps": lambda draw: {"memory": "recency", "gate": bumps(draw, (100, 1))},
}


def row(name: str, instances: list[dict[str, Any]]) -> list[str]:
    gaps, times = [], []
    for seed, instance in enumerate(instances):
        model, start = PrimingEnv(instance_seed=seed, **instance).model, time.perf_counter()
        plan = solve(model)
        times.append(time.perf_counter() - start)
        gaps.append(1 - plan.gain / plan.upper_bound)
    return [
        name,
        f"{gaps.count(0)} of {len(instances)}",
        f"{np.median(gaps):.2%}",
        f"{max(gaps):.2%}",
        f"{1000 * max(times):,.1f} ms",
    ]


def rows() -> Iterator[list[str]]:
    for preset in ("wear-in", "wear-in-out", "no-priming"):
        yield row(
            f"`{preset}`, 2 to 20 arms",
            [{"scenario": preset, "n_arms": 2 + n % 19} for n in range(950)],
        )
    for preset in ("recovering-logistic", "recovering-gamma", "last-switch"):
        yield row(f"`{preset}`", [{"scenario": preset}])
    for name, family in FAMILIES.items():
        yield row(name, [LARGE | family(np.random.default_rng([seed, 1])) for seed in range(15)])


if __name__ == "__main__":
    for memory in ("count", "decay(3)", "recency"):  # loads the compiled code
        solve(PrimingEnv(gate=np.random.default_rng(0).random((20, 9)), memory=memory).model)
    print_markdown(["instances", "proven optimal", "median gap", "largest gap", "slowest"], rows())
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
