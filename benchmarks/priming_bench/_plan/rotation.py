"""The optimal schedule beside the simple rules that it would replace."""

import itertools
from collections import Counter
from typing import Any

import numpy as np

from priming_gym import Benchmark, Model, benchmark, solve


def plan_summary(model: Model) -> dict[str, Any]:
    plan, names = solve(model), model.arm_names
    alone = int((model.means * model.gate[:, -1]).argmax())
    alternate = benchmark(model, "alternate")
    cap, capped_gain = _best_cap(model)
    rules = [
        ("best-arm", f"always {names[alone]}", Benchmark(model, "", (alone,)).gain),
        (
            "alternate",
            "alternate " + " and ".join(names[a] for a in alternate.arms),
            alternate.gain,
        ),
        ("cap", f"best frequency cap: {cap} of the last {model.window}", capped_gain),
    ]
    return {
        "cycle": list(plan.cycle),
        "blocks": [
            {"name": names[arm], "rounds": len(list(block))}
            for arm, block in itertools.groupby(plan.cycle)
        ],
        "gain": plan.gain,
        "upper_bound": plan.upper_bound,
        "exact": plan.exact,
        "arms": [
            {"arm": arm, "name": names[arm], "mean": model.means[arm], "share": n / len(plan.cycle)}
            for arm, n in Counter(plan.cycle).most_common()
        ],
        "best_cap": cap,
        "alternatives": [
            {
                "rule": rule,
                "description": description,
                "gain": gain,
                "improvement": plan.gain / gain - 1 if gain else None,
            }
            for rule, description, gain in rules
        ],
    }


def _best_cap(model: Model) -> tuple[int, float]:
    """Always showing the highest mean that is under the cap settles into a period of `N`,
    in which each arm's count equals its number of plays."""
    ranked, window = np.argsort(-model.means, kind="stable"), model.window
    gains = {}
    for cap in range(window, -(-window // model.n_arms) - 1, -1):
        plays = np.bincount(np.arange(window) // cap)
        arms = ranked[: len(plays)]
        gains[cap] = float(plays @ (model.means[arms] * model.gate[arms, plays])) / window
    return max(gains.items(), key=lambda item: round(item[1], 12))
