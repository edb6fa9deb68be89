"""Records of runs, as a tidy table and as a ranking with intervals."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from priming_bench._runs.entrants import ONLINE, ORACLE, TRAINED
from priming_bench._runs.jobs import Failure, Record, users_vary
from priming_gym.support.checks import Floats

CAUSES = ("weak_arms", "wear_in", "wear_out")

Runs = list[Record]


class Results:
    """The runs of a comparison or a sweep.

    Attributes:
        records: One dict for each run, as stored; docs/commands.md lists the keys.
    """

    def __init__(self, records: Iterable[Record]) -> None:
        self.records = list(records)
        _label_apart(self.records, "scenario", lambda one: "", _scenario_settings)
        _label_apart(self.records, "agent", lambda one: one["scenario"], _agent_settings)
        unique = {(one["scenario"], one["agent"], one["seed"]): one for one in self.records}
        self.records = list(unique.values())

    def __repr__(self) -> str:
        return f"<Results of {len(self.records)} runs>"

    def rows(self) -> list[dict[str, Any]]:
        """One flat dict for each run, ready for `pandas.DataFrame`."""
        return [_row(record) for record in self.records]

    def summary(self) -> list[dict[str, Any]]:
        """One flat dict for each scenario and agent, best first, with 95% t intervals.

        `difference` is the regret above the scenario's best learner, paired by seed. Trained
        policies have `share` (of the benchmark's reward) and no regret, because the rounds
        that they learned from are not counted. An interval needs two runs, or it is None.
        """
        return [row for agents in by_scenario(self).values() for row in ranking(agents)]


class RunError(RuntimeError):
    """Some runs failed. `results` holds the others, and `failures` says what went wrong."""

    def __init__(self, results: Results, failures: Sequence[Failure]) -> None:
        self.results, self.failures = results, list(failures)
        lines = [
            f"{agent} failed in {len(failed)} run(s), first on {failed[0].scenario} "
            f"with seed {failed[0].seed}: {failed[0].error}"
            for agent, failed in _grouped(self.failures, lambda failure: failure.agent).items()
        ]
        super().__init__("\n".join(lines))
        self.add_note(self.failures[0].traceback)


def by_scenario(results: Results) -> dict[str, dict[str, Runs]]:
    scenarios = _grouped(results.records, lambda record: record["scenario"])
    return {
        name: _grouped(runs, lambda record: record["agent"]) for name, runs in scenarios.items()
    }


def scored(record: Record, benchmark: str | None = None) -> dict[str, Any]:
    return record["benchmarks"][benchmark or record["benchmark"]]


def regret_curves(runs: Runs, benchmark: str | None = None) -> Floats:
    """`[run, checkpoint]`."""
    best = np.array([scored(run, benchmark)["expected_reward"] for run in runs])
    return best - np.array([run["expected_reward"] for run in runs])


def mean_and_margin(samples: ArrayLike) -> tuple[Any, Any]:
    """Along the first axis, with the half-width of the 95% t interval: NaN for one sample."""
    values = np.asarray(samples, np.float64)
    mean, n = values.mean(axis=0), len(values)
    if n < 2:
        return mean, mean * np.nan
    return mean, stdtrit(n - 1, 0.975) * values.std(axis=0, ddof=1) / math.sqrt(n)


def ranking(agents: dict[str, Runs]) -> list[dict[str, Any]]:
    rows = {agent: [_scores(run) for run in runs] for agent, runs in agents.items()}

    def rank(agent: str) -> tuple[Any, ...]:
        protocol = [ONLINE, ORACLE, TRAINED].index(rows[agent][0]["protocol"])
        return protocol, regret_curves(agents[agent])[:, -1].mean(), agent

    order = sorted(rows, key=rank)
    leader = {row["seed"]: row["regret"] for row in rows[order[0]]}
    table = []
    for agent in order:
        runs, horizon = rows[agent], agents[agent][0]["arguments"]["horizon"]
        counted = [row for row in runs if row["protocol"] != TRAINED]
        paired = [row["regret"] - leader[row["seed"]] for row in counted if row["seed"] in leader]
        shares = [row["share"] for row in runs if row["protocol"] == TRAINED]
        table.append(
            {key: runs[0][key] for key in ("scenario", "agent", "protocol", "benchmark")}
            | {"horizon": horizon, "runs": len(runs), "proven": all(row["proven"] for row in runs)}
            | _interval("regret", [row["regret"] for row in counted])
            | _interval("difference", paired)
            | _interval("share", [share for share in shares if share is not None])
            | {
                key: float(np.mean([row[key] for row in counted])) if counted else None
                for key in (f"regret_from_{cause}" for cause in CAUSES)
            }
            | {"reward_per_round": float(np.mean([r["expected_reward"] / horizon for r in runs]))}
        )
    return table


def describe(agents: dict[str, Runs]) -> str:
    """The setting of one scenario's runs, in a sentence or three."""
    runs = [run for own in agents.values() for run in own]
    arguments, name = runs[0]["arguments"], runs[0]["benchmark"]
    users = "a different user in each run" if users_vary(arguments) else "the same user in all runs"
    policy = scored(runs[0])["policy"]
    text = (
        f"{arguments['n_arms']:,} arms, window {arguments['window']:,}, "
        f"{arguments['horizon']:,} rounds, {users}. "
        f"Benchmark: {name if name == policy else f'{name} ({policy})'}."
    )
    if unproven := {run["seed"] for run in runs if not scored(run)["proven"]}:
        text += (
            f" The schedule is not proven optimal in {len(unproven)} of "
            f"{len({run['seed'] for run in runs})} runs, so the true regret may be higher."
        )
    return text


def _scores(record: Record) -> dict[str, Any]:
    against, trained = scored(record), record["protocol"] == TRAINED
    best, expected = against["expected_reward"][-1], record["expected_reward"][-1]
    return (
        {key: record[key] for key in ("scenario", "agent", "protocol", "seed", "benchmark")}
        | {"proven": against["proven"], "regret": None if trained else best - expected}
        | {"share": expected / best if trained and best else None}
        | {f"regret_from_{c}": None if trained else against["regret_from"][c] for c in CAUSES}
        | {
            "expected_reward": expected,
            "observed_reward": record["observed_reward"],
            "benchmark_reward": best,
        }
        | {"benchmark_gain": against["gain"]}
    )


def _row(record: Record) -> dict[str, Any]:
    return (
        _scores(record)
        | {
            key: json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
            for key, value in record["arguments"].items()
        }
        | {"seconds": record["seconds"], "release": record["versions"]["priming-gym"]}
    )


def _interval(name: str, samples: Sequence[float]) -> dict[str, float | None]:
    mean, margin = mean_and_margin(samples) if samples else (math.nan, math.nan)
    values = {name: mean, f"{name}_low": mean - margin, f"{name}_high": mean + margin}
    return {key: None if math.isnan(value) else float(value) for key, value in values.items()}


def _grouped(items: Iterable[Any], key: Callable[[Any], Any]) -> dict[Any, list[Any]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def _scenario_settings(record: Record) -> dict[str, Any]:
    return record["arguments"] | {"benchmark": record["benchmark"]}


def _agent_settings(record: Record) -> dict[str, Any]:
    code = {"code": record["agent_digest"][:6], "release": record["versions"]["priming-gym"]}
    return {"name": record["agent_name"]} | record["agent_options"] | code


def _label_apart(
    records: Runs, key: str, within: Callable[[Record], str], settings: Callable[[Record], Any]
) -> None:
    """Runs that share a label but not their settings are never pooled: name the difference."""
    groups = _grouped(range(len(records)), lambda at: (within(records[at]), records[at][key]))
    for (_, label), positions in groups.items():
        variants: list[dict[str, Any]] = []
        for position in positions:
            if settings(records[position]) not in variants:
                variants.append(settings(records[position]))
        names = dict.fromkeys(name for variant in variants for name in variant)
        differing = [n for n in names if any(one.get(n) != variants[0].get(n) for one in variants)]
        for position in positions if differing else ():
            own = settings(records[position])
            detail = ", ".join(f"{name}={own.get(name)}" for name in differing)
            if len(detail) > 60:
                detail = f"{', '.join(differing)}: variant {variants.index(own) + 1}"
            records[position] = records[position] | {key: f"{label} [{detail}]"}
