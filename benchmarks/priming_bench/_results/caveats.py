"""What a reader must know about the scores on an env of the user's own."""

import warnings

import numpy as np

from priming_bench._results.record import Runs, by_scenario, grouped
from priming_bench._runs.payments import Payments, ScoreWarning


def early_ends(runs: Runs) -> list[str]:
    if not (early := [run["ended_after"] for run in runs if "ended_after" in run]):
        return []
    return [
        f"The env ended {len(early):,} of {len(runs):,} runs early, after a mean of "
        f"{np.mean(early):,.0f} rounds. The rounds that were left count as paying nothing."
    ]


def source_of_scores(runs: Runs) -> list[str]:
    """Nothing for an unchanged Priming-v0, whose expected rewards are exact."""
    if all(run.get("as_paid") for run in runs):
        sentences = ["Scores are the rewards that the env paid, not their expectations."]
    elif stated := [run for run in runs if run.get("as_paid") is False]:
        totals = [run["expected_reward"][-1] for run in stated]
        sentences = [f'Scores come from info["expected_reward"]: {_beside_paid(totals, stated)}.']
    else:
        sentences = []
    return sentences + _disagreements(runs)


def warn_of_caveats(records: Runs) -> None:
    """At the line that called the caller."""
    for name, agents in by_scenario(records).items():
        runs = [run for own in agents.values() for run in own]
        for sentence in early_ends(runs) + _disagreements(runs):
            warnings.warn(f"{name}: {sentence}", ScoreWarning, stacklevel=3)


def _disagreements(runs: Runs) -> list[str]:
    sentences = []
    if rejected := [run for run in runs if "rejected_total" in run]:
        totals = [run["rejected_total"] for run in rejected]
        sentences.append(
            f'In {len(rejected):,} of {len(runs):,} runs, info["expected_reward"] was far from the '
            f"rewards ({_beside_paid(totals, rejected)}), so those runs are scored on the rewards."
        )
    # A small error shows only when runs are added up.
    stated = [run for run in runs if run.get("as_paid") is False and "reward_range" in run]
    groups = [stated, *grouped(stated, lambda run: run["agent"]).values()]
    if stated and any(_pooled(group).disagree for group in groups):
        sentences.append(
            'Over many runs, info["expected_reward"] differs from the rewards by more than noise, '
            "so do not trust these scores: correct it, or leave it out."
        )
    return sentences


def _pooled(runs: Runs) -> Payments:
    extremes = [0, 1, *(reward for run in runs for reward in run["reward_range"])]
    return Payments(
        rounds=sum(run.get("ended_after", run["rounds"][-1]) for run in runs),
        paid=sum(run["observed_reward"] for run in runs),
        expected=sum(run["expected_reward"][-1] for run in runs),
        lowest=min(extremes),
        highest=max(extremes),
    )


def _beside_paid(totals: list[float], runs: Runs) -> str:
    paid = np.mean([run["observed_reward"] for run in runs])
    return f"a mean of {np.mean(totals):,.5g} a run, where {paid:,.5g} was paid"
