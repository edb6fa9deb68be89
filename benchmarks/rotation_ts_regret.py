"""rotation-ts on the presets and on varied scenarios: see docs/researchers/rotation-ts.md.

Regret is T times the solver's gain, less the agent's expected rewards. Arguments pick rows: the
names of scenarios, or `presets`.
"""

import itertools
import sys
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

import priming_agents
import priming_bench
import priming_gym
from common.count_scenarios import SCENARIOS, arguments
from common.measuring import in_parallel, print_markdown

SHORT, LONG, LONGEST = 5_000, 100_000, 1_000_000
RIVALS = ["ucb1", "ucb2", "ucb-revisited", "moss", "se", "thompson", "random", "wi-ucb", "wiwo-ucb"]
INSTANCES, PRESET_INSTANCES = 20, 100
SCREENING_INSTANCES, SCREENING_ROUNDS, FINALISTS = 4, 15_000, 3

Entry = tuple[str, dict[str, Any]]  # an agent, and its options
OURS: Entry = ("rotation-ts", {})


def total_reward(instance: dict[str, Any], entry: Entry, horizon: int) -> float:
    env, seed = gym.make("Priming-v0", horizon=horizon, **instance), instance["instance_seed"]
    agent = priming_agents.make(entry[0], env, seed, **entry[1])
    return priming_bench.run(env, agent, seed).expected_rewards.sum()


def each(function: Any, instances: list[dict[str, Any]], *more: Any) -> Any:
    return np.array(in_parallel(function, instances, *map(itertools.repeat, more)))


def best_gain(instance: dict[str, Any]) -> float:
    return priming_gym.solve(priming_gym.PrimingEnv(**instance).model).gain


def with_error(regrets: Any) -> str:
    return f"{regrets.mean():,.0f} ± {regrets.std(ddof=1) / len(regrets) ** 0.5:,.0f}"


def best_caps(instances: list[dict[str, Any]], horizon: int) -> list[Entry]:
    """Every cap, with the window counted in both ways, is tried on a few instances."""
    model = priming_gym.PrimingEnv(**instances[0]).model
    entries: list[Entry] = [
        ("capped-thompson", {"cap": cap, "count_current": span == model.window})
        for span in (model.window, model.window + 1)
        for cap in range(-(-span // model.n_arms), span)
    ]
    few, rounds = instances[:SCREENING_INSTANCES], min(horizon, SCREENING_ROUNDS)
    entries.sort(key=lambda entry: -each(total_reward, few, entry, rounds).sum())
    return entries[:FINALISTS]


def best_rival(instances: list[dict[str, Any]], horizon: int) -> tuple[str, Any]:
    entries = [*((name, {}) for name in RIVALS), *best_caps(instances, horizon)]
    results = [(entry, each(total_reward, instances, entry, horizon)) for entry in entries]
    (name, options), totals = max(results, key=lambda result: result[1].sum())
    if options:
        name = f"cap {options['cap']}" if options["count_current"] else f"cap {options['cap']}*"
    return name, totals


def preset_rows() -> Iterator[list[str]]:
    for preset in ("wear-in", "wear-in-out", "no-priming"):
        instances = [
            {"scenario": preset, "instance_seed": seed} for seed in range(PRESET_INSTANCES)
        ]
        gains = each(best_gain, instances)
        regrets = (t * gains - each(total_reward, instances, OURS, t) for t in (SHORT, LONG))
        yield [preset, *map(with_error, regrets)]


def scenario_rows(names: list[str]) -> Iterator[list[str]]:
    for name in names:
        instances = [arguments(name, seed) for seed in range(INSTANCES)]
        gains, row = each(best_gain, instances), [name]
        ours = {
            t: t * gains - each(total_reward, instances, OURS, t) for t in (SHORT, LONG, LONGEST)
        }
        for horizon in (SHORT, LONG):
            rival, totals = best_rival(instances, horizon)
            theirs = np.mean(horizon * gains - totals)
            row += [
                with_error(ours[horizon]),
                f"{theirs:,.0f} ({rival})",
                f"{ours[horizon].mean() / theirs:.2f}",
            ]
        yield [*row, with_error(ours[LONGEST])]


if __name__ == "__main__":
    names = sys.argv[1:] or ["presets", *SCENARIOS]
    if "presets" in names:
        names.remove("presets")
        print_markdown(["preset", f"T = {SHORT:,}", f"T = {LONG:,}"], preset_rows())
    columns = itertools.chain(*([f"T = {t:,}", "best other", "ratio"] for t in (SHORT, LONG)))
    if names:
        print_markdown(["scenario", *columns, f"T = {LONGEST:,}"], scenario_rows(names))
