"""What release 0.1.0 stored still opens, whole. make_0_1_0.py says how it was made.

Its scenario, grid and results files are opened in tests/bench.
"""

import gzip
import json
import pickle
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import priming_bench
import priming_gym
from priming_agents import rl

HERE = Path(__file__).parent
PICKLES = pickle.loads(gzip.decompress((HERE / "0.1.0/pickles.gz").read_bytes()))
EXPECTED = json.loads(gzip.decompress((HERE / "0.1.0/expected.json.gz").read_bytes()))
MAKER = runpy.run_path(str(HERE / "make_0_1_0.py"))

# These draw their random numbers in another way now, so only what they had learned must match.
REDRAWN = ("wiwo-ucb", "wiwo-ucb, short phases", "rotation-ts")


@pytest.mark.parametrize(("arguments", "rewards"), EXPECTED["episodes"], ids=range(4))
def test_a_seed_gives_the_same_episodes(arguments, rewards):
    assert MAKER["episodes"](gym.make("Priming-v0", **arguments)) == rewards


@pytest.mark.parametrize("label", EXPECTED["agents"])
def test_an_env_and_its_agent_go_on_from_mid_episode(label):
    expected = EXPECTED["agents"][label]
    env, agent, observation = pickle.loads(pickle.dumps(pickle.loads(PICKLES[label])))
    for key in expected.keys() - {"next", "means"}:
        assert repr(getattr(agent, key)) == expected[key]
    if "means" in expected:
        assert agent.belief().means == pytest.approx(expected["means"], abs=0.05)
    steps, _ = MAKER["play"](env, agent, observation, 2000)
    if label in REDRAWN:
        assert np.mean(steps, axis=0) == pytest.approx(np.mean(expected["next"], axis=0), rel=0.1)
    else:
        assert steps == expected["next"]

    env = pickle.loads(PICKLES[label])[0]
    assert [[arm, env.step(arm)[1]] for arm, _ in expected["next"]] == expected["next"]
    assert len(priming_bench.run(env, agent, seed=0).actions) == 5000


def test_plans_benchmarks_and_their_followers():
    plan, policy, follower, _ = pickle.loads(PICKLES["others"])
    assert plan.gain == pytest.approx(priming_gym.solve(policy.model).gain)
    env = pickle.loads(PICKLES["unstarted env"])
    with pytest.raises(gym.error.ResetNeeded, match="before step"):
        env.step(0)
    total = priming_bench.run(env, follower).expected_rewards.sum()
    assert total == pytest.approx(policy.expected_reward(5000))


def test_the_vector_env():
    envs = pickle.loads(PICKLES["vector env"])
    assert [envs.step(np.array([1, 3, 2]))[1].tolist() for _ in range(30)] == EXPECTED["vector env"]
    assert envs.spec.id == "Priming-v0"


def test_a_saved_ppo_model():
    env = gym.make("Priming-v0", means=[0.2, 0.9], gate=[1, 1, 0], horizon=30)
    actions = priming_bench.run(env, rl.load(HERE / "0.1.0/ppo.zip"), seed=0).actions.tolist()
    assert actions == EXPECTED["ppo"]
    assert len(set(actions)) == 2
