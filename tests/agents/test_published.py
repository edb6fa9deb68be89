"""The two published agents for recency, against literal versions and their known totals."""

import itertools
import math

import gymnasium as gym
import numpy as np
import pytest

import priming_agents
import priming_bench
from literal import literal_level


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preset", "name", "options", "total"),
    [
        ("recovering-logistic", "recovering-gp", {}, 462),
        ("recovering-logistic", "recovering-gp", {"method": "ts"}, 462),
        ("recovering-gamma", "recovering-gp", {}, 146),
        ("recovering-gamma", "recovering-gp", {"method": "ts"}, 156),
        ("last-switch", "isi-combucb1", {}, 1063),
    ],
)
def test_known_totals(preset, name, options, total):
    env = gym.make("Priming-v0", scenario=preset)
    agents = (priming_agents.make(name, env, seed, **options) for seed in range(6))
    totals = [
        priming_bench.run(env, a, seed).expected_rewards.sum() for seed, a in enumerate(agents)
    ]
    assert np.mean(totals) == pytest.approx(total, rel=0.035)


@pytest.mark.parametrize("lookahead", [1, 3])
def test_the_gp_against_a_direct_solve(lookahead):
    gate = np.random.default_rng(0).random((2, 5))
    env = gym.make("Priming-v0", n_arms=2, gate=gate, memory="recency", reward="normal(0.1)")
    agent = priming_agents.make("recovering-gp", env, lookahead=lookahead, length_scale=2)
    trace = priming_bench.run(gym.wrappers.TimeLimit(env, 41), agent, seed=0)
    actions = trace.actions.tolist()

    def points(path):
        return np.array(
            [[arm, literal_level(env.model, path[:t], arm)] for t, arm in enumerate(path)]
        )

    def kernel(a, b):
        return (a[:, :1] == b[:, 0]) * np.exp(-((a[:, 1:] - b[:, 1]) ** 2) / 8)

    def score(t, sequence):
        seen, new = np.split(points([*actions[:t], *sequence]), [t])
        weights = np.linalg.solve(kernel(seen, seen) + 0.01 * np.eye(t), kernel(seen, new)).T
        variance = (kernel(new, new) - weights @ kernel(seen, new)).sum() + 0.01 * lookahead
        width = math.sqrt(2 * math.log(4 * 2 * (t + 1) ** 2))
        return (weights @ trace.rewards[:t]).sum() + width * math.sqrt(variance)

    assert actions[:2] == [0, 1]
    for t in range(2, 41, lookahead):
        best = max(score(t, one) for one in itertools.product(range(2), repeat=lookahead))
        assert score(t, actions[t : t + lookahead]) == pytest.approx(best)


def test_isi_combucb1_against_a_literal_version():
    env = gym.make("Priming-v0", scenario="last-switch", horizon=400)
    trace, seen = priming_bench.run(env, priming_agents.make("isi-combucb1", env, 0), 0), {}

    def later_plays(block):
        for at, arm in enumerate(block):
            if arm in block[:at]:
                yield at, (arm, block[:at][::-1].index(arm))

    def score(block, t):
        own = [seen.get(cell) for _, cell in later_plays(block)]
        return sum(
            sum(r) / len(r) + math.sqrt(1.5 * math.log(t) / len(r)) if r else 1e6 for r in own
        )

    for t, block in enumerate(trace.actions.reshape(-1, 4).tolist(), start=1):
        best = max(score(one, t) for one in itertools.product(range(5), repeat=4))
        assert score(block, t) == pytest.approx(best, abs=1e-8)
        for at, cell in later_plays(block):
            seen.setdefault(cell, []).append(trace.rewards[4 * t - 4 + at])


@pytest.mark.parametrize("name", ["thompson", "capped-thompson"])
def test_an_agent_that_needs_bounded_rewards_says_so_when_it_is_made(name):
    with pytest.raises(ValueError, match=r"needs rewards in \[0, 1\]"):
        priming_agents.make(name, gym.make("Priming-v0", scenario="recovering-gamma"))


@pytest.mark.parametrize("name", ["wi-ucb", "wiwo-ucb", "se", "ucb1"])
def test_others_take_rewards_of_any_size(name):
    user = {"scenario": "no-priming", "means": [0, 0.9, 0.8], "reward": "normal(0.5)"}
    env = gym.make("Priming-v0", horizon=8000, **user)
    trace = priming_bench.run(gym.Wrapper(env), priming_agents.make(name, env, 0), 0)
    assert trace.rewards.min() < 0 and (trace.actions[-1000:] == 0).mean() < 0.02
