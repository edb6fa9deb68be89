"""What a run is scored by, as a curve over its rounds, and the interval for a mean of runs."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from priming_bench._recipes.agents import TRAINED
from priming_bench._results.record import Record, Runs, benchmark_of
from priming_gym.support.checks import Floats, unknown
from priming_gym.support.tables import Score

METRICS = ("regret", "share", "total_reward", "reward_per_round")


def chosen_metric(records: Runs, asked: str | None, over_rounds: bool = False) -> str:
    """The one asked for, if every run has it. By default, the first that suits them all."""
    if asked is None:
        are_audiences = all("audience" in record for record in records)
        usual = ["regret", "share"] if over_rounds or not are_audiences else ["share"]
        usual.append("reward_per_round" if over_rounds else "total_reward")
        return next(name for name in usual if not any(_why_lacking(one, name) for one in records))
    if asked not in METRICS:
        raise unknown("y", asked, METRICS)
    for record in records:
        if why := _why_lacking(record, asked):
            raise ValueError(
                f"{record['agent']} has no {asked} on {record['scenario']}, as {why}: "
                'use y="total_reward"'
            )
    return asked


def metric_name(metric: str, records: Runs) -> str:
    """For an axis or a column."""
    are_audiences = all("audience" in record for record in records)
    return {
        "regret": "regret",
        "share": "share of the benchmark",
        "total_reward": "reward per person" if are_audiences else "total reward",
        "reward_per_round": f"mean reward per {'impression' if are_audiences else 'round'}",
    }[metric]


def metric_curves(runs: Runs, metric: str) -> Floats:
    """`[run, checkpoint]`, each from the start of the run. The last is the run's score."""
    if metric == "regret":
        return regret_curves(runs)
    earned = curves_of([run["expected_reward"] for run in runs])
    if metric == "total_reward":
        return earned / [[run.get("audience", {}).get("people", 1)] for run in runs]
    whole = [benchmark_of(r)["expected_reward"] if metric == "share" else r["rounds"] for r in runs]
    divisor = curves_of(whole)
    return np.divide(earned, divisor, out=np.full_like(earned, np.nan), where=divisor > 0)


def regret_curves(runs: Runs, benchmark: str | None = None) -> Floats:
    """`[run, checkpoint]`."""
    best = curves_of([benchmark_of(run, benchmark)["expected_reward"] for run in runs])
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


def with_margin(samples: ArrayLike, style: str = ",.0f") -> str:
    return str(Score.of(*mean_and_margin(samples), style))


def _why_lacking(record: Record, metric: str) -> str | None:
    benchmark = benchmark_of(record)
    if metric in ("regret", "share") and not benchmark:
        return "no benchmark is known"
    if metric == "regret" and record["protocol"] == TRAINED:
        return "it was trained beforehand"
    if metric == "share" and (total := benchmark["expected_reward"][-1]) <= 0:
        return f"the benchmark's reward, {total:z.4g}, is not above 0"
    return None
