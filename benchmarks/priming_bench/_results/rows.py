"""Records as flat rows: one for each run, or one for each agent with its rank and intervals."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from priming_bench._recipes.agents import PROTOCOLS, TRAINED
from priming_bench._results.formats import arguments_of, grid_of
from priming_bench._results.metrics import mean_and_margin
from priming_bench._results.record import (
    CAUSES,
    Record,
    Runs,
    Traffic,
    benchmark_of,
    by_scenario,
    traffic_of,
)
from priming_bench._results.sharing import LongArguments
from priming_gym.person.scenario import DEFAULTS

Row = dict[str, Any]

_SCORES = {
    *("scenario", "agent", "protocol", "seed", "benchmark", "proven", "runs", "people"),
    *("seconds", "release", "expected_reward", "observed_reward", "reward_per_round"),
    *("reward_per_person", "benchmark_reward", "benchmark_gain"),
}
_INTERVALS = ("regret", "difference", "share", "total_reward")  # and the columns that start so


class Columns:
    """A name that is taken gets a prefix: an agent's own `horizon` is `agent_horizon`.

    Attributes:
        arguments, options: By column, the name of the env's argument or of the agents' option.
        swept: The columns of the arguments that a grid varied.
    """

    def __init__(self, records: Runs) -> None:
        settings = {record["scenario"]: record for record in records}.values()
        swept = dict.fromkeys(name for one in settings for name in grid_of(one)[1])
        names = dict.fromkeys(name for one in settings for name in arguments_of(one)) | swept
        self.arguments = {_column_name(name, "env", ()): name for name in names}
        self.swept = [column for column, name in self.arguments.items() if name in swept]
        taken = {*self.arguments, *DEFAULTS, *Traffic._fields}
        self.options = {
            _column_name(name, "agent", taken): name
            for record in records
            for name in record["agent_options"]
        }

    def of(self, record: Record) -> dict[str, Any]:
        """Every column, with None where the run has no such argument or option."""
        known, options = grid_of(record)[1] | arguments_of(record), record["agent_options"]
        return (
            {column: known.get(name) for column, name in self.arguments.items()}
            | {column: options.get(name) for column, name in self.options.items()}
            | traffic_of(record)
        )


def flat_rows(records: Runs, long: LongArguments) -> Iterator[Row]:
    columns = Columns(records)
    for record in records:
        yield (
            _scores(record)
            | _cells(columns.of(record), [*columns.arguments, *columns.options], long)
            | {"seconds": record["seconds"], "release": record["versions"]["priming-gym"]}
            | _audience_scores(record)
        )


def summary_rows(records: Runs, long: LongArguments) -> Iterator[Row]:
    columns = Columns(records)
    for agents in by_scenario(records).values():
        for row in ranking(agents):
            values = columns.of(agents[row["agent"]][0])
            first = {key: row[key] for key in ("scenario", "agent", "protocol", "benchmark")}
            yield first | _cells(values, [*columns.swept, *columns.options], long) | row


def ranking(agents: dict[str, Runs]) -> list[Row]:
    """Best first, with learners ahead of the policies that know the model or were trained."""
    rows = {
        agent: [_scores(run) | _audience_scores(run) | _total_reward(run) for run in runs]
        for agent, runs in agents.items()
    }

    def loss(run: Row) -> float:
        if (metric := ranked_by(run)) == "regret":  # worked out, as a trained agent has none
            return run["benchmark_reward"] - run["expected_reward"]
        return -run[metric]

    def rank(agent: str) -> tuple[Any, ...]:
        protocol = PROTOCOLS.index(rows[agent][0]["protocol"])
        return protocol, np.mean([loss(run) for run in rows[agent]]), agent

    order = sorted(rows, key=rank)
    leader = {row["seed"]: row for row in rows[order[0]]}
    return [_summary_row(agents[agent], rows[agent], leader) for agent in order]


def ranked_by(row: Row) -> str:
    """The metric that ranks a run's row, or an agent's."""
    if "people" in row:
        return "total_reward" if row["share"] is None else "share"
    return "total_reward" if row["benchmark"] is None else "regret"


def is_proven(record: Record) -> bool:
    """One person's run that earned more than the optimal schedule shows that it is not."""
    if not (against := benchmark_of(record)):
        return False
    best, earned = against["expected_reward"][-1], record["expected_reward"][-1]
    is_beaten = record["benchmark"] == "optimal" and earned > best * (1 + 1e-9)
    return against["proven"] and ("audience" in record or not is_beaten)


def _column_name(name: str, prefix: str, taken: Collection[str]) -> str:
    is_taken = name in taken or name in _SCORES or name.startswith(_INTERVALS)
    return f"{prefix}_{name}" if is_taken else name


def _summary_row(records: Runs, runs: list[Row], leader: dict[int, Row]) -> Row:
    def known(key: str) -> list[float]:
        return [run[key] for run in runs if run[key] is not None]

    def paired(key: str) -> list[float]:
        pairs = [(run[key], leader[run["seed"]][key]) for run in runs if run["seed"] in leader]
        return [own - first for own, first in pairs if None not in (own, first)]

    def mean(values: list[float]) -> float | None:
        return float(np.mean(values)) if values else None

    row = (
        {key: runs[0][key] for key in ("scenario", "agent", "protocol", "benchmark")}
        | {"horizon": records[0]["arguments"]["horizon"], "runs": len(runs)}
        | {"proven": all(run["proven"] for run in runs)}
        | _interval("regret", known("regret"))
        | _interval("difference", paired("regret"))
        | _interval("share", known("share"))
        | _interval("total_reward", known("total_reward"))
        | _interval("total_reward_difference", paired("total_reward"))
        | {f"regret_from_{cause}": mean(known(f"regret_from_{cause}")) for cause in CAUSES}
        | {"reward_per_round": mean([r["expected_reward"][-1] / r["rounds"][-1] for r in records])}
    )
    if "people" in runs[0]:
        row |= {key: runs[0][key] for key in Traffic._fields}
        row |= {
            key: mean(known(key))
            for key in ("people", "reward_per_person", "quit_share")
            if key in runs[0]
        }
        row |= _interval("share_difference", paired("share"))
    return row


def _scores(record: Record) -> Row:
    against, trained = benchmark_of(record), record["protocol"] == TRAINED
    best = against["expected_reward"][-1] if against else None
    expected, causes = record["expected_reward"][-1], against.get("regret_from", {})
    return (
        {key: record[key] for key in ("scenario", "agent", "protocol", "seed", "benchmark")}
        | {"proven": is_proven(record)}
        | {"regret": None if trained or best is None else best - expected}
        | {"share": expected / best if best and best > 0 else None}
        | {f"regret_from_{cause}": None if trained else causes.get(cause) for cause in CAUSES}
        | {"expected_reward": expected, "observed_reward": record["observed_reward"]}
        | {"benchmark_reward": best, "benchmark_gain": against.get("gain")}
    )


def _audience_scores(record: Record) -> Row:
    if not (audience := record.get("audience")):
        return {}
    per_person = record["expected_reward"][-1] / audience["people"]
    scores = {"people": audience["people"], "reward_per_person": per_person}
    if "quits" in audience:
        scores["quit_share"] = audience["quits"] / audience["people"]
    return traffic_of(record) | scores


def _total_reward(record: Record) -> Row:
    people = record.get("audience", {}).get("people", 1)
    return {"total_reward": record["expected_reward"][-1] / people}


def _cells(values: Row, columns: list[str], long: LongArguments) -> Row:
    """Less those of `Traffic`, which come last in an audience's row."""
    return {key: long.cell(values[key]) for key in columns if key not in Traffic._fields}


def _interval(name: str, samples: Sequence[float]) -> dict[str, float | None]:
    mean, margin = mean_and_margin(samples) if samples else (math.nan, math.nan)
    values = {name: mean, f"{name}_low": mean - margin, f"{name}_high": mean + margin}
    return {key: None if math.isnan(value) else float(value) for key, value in values.items()}
