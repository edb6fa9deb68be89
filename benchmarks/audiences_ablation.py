"""What each part and constant of audience-ts is worth: see docs/engineers/audience-ts.md.

Usage: python benchmarks/audiences_ablation.py

A change sets some of the agent's private constants.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import numpy as np

import priming_agents
import priming_bench
from audiences import IMPRESSIONS, envs_of
from common.audiences_scenarios import drawn
from common.measuring import print_markdown
from priming_agents._audience import choosing, planning
from priming_gym import best_sequence
from priming_gym.person.stay import Stay
from priming_gym.support.checks import Floats

SEEDS, OFF = range(1000, 1032), 1e-4
FOR_PLANNING: dict[str, dict[str, Any]] = {
    "no indices": {"planning._PRICES": ()},
    "no rollouts": {"planning._OPENING": 0},
    "`V` ignores the order of recent showings": {"states._MOST_STATES": 0},
    "4 arms planned": {"planning._PLANNED": 4},
    "`V` looks 5 rounds past a full window": {"planning._FARTHEST": 5},
}
FOR_LEARNING: dict[str, dict[str, Any]] = {
    "one price, and never fewer arms": {"planning._PRICES": (0.9,), "planning._FEWER": ()},
    "draws of equal weight": {"planning._LEAST_SHARE": 1e3},
    "the full spread": {"replanning.SPREAD": 1},
    "half the spread": {"replanning.SPREAD": 0.3},
    "no arm is new": {"replanning._NEW_UNTIL": 0},
    "no term `h` for an arm's own gate": {"posterior._ARM_GATE": OFF},
    "no term `v` for the position": {"posterior._POSITION_STEP": OFF},
    "variances not revised": {"posterior._PRIOR_WEIGHT": 1 / OFF},
    "priors twice as wide": {"posterior._GATE": 2, "posterior._ARM": 1, "posterior._ARM_GATE": 1},
    "half the Gaussian process's length": {"posterior._LENGTH": 0.25},
    "plans a quarter as often": {"replanning._GROWTH": 0.25, "replanning._MOST_ROWS": 40_000},
}


@functools.cache
def best_rewards(seed: int) -> Floats:
    """`[position]`, for longer than anyone stays."""
    _, model, stay = drawn(seed)
    return model.rewards_along(np.array(best_sequence(model, stay).first(2000)))


def share_learned(seed: int) -> float:
    envs = envs_of(*drawn(seed)[1:])
    agent = priming_agents.make("audience-ts", envs, seed)
    trace = priming_bench.run_audience(envs, agent, IMPRESSIONS, seed=seed)
    return trace.share_of(best_rewards(seed))


def share_if_known(seed: int) -> float:
    """Of the plan for the true model, over a person's first 150 impressions."""
    _, model, stay = drawn(seed)
    values, reach = model.values, Stay.of(stay).survival(150)
    planner = planning.Planner(model.memory, Stay.of(stay), np.arange(model.window + 1), True)
    policy, _ = planner.plan(np.tile(values / values.max(), (choosing.DRAWS, 1, 1)))
    ages, allowed = np.arange(model.window)[::-1].copy(), np.ones(model.n_arms, np.bool_)
    scratch, shown = choosing.new_scratch(policy, 0), [-1] * model.window
    for _ in reach:
        choosing.vote(policy, np.array(shown[-model.window :]), ages, allowed, scratch, 0)
        shown.append(scratch.vote[0])
    best = reach @ best_rewards(seed)[: len(reach)]
    return float(reach @ model.rewards_along(np.array(shown[model.window :])) / best)


def shares_with(change: dict[str, Any], measure: Callable[[int], float]) -> Floats:
    with contextlib.ExitStack() as stack:
        for constant, value in change.items():
            stack.enter_context(mock.patch(f"priming_agents._audience.{constant}", value))
        return 100 * np.array([measure(seed) for seed in SEEDS])


def rows(changes: dict[str, Any], measure: Callable[[int], float]) -> Iterator[list[str]]:
    whole = shares_with({}, measure)
    yield ["none", f"{whole.mean():.1f}%", f"{whole.min():.0f}%"]
    for name, change in changes.items():
        shares = shares_with(change, measure)
        error = np.std(shares - whole, ddof=1) / np.sqrt(len(SEEDS))
        yield [name, f"{np.mean(shares - whole):+.1f} ± {error:.1f}", f"{shares.min():.0f}%"]


if __name__ == "__main__":
    print_markdown(["change to the planner", "mean", "worst"], rows(FOR_PLANNING, share_if_known))
    print_markdown(["change to the learner", "mean", "worst"], rows(FOR_LEARNING, share_learned))
