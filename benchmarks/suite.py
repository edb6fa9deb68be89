"""rotation-ts on the presets and on the varied suite: the tables of docs/rotation-ts.md.

Regret is T times the solver's gain, less the agent's expected rewards.
"""

import itertools
import sys
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import joblib
import numpy as np

import priming_agents
import priming_bench
import priming_gym
from measuring import print_markdown
from suite_scenarios import SCENARIOS, arguments

SHORT, LONG, LONGEST = 5_000, 100_000, 1_000_000
RIVALS = ["ucb1", "ucb2", "ucb-revisited", "moss", "se", "thompson", "random", "wi-ucb", "wiwo-ucb"]
USERS, SCREENING_USERS, FINALISTS = 30, 4, 3

Entry = tuple[str, int | None]  # an agent, and its cap


def total_reward(user: dict[str, Any], entry: Entry, horizon: int) -> float:
    env, seed = gym.make("Priming-v0", horizon=horizon, **user), user["instance_seed"]
    agent = priming_agents.make(entry[0], env, seed, **({"cap": entry[1]} if entry[1] else {}))
    return priming_bench.run(env, agent, seed).expected_rewards.sum()


def each(function: Any, users: list[dict[str, Any]], *more: Any) -> Any:
    return np.array(joblib.Parallel(-1)(joblib.delayed(function)(user, *more) for user in users))


def best_gain(user: dict[str, Any]) -> float:
    return priming_gym.solve(priming_gym.PrimingEnv(**user).model).gain


def with_error(regrets: Any) -> str:
    return f"{regrets.mean():,.0f} ± {regrets.std(ddof=1) / len(regrets) ** 0.5:,.0f}"


def best_rival(users: list[dict[str, Any]], horizon: int) -> tuple[str, Any]:
    """Every cap is tried on a few users. The best caps and all other agents then meet all."""
    model = priming_gym.PrimingEnv(**users[0]).model
    caps = range(-(-model.window // model.n_arms), model.window)
    screened = {
        cap: each(total_reward, users[:SCREENING_USERS], ("capped-thompson", cap), horizon).sum()
        for cap in caps
    }
    entries: list[Entry] = [(name, None) for name in RIVALS]
    entries += [
        ("capped-thompson", cap) for cap in sorted(caps, key=screened.__getitem__)[-FINALISTS:]
    ]
    totals = {entry: each(total_reward, users, entry, horizon) for entry in entries}
    name, cap = max(totals, key=lambda entry: totals[entry].sum())
    return f"cap {cap}" if cap else name, totals[name, cap]


def preset_rows() -> Iterator[list[str]]:
    for preset in ("wear-in", "wear-in-out", "no-priming"):
        row = [preset]
        for horizon, n_users in ((SHORT, 100), (LONG, 30), (LONG, 300)):
            users = [{"scenario": preset, "instance_seed": seed} for seed in range(n_users)]
            totals = each(total_reward, users, ("rotation-ts", None), horizon)
            row.append(with_error(horizon * each(best_gain, users) - totals))
        yield row


def suite_rows(names: list[str]) -> Iterator[list[str]]:
    for name in names:
        users = [arguments(name, seed) for seed in range(USERS)]
        gains, row = each(best_gain, users), [name]
        ours = {
            t: t * gains - each(total_reward, users, ("rotation-ts", None), t)
            for t in (SHORT, LONG, LONGEST)
        }
        for horizon in (SHORT, LONG):
            rival, totals = best_rival(users, horizon)
            theirs = np.mean(horizon * gains - totals)
            row += [
                with_error(ours[horizon]),
                f"{theirs:,.0f} ({rival})",
                f"{ours[horizon].mean() / theirs:.2f}",
            ]
        yield [*row, with_error(ours[LONGEST])]


if __name__ == "__main__":
    if not sys.argv[1:]:
        print_markdown(
            ["preset", "T = 5,000, 100 users", "T = 100,000, 30 users", "T = 100,000, 300 users"],
            preset_rows(),
        )
    columns = itertools.chain(*([f"T = {t:,}", "best other", "ratio"] for t in (SHORT, LONG)))
    print_markdown(
        ["scenario", *columns, f"T = {LONGEST:,}"], suite_rows(sys.argv[1:] or list(SCENARIOS))
    )
