"""Mean regret against T times the optimal gain, at T = 5000, over users 0..99."""

import math

import gymnasium as gym
import numpy as np
import pytest

import priming_agents
import priming_bench
import priming_gym

# Mean and standard error, from an independent implementation.
REFERENCE = {
    "no-priming": {"ucb1": (499, 6), "moss": (133, 2), "thompson": (60, 3), "wi-ucb": (2198, 31)},
    "wear-in": {"ucb1": (860, 43), "moss": (833, 59), "thompson": (751, 56), "wi-ucb": (2367, 34)},
    "wear-in-out": {
        "ucb1": (2534, 14),
        "moss": (2870, 14),
        "thompson": (2177, 73),
        "wiwo-ucb": (2312, 49),
    },
}


def regrets(scenario, name):
    for seed in range(100):
        env = gym.make("Priming-v0", scenario=scenario, instance_seed=seed)
        trace = priming_bench.run(env, priming_agents.make(name, env, seed=seed), seed=seed)
        yield 5000 * priming_gym.solve(env.unwrapped.model).gain - trace.expected_rewards.sum()


@pytest.mark.parametrize(
    ("scenario", "name"), [(s, name) for s in REFERENCE for name in REFERENCE[s]]
)
def test_reference(scenario, name):
    ours, (mean, error) = list(regrets(scenario, name)), REFERENCE[scenario][name]
    assert abs(np.mean(ours) - mean) < 3 * math.hypot(error, np.std(ours) / 10)


@pytest.mark.parametrize(
    ("scenario", "target"), [("wear-in", 350), ("wear-in-out", 240), ("no-priming", 90)]
)
def test_rotation_ts_targets(scenario, target):
    assert np.mean(list(regrets(scenario, "rotation-ts"))) <= target
