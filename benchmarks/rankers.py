"""audience-ts on top of a ranker: the table of docs/engineers/ranker.md.

Usage: python benchmarks/rankers.py [SEEDS [FIRST_SEED]]. It needs the bench extra. The agent was
designed on seeds below 1,000.
"""

import sys
import warnings

import numpy as np
import vowpalwabbit

from common import ranked_audiences as ranked
from common.measuring import in_parallel, print_markdown
from common.ranked_audiences import GATES, RANKERS, People, Policy, World
from priming_gym.support.checks import Floats, Ints

IMPRESSIONS = 200_000
CASES = [(gates, "good") for gates in GATES] + [
    (gates, ranker) for gates in ("items tire", "wear in, then out") for ranker in list(RANKERS)[1:]
]
# The best of six learning rates and two shares of random choices, on seeds below 1,000.
LEARNING_RATE, EPSILON = 1.5, 0.02


def vowpal_wabbit(world: World, seed: int) -> Policy:
    """Logistic regression on the log of the score, the item and both counts, and epsilon-greedy.
    The model is linear, so its weights are read once for each batch."""
    flags = f"--quiet --loss_function logistic --learning_rate {LEARNING_RATE}"
    learner, draw = vowpalwabbit.Workspace(flags), np.random.default_rng(seed)
    n_items, levels = world.model.n_arms, range(world.model.window + 1)

    def weights(features: list[str]) -> Floats:
        return np.array([learner.predict(f"| {one}") for one in features]) - learner.predict("|")

    def logs_of(people: People) -> Floats:
        return np.log(people.scores) - np.log(people.scores).mean()

    def choose(people: People) -> Ints:
        logits = weights(["score:1"]) * logs_of(people)
        logits += weights([f"item{item}" for item in range(n_items)])
        logits += weights([f"count{level}" for level in levels])[people.counts]
        if world.model.categories:
            logits += weights([f"shared{level}" for level in levels])[people.category_counts]
        arms = (logits + 1e-6 * logs_of(people)).argmax(axis=1)  # the ranker breaks ties
        return np.where(
            draw.random(len(arms)) < EPSILON, draw.integers(n_items, size=len(arms)), arms
        )

    def learn(rows: Ints, arms: Ints, rewards: Floats, people: People) -> None:
        tables = logs_of(people), people.counts, people.category_counts
        columns = (one.tolist() for one in (rewards, arms, *(one[rows, arms] for one in tables)))
        for reward, arm, score, count, shared in zip(*columns, strict=True):
            more = f" shared{shared}" if world.model.categories else ""
            learner.learn(f"{2 * reward - 1:.0f} | score:{score:.4f} item{arm} count{count}{more}")

    return choose, learn


def shares(task: tuple[str, str, int]) -> list[float]:
    world, seed = ranked.draw_world(*task), task[-1]
    no_cap = world.model.window + 1
    knowing = ranked.KNOWS_THE_GATES, ranked.under_best_cap(world, "expected", seed)
    best = max(ranked.earned(world, policy, IMPRESSIONS, seed) for policy in knowing)
    policies = (
        ranked.audience_ts(world, seed),
        ranked.audience_ts(world, seed, takes_scores=False),
        ranked.capped("scores", no_cap, no_cap),
        ranked.under_best_cap(world, "scores", seed),
        vowpal_wabbit(world, seed),
    )
    with warnings.catch_warnings(action="ignore"):
        return [ranked.earned(world, policy, IMPRESSIONS, seed) / best for policy in policies]


def main(n_seeds: int = 4, first_seed: int = 2000) -> None:
    def row(gates: str, ranker: str) -> list[str]:
        seeds = range(first_seed, first_seed + n_seeds)
        ours, *rivals = np.transpose(in_parallel(shares, [(gates, ranker, one) for one in seeds]))
        cells = f"{ours.mean():.1%} ({ours.min():.0%})", *(f"{one.mean():.0%}" for one in rivals)
        return [gates, ranker, *cells]

    agents = [
        "audience-ts",
        "with no scores",
        "ranker alone",
        "under its best cap",
        "Vowpal Wabbit",
    ]
    print_markdown(["people", "ranker", *agents], (row(*case) for case in CASES))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
