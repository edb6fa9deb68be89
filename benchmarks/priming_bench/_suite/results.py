"""What `suite` returns."""

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from priming_bench._recipes.agents import TRAINED
from priming_bench._results.record import Runs
from priming_bench._suite.entries import Entry, entries_of, read_baselines
from priming_gym.person.tasks import TASKS_BY_ID, Task
from priming_gym.support.checks import unknown
from priming_gym.support.tables import MARKUPS, Cell, Score, Table
from priming_gym.support.terminal import Part, as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TASKS_ACROSS = 3  # in a table, to fit a terminal


class SuiteResults:
    """Agents' scores on the tasks: 0 for choosing at random, and 1 for the optimum.

    `print(results)` shows them as the command does, beside the baselines' stored scores.

    Attributes:
        records: One dict for each task, agent and run, as in `Results`.
    """

    def __init__(self, records: Runs, tasks: Sequence[Task]) -> None:
        self.records, self._tasks = records, tasks

    def __repr__(self) -> str:
        return f"<SuiteResults of {len(self.records)} runs>"

    def __str__(self) -> str:
        return as_text(self._parts())

    def summary(self, baselines: bool = False) -> list[dict[str, Any]]:
        """One flat dict for each agent, best first. Its `score` is the mean over the tasks, with
        a 95% interval from `score_low` to `score_high`. They are None if a run failed."""
        return [
            _row(entry, self._tasks) | {"partial": self._is_partial}
            for entry in self._entries(baselines)
        ]

    def rows(self, baselines: bool = False) -> list[dict[str, Any]]:
        """As `summary`, with a dict for each agent and task."""
        return [
            {"task": task.id, "people": task.people}
            | _row(entry, [task])
            | {"train_seconds": entry.train_seconds.get(task.id)}
            for entry in self._entries(baselines)
            for task in self._tasks
        ]

    def table(self, format: str = "markdown", baselines: bool = True) -> str:
        """Scores and the half-widths of their 95% intervals, in "markdown", or in "latex" for a
        `tabular` that needs the booktabs package."""
        if format not in MARKUPS:
            raise unknown("format", format, MARKUPS)
        entries = self._entries(baselines)
        columns = self._overall_columns(entries) | _task_columns(entries, self._tasks)
        return MARKUPS[format](_table("", entries, columns))

    def plot(self, *, ax: "Axes | None" = None, baselines: bool = True) -> "Axes":
        """Draw each agent's score, its interval and its tasks, on `ax` or a new pyplot figure."""
        from priming_bench._suite.figure import plot  # Matplotlib is slow to import

        return plot(self._entries(baselines), self._tasks, self._mean_name, ax)

    def _parts(self) -> list[Part]:
        entries = self._entries(baselines=True)
        parts: list[Part] = [
            "A score is 0 for choosing at random and 1 for the optimum, ± its 95% margin.",
            *self._caveats(),
        ]
        for first in range(0, len(self._tasks), _TASKS_ACROSS):
            columns = _task_columns(entries, self._tasks[first : first + _TASKS_ACROSS])
            parts.append(_table("By task", entries, columns))
        return [*parts, _table("The mean over the tasks", entries, self._overall_columns(entries))]

    def _caveats(self) -> list[str]:
        sentences = [run["note"] for run in self.records if run["note"]]
        if self._is_partial:
            sentences.append(
                "This is only a part of the tasks or of their people, so the mean is not the "
                "suite's score. The baselines are scored on the same part."
            )
        for entry in self._entries(baselines=False):
            if entry.protocol == TRAINED and entry.runs == 1:
                sentences.append(
                    f"{entry.agent} has one run, so its interval leaves out how much one training "
                    "differs from another."
                )
        return list(dict.fromkeys(sentences))

    def _overall_columns(self, entries: list[Entry]) -> dict[str, list[Cell]]:
        return {
            "training": [entry.training for entry in entries],
            "runs": [str(entry.runs) for entry in entries],
            self._mean_name: [_cell(entry, self._tasks) for entry in entries],
        }

    def _entries(self, baselines: bool) -> list[Entry]:
        return [entry for entry in self._ranked if baselines or not entry.is_baseline]

    @functools.cached_property
    def _ranked(self) -> list[Entry]:
        def rank(entry: Entry) -> float:
            score, _ = entry.score_on(self._tasks)
            return math.inf if math.isnan(score) else -score

        own = {entry.agent: entry for entry in entries_of(self.records)}
        others = [entry for entry in read_baselines(self._tasks) if entry.agent not in own]
        return sorted([*own.values(), *others], key=rank)

    @property
    def _is_partial(self) -> bool:
        return list(self._tasks) != list(TASKS_BY_ID.values())

    @property
    def _mean_name(self) -> str:
        return "partial score" if self._is_partial else "score"


def _row(entry: Entry, tasks: Sequence[Task]) -> dict[str, Any]:
    score, margin = entry.score_on(tasks)
    scores = {"score": score, "score_low": score - margin, "score_high": score + margin}
    return (
        {"agent": entry.agent}
        | {key: None if math.isnan(value) else value for key, value in scores.items()}
        | {"protocol": entry.protocol, "train_steps": entry.train_steps, "runs": entry.runs}
        | {"baseline": entry.is_baseline}
    )


def _task_columns(entries: list[Entry], tasks: Sequence[Task]) -> dict[str, list[Cell]]:
    return {task.name: [_cell(entry, [task]) for entry in entries] for task in tasks}


def _cell(entry: Entry, tasks: Sequence[Task]) -> Cell:
    score, margin = entry.score_on(tasks)
    return "failed" if math.isnan(score) else Score.of(score, margin, ".2f")


def _table(title: str, entries: list[Entry], columns: dict[str, list[Cell]]) -> Table:
    rows = zip([entry.label for entry in entries], *columns.values(), strict=True)
    return Table(title, ["agent", *columns], list(rows))
