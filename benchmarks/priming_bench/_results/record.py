"""What is kept of a run: a record if it ended, and a failure if it did not."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from priming_gym.support.checks import shown

Record = dict[str, Any]
Runs = list[Record]

SUPPLIED = "supplied"  # the name of a benchmark that the user gave
CAUSES = ("weak_arms", "wear_in", "wear_out")  # of regret, which they add up to
NO_ARM = -1  # in a record's actions, for a round after the episode had ended

_NUMBER = re.compile(r"((?:(?<!\w)-)?\d+(?:,\d{3}(?!\d))*(?:\.\d+)?(?:e[+-]?\d+)?)")


class Traffic(NamedTuple):
    """How an audience is served; see `run_audience`."""

    impressions: int
    batch_size: int
    delay: int


@dataclass(frozen=True)
class Failure:
    scenario: str
    agent: str
    seed: int
    error: str
    traceback: str


def traffic_of(record: Record) -> dict[str, int]:
    return {key: record["audience"][key] for key in Traffic._fields if "audience" in record}


def benchmark_of(record: Record, benchmark: str | None = None) -> dict[str, Any]:
    """The benchmark's part, which is empty if the run had none."""
    return record["benchmarks"].get(benchmark or record["benchmark"], {})


def swept_label(scenario: str, values: dict[str, Any]) -> str:
    return ", ".join([scenario, *(f"{key}={shown(value)}" for key, value in values.items())])


def suffix_of(label: str) -> str:
    """What tells apart runs that were given the same label, such as " [release=0.1.0]"."""
    found = re.search(r" \[[^][]*(=|: variant ).*\]$", label)
    return found[0] if found else ""


def by_scenario(records: Runs) -> dict[str, dict[str, Runs]]:
    scenarios = grouped(records, lambda record: record["scenario"])
    return {name: grouped(runs, lambda record: record["agent"]) for name, runs in scenarios.items()}


def grouped(items: Iterable[Any], key: Callable[[Any], Any]) -> dict[Any, list[Any]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def natural_order(value: Any) -> list[Any]:
    """A sort key under which the numbers in a value or a label go by size: 5 before 10."""
    parts = _NUMBER.split(str(value))
    return [float(part.replace(",", "")) if at % 2 else part for at, part in enumerate(parts)]
