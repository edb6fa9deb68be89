"""The results as a table for a paper, before it is written in any markup."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from priming_bench._recipes.agents import ONLINE
from priming_bench._results.columns import Columns
from priming_bench._results.metrics import (
    chosen_metric,
    mean_and_margin,
    metric_curves,
    metric_name,
)
from priming_bench._results.record import Runs, by_scenario, natural_order
from priming_bench._results.series import (
    agent_name,
    labels_by_agent,
    series_names,
    series_over,
    short_agents,
    short_scenario,
    value_text,
    varied_options,
    without_common_name,
)
from priming_gym.support.tables import Cell, Score, Table

_DIGITS = 4  # of the largest mean


def paper_table(
    records: Runs, x: str | None, y: str | None, labels: Mapping[str, str] | None
) -> Table:
    metric = chosen_metric(records, y)
    return _long(records, metric, labels) if x is None else _wide(records, x, metric, labels)


def style_for(means: Iterable[float]) -> str:
    """A format with the same decimals for all of them."""
    largest = max(map(abs, means))
    decimals = _DIGITS - 1 - math.floor(math.log10(largest)) if largest > 1e-9 else 0
    return f",.{max(decimals, 0)}f"


def _long(records: Runs, metric: str, labels: Mapping[str, str] | None) -> Table:
    """A row for each scenario and agent. An agent's variants stand together, in order."""
    columns, varied, scores = Columns(records), varied_options(records), _Scores(records, metric)
    options = [column for column, name in columns.options.items() if name in varied]
    agents, scenarios = short_agents(records, varied), by_scenario(records)
    labels = labels_by_agent(labels, list(agents.values()))
    swept = [columns.arguments[column] for column in columns.swept]
    names = {run["scenario"]: short_scenario(run, swept) for run in records}
    several = len(set(names.values())) > 1

    blocks = []
    for scenario in sorted(scenarios, key=natural_order):
        ranked = sorted(scenarios[scenario].values(), key=scores.rank)
        order = [agents[runs[0]["agent"]] for runs in ranked]
        rows = []
        for runs in ranked:
            values, agent = columns.of(runs[0]), agents[runs[0]["agent"]]
            own = [values[column] for column in options]
            cells: list[Cell] = [names[scenario]] * several
            cells += [_text(values[column]) for column in columns.swept]
            cells += [agent_name(agent, runs[0], labels), *map(_text, own), str(len(runs))]
            cells.append(scores.cell(runs, ranked))
            rows.append(([order.index(agent), *map(natural_order, own)], cells))
        blocks.append([cells for _, cells in sorted(rows, key=lambda row: row[0])])
    header = ["scenario"] * several + [*columns.swept, "agent"]
    return _in_blocks(
        [*header, *options, "runs", metric_name(metric, records)], blocks, len(header)
    )


def _wide(records: Runs, x: str, metric: str, labels: Mapping[str, str] | None) -> Table:
    """A column for each value of x. An agent that has no x has the same score in all of them."""
    series, scores = series_over(records, x), _Scores(records, metric)
    points = [point for one in series if one.has_x for point in one.points]
    values = {repr(p.value): p.value for p in sorted(points, key=lambda p: natural_order(p.value))}
    cells = [
        {repr(p.value): p.runs for p in one.points}
        if one.has_x
        else dict.fromkeys(values, one.points[0].runs)
        for one in series
    ]
    blocks: dict[str, list[list[Cell]]] = {}
    for one, name, own in zip(series, series_names(series, labels), cells, strict=True):
        row: list[Cell] = [name]
        for key in values:
            rivals = [
                theirs[key]
                for other, theirs in zip(series, cells, strict=True)
                if key in theirs and other.scenario == one.scenario
            ]
            row.append(scores.cell(own[key], rivals) if key in own else "")
        blocks.setdefault(one.scenario, []).append(row)
    texts = [value_text(value) for value in values.values()]
    header = without_common_name(texts) if x == "scenario" else [f"{x}={text}" for text in texts]
    return _in_blocks([metric_name(metric, records), *header], list(blocks.values()), 1)


def _in_blocks(header: list[str], blocks: list[list[list[Cell]]], n_names: int) -> Table:
    starts = list(itertools.accumulate(map(len, blocks), initial=0))
    return Table("", header, [row for block in blocks for row in block], n_names, starts)


def _text(value: Any) -> str:
    return "" if value is None else value_text(value)


class _Scores:
    """Means and margins, all with the same number of decimals."""

    def __init__(self, records: Runs, metric: str) -> None:
        self._metric = metric
        self._found = {
            (scenario, agent): mean_and_margin(metric_curves(runs, metric)[:, -1])
            for scenario, agents in by_scenario(records).items()
            for agent, runs in agents.items()
        }
        self._style = ".1%" if metric == "share" else style_for(m for m, _ in self._found.values())

    def rank(self, runs: Runs) -> tuple[bool, float]:
        """Learners come first."""
        sign = 1 if self._metric == "regret" else -1
        return runs[0]["protocol"] != ONLINE, sign * self._of(runs)[0]

    def cell(self, runs: Runs, rivals: list[Runs]) -> Score:
        """In bold if no learner among `rivals` has a better mean."""
        mean, margin = ("" if np.isnan(one) else f"{one:z{self._style}}" for one in self._of(runs))
        learners = [one for one in rivals if one[0]["protocol"] == ONLINE]
        is_best = len(learners) > 1 and self.rank(runs) == min(map(self.rank, learners))
        return Score(mean, margin, is_best)

    def _of(self, runs: Runs) -> tuple[Any, Any]:
        return self._found[runs[0]["scenario"], runs[0]["agent"]]
