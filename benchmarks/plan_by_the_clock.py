"""`plan` on fits with a window by the clock: the figures of docs/analysts/planning.md.

An argument sets the number of logs.
"""

import sys
from typing import Any

import numpy as np

from common.clock_audiences import Audience, Rule, draw_audience, log_of, rule_of, value_of
from common.measuring import in_parallel, print_markdown
from priming_gym import Model
from priming_gym.advice.replay import compare_replays
from priming_gym.advice.results import Replayed
from priming_gym.logs import fit

ROWS, TRUTH_ROWS, CAPS = 100_000, 300_000, range(1, 9)


def soft_cap(pays: Any) -> Rule:
    items = np.arange(len(pays))
    return lambda counts: pays[items, counts.clip(0, pays.shape[1] - 1)].argmax(axis=1)


def advised(audience: Audience, model: Model, plan: Replayed) -> Rule:
    rows = np.argsort([int(name) for name in model.arm_names])
    assert plan.simplest
    if plan.simplest.name == "soft-cap":
        return soft_cap(model.values[rows])
    cap = plan.best_cap.plays if plan.simplest.name == "cap" else np.inf
    return rule_of(audience, cap, np.argsort(-model.means[rows], kind="stable"))


def trial(seed: int) -> list[float] | None:
    audience = draw_audience(seed)
    result = fit(log_of(audience, ROWS, seed), window="24h")
    if result.finding != "effect":
        return None
    plan = compare_replays(result.model, result.evidence, 1)
    rules = [soft_cap(audience.means[:, None] * audience.gate)]
    rules += [rule_of(audience, cap) for cap in CAPS]
    earned, logged, *others = (
        value_of(audience, rule, TRUTH_ROWS)
        for rule in (advised(audience, result.model, plan), None, *rules)
    )
    claim, gain = plan.rules["log"].plan_over_it, earned / logged - 1
    assert claim.as_measured and claim.estimate is not None
    holds = claim.as_measured.low <= gain <= claim.as_measured.high
    return [holds, abs(claim.estimate - gain), earned / max(earned, *others)]


if __name__ == "__main__":
    seeds = range(1, 1 + (int(sys.argv[1]) if sys.argv[1:] else 100))
    trials = in_parallel(trial, seeds)
    holds, errors, shares = np.transpose([one for one in trials if one])
    row = [
        f"{len(holds)} of {len(seeds)}",
        f"{holds.mean():.0%}",
        f"{100 * np.median(errors):.1f} ({100 * errors.max():.1f})",
        f"{shares.mean():.1%} ({shares.min():.1%})",
    ]
    print_markdown(['"effect"', "coverage", "error in the gain", "share of the best rule"], [row])
