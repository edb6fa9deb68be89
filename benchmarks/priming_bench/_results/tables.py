"""The results as tables: a ranking for the terminal and the page, and a table for a paper."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from priming_bench._recipes.agents import ONLINE, TRAINED
from priming_bench._results.metrics import (
    chosen_metric,
    mean_and_margin,
    metric_curves,
    metric_name,
)
from priming_bench._results.record import SUPPLIED, Runs, by_scenario, natural_order
from priming_bench._results.rows import Columns, Row, ranked_by
from priming_bench._results.series import (
    agent_name,
    labels_by_agent,
    series_names,
    series_over,
    short_agents,
    short_scenario,
    value_text,
    values_of_x,
    varied_options,
    without_common_name,
)
from priming_gym.support.tables import Cell, Score, Table

_DIGITS = 4  # of the largest mean


def ranking_tables(ranking: list[Row]) -> list[Table]:
    """Trained agents have a table of their own, since their figures cannot be compared."""
    tables = []
    if online := [row for row in ranking if row["protocol"] != TRAINED]:
        whole = "the benchmark" if online[0]["benchmark"] == SUPPLIED else "the best sequence"
        metric = ranked_by(online[0])
        what = {"regret": "Regret", "total_reward": "Reward", "share": f"Share of {whole},"}[metric]
        tables.append(_ranking_table(f"{what} while learning", online, metric))
    if trained := [row for row in ranking if row["protocol"] == TRAINED]:
        metric = "total_reward" if trained[0]["share"] is None else "share"
        tables.append(_ranking_table("Trained beforehand, then frozen", trained, metric))
    return tables


def paper_table(
    records: Runs, x: str | None, y: str | None, labels: Mapping[str, str] | None
) -> Table:
    metric = chosen_metric(records, y)
    if x is None:
        return _table_by_agent(records, metric, labels)
    return _table_over_x(records, x, metric, labels)


def _ranking_table(title: str, ranked: list[Row], metric: str) -> Table:
    is_audience, is_trained = "people" in ranked[0], ranked[0]["protocol"] == TRAINED
    agents, means = [row["agent"] for row in ranked], [row[metric] for row in ranked]
    if metric == "regret":
        heading, style = "regret", ",.0f" if max(map(abs, means)) >= 100 else ".2f"
    elif metric == "share":
        heading, style = "share of benchmark" if is_trained else "share", _style_for(metric, means)
    else:
        heading, style = "per person" if is_audience else "total reward", _style_for(metric, means)
    columns: dict[str, Sequence[Cell]] = {
        "agent": agents if is_trained else [agent_name(row["agent"], row, {}) for row in ranked],
        "runs": [str(row["runs"]) for row in ranked],
        heading: ["n/a" if mean is None else f"{mean:z{style}}" for mean in means],
        "95% interval": [_interval_text(row, metric, style) for row in ranked],
    }
    if not is_trained:
        columns["against top row"] = ["", *(_difference(row, metric, style) for row in ranked[1:])]
    if is_audience and metric == "share":
        columns["per person"] = [f"{row['reward_per_person']:#.4g}" for row in ranked]
    if "quit_share" in ranked[0]:
        columns["quit"] = [f"{row['quit_share']:.1%}" for row in ranked]
    return Table(title, list(columns), list(zip(*columns.values(), strict=True)), subjects=agents)


def _interval_text(row: Row, metric: str, style: str) -> str:
    low, high = row[f"{metric}_low"], row[f"{metric}_high"]
    return "n/a" if low is None else f"{low:z{style}} to {high:z{style}}"


def _difference(row: Row, metric: str, style: str) -> Cell:
    key = "difference" if metric == "regret" else f"{metric}_difference"
    mean, high = row[key], row[f"{key}_high"]
    if mean is None:
        return "n/a"
    return Score.of(mean, math.nan if high is None else high - mean, style, signed=True)


def _style_for(metric: str, means: Iterable[float]) -> str:
    """A format with the same decimals for all of them."""
    if metric == "share":
        return ".1%"
    largest = max(map(abs, means))
    decimals = _DIGITS - 1 - math.floor(math.log10(largest)) if largest > 1e-9 else 0
    return f",.{max(decimals, 0)}f"


def _table_by_agent(records: Runs, metric: str, labels: Mapping[str, str] | None) -> Table:
    """A row for each scenario and agent. An agent's variants stand together, in order."""
    columns, varied, scores = Columns(records), varied_options(records), _Scores(records, metric)
    agents, scenarios = short_agents(records, varied.values()), by_scenario(records)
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
            own = [values[column] for column in varied]
            cells: list[Cell] = [names[scenario]] if several else []
            cells += [_text(values[column]) for column in columns.swept]
            cells += [agent_name(agent, runs[0], labels), *map(_text, own), str(len(runs))]
            cells.append(scores.cell(runs, ranked))
            rows.append(([order.index(agent), *map(natural_order, own)], cells))
        blocks.append([cells for _, cells in sorted(rows, key=lambda row: row[0])])
    naming = ["scenario", *columns.swept, "agent"] if several else [*columns.swept, "agent"]
    return _in_blocks([*naming, *varied, "runs", metric_name(metric, records)], blocks, len(naming))


def _table_over_x(records: Runs, x: str, metric: str, labels: Mapping[str, str] | None) -> Table:
    """A column for each value of x. An agent that has no x has the same score in all of them."""
    series, scores = series_over(records, x), _Scores(records, metric)
    values = values_of_x(series)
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
    table = _in_blocks([metric_name(metric, records), *header], list(blocks.values()), 1)
    return table._replace(subjects=[one.agent for one in series]) if len(blocks) == 1 else table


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
        self._style = _style_for(metric, (mean for mean, _ in self._found.values()))

    def rank(self, runs: Runs) -> tuple[bool, float]:
        """Learners come first."""
        sign = 1 if self._metric == "regret" else -1
        return runs[0]["protocol"] != ONLINE, sign * self._mean_and_margin(runs)[0]

    def cell(self, runs: Runs, rivals: list[Runs]) -> Score:
        """In bold if no learner among `rivals` has a better mean, and one has a worse."""
        ranks = {self.rank(one) for one in rivals if one[0]["protocol"] == ONLINE}
        is_best = len(ranks) > 1 and self.rank(runs) == min(ranks)
        return Score.of(*self._mean_and_margin(runs), self._style)._replace(is_best=is_best)

    def _mean_and_margin(self, runs: Runs) -> tuple[Any, Any]:
        return self._found[runs[0]["scenario"], runs[0]["agent"]]
