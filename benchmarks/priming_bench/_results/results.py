"""Records of runs, as a tidy table and as a ranking with intervals."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from priming_bench._agents.spec import ONLINE, ORACLE, TRAINED
from priming_bench._results.record import Failure, Record, Traffic, arguments_of
from priming_bench._results.sharing import LongArguments
from priming_bench._runs.causes import CAUSES
from priming_gym.support.checks import Floats

Runs = list[Record]

_LONGEST_DETAIL = 60  # characters, in a label


class Results:
    """The runs of a comparison or a sweep.

    Attributes:
        records: One dict for each run; docs/stored-results.md lists the keys. Records share
            their equal parts, so copy one deeply before you change it.
    """

    def __init__(self, records: Iterable[Record]) -> None:
        self.records = list(records)
        _label_apart(self.records, "scenario", lambda one: "", _scenario_settings)
        edited = _edited_files(self.records)
        _label_apart(
            self.records,
            "agent",
            lambda one: one["scenario"],
            lambda one: _agent_settings(one, edited),
        )
        unique = {(one["scenario"], one["agent"], one["seed"]): one for one in self.records}
        self.records = list(unique.values())

    def __repr__(self) -> str:
        return f"<Results of {len(self.records)} runs>"

    def rows(self) -> list[dict[str, Any]]:
        """One flat dict for each run, ready for `pandas.DataFrame`."""
        return list(flat_rows(self, LongArguments(), whole=True))

    def summary(self) -> list[dict[str, Any]]:
        """One flat dict for each scenario and agent, best first, with 95% t intervals.

        `difference` is the regret above the scenario's best learner, paired by seed. Trained
        policies have `share` (of the benchmark's reward) and no regret, because the rounds
        that they learned from are not counted. An audience's agents all have a `share`, and are
        ranked by it. An interval needs two runs, or it is None.
        """
        return list(summary_rows(self))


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
    best = curves_of([scored(run, benchmark)["expected_reward"] for run in runs])
    return best - curves_of([run["expected_reward"] for run in runs])


def curves_of(curves: list[list[float]]) -> Floats:
    """An audience's run has a checkpoint more if anyone was mid-stay. Each keeps its last."""
    before_last = min(map(len, curves)) - 1
    return np.array([[*curve[:before_last], curve[-1]] for curve in curves], np.float64)


def mean_and_margin(samples: ArrayLike) -> tuple[Any, Any]:
    """Along the first axis, with the half-width of the 95% t interval: NaN for one sample."""
    values = np.asarray(samples, np.float64)
    mean, n = values.mean(axis=0), len(values)
    if n < 2:
        return mean, mean * np.nan
    return mean, stdtrit(n - 1, 0.975) * values.std(axis=0, ddof=1) / math.sqrt(n)


def summary_rows(results: Results) -> Iterator[dict[str, Any]]:
    return (row for agents in by_scenario(results).values() for row in ranking(agents))


def flat_rows(results: Results, long: LongArguments, whole: bool) -> Iterator[dict[str, Any]]:
    """Unless they are wanted `whole`, long arguments are given by the names of their files."""
    for record in results.records:
        yield (
            _scores(record)
            | {key: long.cell(value, whole) for key, value in arguments_of(record).items()}
            | {"seconds": record["seconds"], "release": record["versions"]["priming-gym"]}
            | _audience_scores(record)
        )


def ranking(agents: dict[str, Runs]) -> list[dict[str, Any]]:
    rows = {
        agent: [_scores(run) | _audience_scores(run) for run in runs]
        for agent, runs in agents.items()
    }

    def rank(agent: str) -> tuple[Any, ...]:
        runs = rows[agent]
        protocol = [ONLINE, ORACLE, TRAINED].index(runs[0]["protocol"])
        if "people" in runs[0]:
            return protocol, -np.mean([run["share"] or 0 for run in runs]), agent
        return (
            protocol,
            np.mean([r["benchmark_reward"] - r["expected_reward"] for r in runs]),
            agent,
        )

    order = sorted(rows, key=rank)
    leader = {row["seed"]: row for row in rows[order[0]]}
    return [_summary_row(agents[agent], rows[agent], leader) for agent in order]


def _summary_row(
    records: Runs, runs: list[dict[str, Any]], leader: dict[int, dict[str, Any]]
) -> dict[str, Any]:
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
        | {f"regret_from_{cause}": mean(known(f"regret_from_{cause}")) for cause in CAUSES}
        | {"reward_per_round": mean([r["expected_reward"][-1] / r["rounds"][-1] for r in records])}
    )
    if "people" in runs[0]:
        row |= {key: runs[0][key] for key in Traffic._fields}
        row |= {key: mean(known(key)) for key in ("people", "reward_per_person")}
        row |= _interval("share_difference", paired("share"))
    return row


def _scores(record: Record) -> dict[str, Any]:
    against, trained = scored(record), record["protocol"] == TRAINED
    best, expected = against["expected_reward"][-1], record["expected_reward"][-1]
    return (
        {key: record[key] for key in ("scenario", "agent", "protocol", "seed", "benchmark")}
        | {"proven": against["proven"], "regret": None if trained else best - expected}
        | {"share": expected / best if best and (trained or "audience" in record) else None}
        | {f"regret_from_{c}": None if trained else against["regret_from"][c] for c in CAUSES}
        | {
            "expected_reward": expected,
            "observed_reward": record["observed_reward"],
            "benchmark_reward": best,
        }
        | {"benchmark_gain": against["gain"]}
    )


def _audience_scores(record: Record) -> dict[str, Any]:
    if not (audience := record.get("audience")):
        return {}
    per_person = record["expected_reward"][-1] / audience["people"]
    return _traffic(record) | {"people": audience["people"], "reward_per_person": per_person}


def _traffic(record: Record) -> dict[str, int]:
    return {key: record["audience"][key] for key in Traffic._fields if "audience" in record}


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
    return arguments_of(record) | {"benchmark": record["benchmark"]} | _traffic(record)


def _agent_settings(record: Record, edited: set[str]) -> dict[str, Any]:
    release = record["versions"]["priming-gym"] + f"+{record.get('build', ''):.6}".rstrip("+")
    files = {name: one[:6] for name, one in record.get("agent_files", {}).items() if name in edited}
    code = {"code": record["agent_digest"][:6], "release": release}
    return {"name": record["agent_name"]} | record["agent_options"] | code | files


def _edited_files(records: Runs) -> set[str]:
    """The agents' files of which the runs used more than one version."""
    versions = {pair for record in records for pair in record.get("agent_files", {}).items()}
    return {
        name for name, pairs in _grouped(versions, lambda one: one[0]).items() if len(pairs) > 1
    }


def _brief(value: Any) -> str:
    """As `str`, but without the cost of spelling out a list that is too long for a label."""
    return "." * _LONGEST_DETAIL if isinstance(value, list) and len(value) > 30 else str(value)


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
            detail = ", ".join(f"{name}={_brief(own.get(name))}" for name in differing)
            if len(detail) > _LONGEST_DETAIL:
                detail = f"{', '.join(differing)}: variant {variants.index(own) + 1}"
            records[position] = records[position] | {key: f"{label} [{detail}]"}
