"""Mean regret against T times the optimal gain, at T = 5000, over users 0..99."""

import functools
import math

import gymnasium as gym
import numpy as np
import pytest

import priming_agents
import priming_bench
import priming_gym

pytestmark = pytest.mark.slow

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


USERS, ALIKE_IN_REGRET = 100, ("ucb1", "moss", "thompson")


@functools.cache
def user(scenario, seed):
    model = gym.make("Priming-v0", scenario=scenario, instance_seed=seed).unwrapped.model
    return model, priming_gym.solve(model).gain


@functools.cache
def played(scenario, name):
    """Each user's regret, and the arms as `[user, round]`."""
    regrets, actions = [], []
    for seed in range(USERS):
        env = gym.make("Priming-v0", scenario=scenario, instance_seed=seed)
        trace = priming_bench.run(env, priming_agents.make(name, env, seed=seed), seed=seed)
        regrets.append(5000 * user(scenario, seed)[1] - trace.expected_rewards.sum())
        actions.append(trace.actions.astype(np.int8))
    return regrets, np.array(actions)


@functools.cache
def by_the_book(name, rounds=500):
    """The arms of the textbook rule under wear-in, for all the users at once."""
    random, everyone = np.random.default_rng(1), np.arange(USERS)
    means = np.array([user("wear-in", seed)[0].means for seed in everyone])
    plays, wins, actions = (
        np.zeros_like(means),
        np.zeros_like(means),
        np.zeros((USERS, rounds), int),
    )
    for t in range(rounds):
        n = np.maximum(plays, 1)
        if name == "thompson":
            scores = random.beta(1 + wins, 1 + plays - wins)
        else:
            width = 2 * math.log(t or 1) if name == "ucb1" else np.log(5000 / (20 * n)).clip(0)
            scores = np.where(plays, wins / n + np.sqrt(width / n), 9)
        arms = (scores + 1e-12 * random.random(scores.shape)).argmax(axis=1)
        counts = (actions[:, max(t - 10, 0) : t] == arms[:, None]).sum(axis=1)
        worn_in = random.integers(0, 11, USERS) <= counts
        wins[everyone, arms] += worn_in & (random.random(USERS) < means[everyone, arms])
        plays[everyone, arms] += 1
        actions[:, t] = arms
    return actions


def habits(actions):
    """`[habit, user]`: how often it switched, and played its median arm and its rarest."""
    switches = (actions[:, 1:] != actions[:, :-1]).sum(axis=1)
    plays = np.array([np.bincount(row, minlength=20) for row in actions])
    return np.array([switches, np.median(plays, axis=1), plays.min(axis=1)])


@pytest.mark.parametrize("rule", ALIKE_IN_REGRET)
@pytest.mark.parametrize("name", ALIKE_IN_REGRET)
def test_under_wear_in_each_plays_as_its_own_rule_and_no_other(name, rule):
    """Their regrets there lie within each other's noise, but the ways they explore do not."""
    theirs = by_the_book(rule)
    gaps = habits(played("wear-in", name)[1][:, : theirs.shape[1]]) - habits(theirs)
    errors = np.abs(gaps.mean(axis=1)) / (gaps.std(axis=1) / math.sqrt(USERS))
    assert errors.max() < 3.5 if name == rule else errors.max() > 6


@pytest.mark.parametrize(
    ("scenario", "name"), [(s, name) for s in REFERENCE for name in REFERENCE[s]]
)
def test_reference(scenario, name):
    ours, (mean, error) = played(scenario, name)[0], REFERENCE[scenario][name]
    assert abs(np.mean(ours) - mean) < 3 * math.hypot(error, np.std(ours) / 10)


@pytest.mark.parametrize(
    ("scenario", "target"), [("wear-in", 350), ("wear-in-out", 240), ("no-priming", 90)]
)
def test_rotation_ts_targets(scenario, target):
    assert np.mean(played(scenario, "rotation-ts")[0]) <= target
