"""rotation-ts under the other memories, told the wrong one, and with late rewards: the rest of
the tables of docs/researchers/rotation-ts.md. Arguments pick tables: `families`, `wrong` or `late`.

Each figure is its expected reward, as a share of T times the solver's gain.
"""

import functools
import sys
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

import priming_agents
import priming_bench
import priming_gym
from common import memory_scenarios
from common.measuring import print_markdown

HORIZON, INSTANCES, FEW_INSTANCES = 20_000, 10, 5
LATE_HORIZON, BATCHES = 5_000, (1, 20, 200)
SOME = ("wear-in-out", "recharging", "blocking", "decay, satiation", "decay, wear-in and out")


def new_env(name: str, seed: int, horizon: int) -> gym.Env[Any, Any]:
    if name in memory_scenarios.FAMILIES:
        return gym.make("Priming-v0", horizon=horizon, **memory_scenarios.arguments(name, seed))
    return gym.make("Priming-v0", horizon=horizon, scenario=name, instance_seed=seed)


@functools.cache
def best_gain(name: str, seed: int) -> float:
    return priming_gym.solve(new_env(name, seed, 1).get_wrapper_attr("model")).gain


@functools.cache
def shares(name: str, seed: int, **options: Any) -> tuple[float, float]:
    """Over the whole run, and over its last quarter."""
    env = new_env(name, seed, HORIZON)
    trace = priming_bench.run(env, priming_agents.make("rotation-ts", env, seed, **options), seed)
    rewards = trace.expected_rewards / best_gain(name, seed)
    return rewards.mean(), rewards[-HORIZON // 4 :].mean()


def share_in_batches(name: str, seed: int, batch: int) -> float:
    env = new_env(name, seed, LATE_HORIZON)
    agent = priming_agents.make("rotation-ts", env, seed)
    (observation, _), total, held = env.reset(seed=seed), 0.0, []
    for _ in range(LATE_HORIZON):
        action = agent.act(observation)
        observation, reward, _, _, info = env.step(action)
        total += info["expected_reward"]
        held.append((action, float(reward)))
        if len(held) == batch:
            for pair in held:
                agent.update(*pair)
            held.clear()
    return total / LATE_HORIZON / best_gain(name, seed)


def family_rows() -> Iterator[list[str]]:
    for name in memory_scenarios.FAMILIES:
        columns = np.transpose([shares(name, seed) for seed in range(INSTANCES)])
        yield [name, *(f"{value:.1%}" for one in columns for value in (one.mean(), one.min()))]


def wrong_memory_rows() -> Iterator[list[str]]:
    for name in SOME:
        told = ({}, *({"memory": memory} for memory in ("count", "recency", "decay(3)")))
        columns = ([shares(name, seed, **one)[0] for seed in range(FEW_INSTANCES)] for one in told)
        yield [name, *(f"{np.mean(column):.0%}" for column in columns)]


def late_rows() -> Iterator[list[str]]:
    for name in SOME[:2] + SOME[3:4]:
        columns = (
            [share_in_batches(name, seed, size) for seed in range(INSTANCES)] for size in BATCHES
        )
        yield [name, *(f"{np.mean(column):.1%}" for column in columns)]


TABLES = {
    "families": (["family", "mean", "worst", "last quarter", "worst"], family_rows),
    "wrong": (["truth", "told the truth", "count", "recency", "decay(3)"], wrong_memory_rows),
    "late": (["scenario", *(f"batches of {size}" for size in BATCHES)], late_rows),
}

if __name__ == "__main__":
    for table in sys.argv[1:] or TABLES:
        header, rows = TABLES[table]
        print_markdown(header, rows())
