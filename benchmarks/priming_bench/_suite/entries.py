"""An agent's scores on the held-out people: from its runs, or from the stored baselines."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from priming_bench._recipes.agents import ORACLE, TRAINED
from priming_bench._results.record import Runs, grouped
from priming_bench._suite.interval import score_and_margin
from priming_gym.person.tasks import Task
from priming_gym.support.checks import Floats
from priming_gym.support.files import write_atomically

BASELINES_FILE = Path(__file__).with_name("baselines.json")


class Entry(NamedTuple):
    agent: str
    protocol: str
    train_steps: int | None  # the most for any one task
    train_seconds: dict[str, float]  # by task, the most for any one run
    scores: dict[str, Floats]  # by task, `[run, person]`
    is_baseline: bool = False

    @property
    def label(self) -> str:
        return f"{self.agent} (baseline)" if self.is_baseline else self.agent

    @property
    def runs(self) -> int:
        return max(map(len, self.scores.values()))

    @property
    def training(self) -> str:
        if self.protocol == TRAINED:
            return f"{self.train_steps:,} steps"
        return "knows the person" if self.protocol == ORACLE else "none"

    def score_on(self, tasks: Sequence[Task]) -> tuple[float, float]:
        """The mean and its margin. NaN if one of them is missing, as when a run has failed."""
        if any(task.id not in self.scores for task in tasks):
            return math.nan, math.nan
        return score_and_margin([self.scores[task.id] for task in tasks])


def entries_of(records: Runs) -> list[Entry]:
    entries = []
    for agent, runs in grouped(records, lambda run: run["agent"]).items():
        seconds, scores = {}, {}
        for task, own in grouped(runs, lambda run: run["scenario"]).items():
            scores[task] = np.array([run["held_out"]["scores"] for run in own])
            if own[0]["protocol"] == TRAINED:
                seconds[task] = max(run["held_out"]["train_seconds"] for run in own)
        steps = max(run["held_out"].get("train_steps", 0) for run in runs)
        entries.append(
            Entry(agent, runs[0]["protocol"], steps if seconds else None, seconds, scores)
        )
    return entries


def read_baselines(tasks: Sequence[Task]) -> list[Entry]:
    """On these tasks, and on as many of their people as each of these has."""
    entries = []
    for stored in json.loads(BASELINES_FILE.read_text()):
        scores = {
            task.id: np.array(stored["scores"][task.id])[:, : task.people]
            for task in tasks
            if task.id in stored["scores"]  # which a new task is not, until they are run again
        }
        if scores:
            entries.append(Entry(**stored | {"scores": scores, "is_baseline": True}))
    return entries


def write_baselines(entries: Sequence[Entry]) -> None:
    lines = []
    for entry in entries:
        seconds = {task: round(one) for task, one in entry.train_seconds.items()}
        scores = {task: one.round(4).tolist() for task, one in entry.scores.items()}
        stored = entry._asdict() | {"train_seconds": seconds, "scores": scores, "is_baseline": True}
        lines.append(json.dumps(stored, separators=(",", ":")))
    write_atomically(BASELINES_FILE, "[\n" + ",\n".join(lines) + "\n]\n")
