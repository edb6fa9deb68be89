"""Runs repeat, and are paired, whatever the user's agent or env draws its numbers from."""

import random
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

import priming_bench

# ruff: noqa: NPY002
SOURCES = {
    "numpy": lambda env: np.random.randint(3),
    "random": lambda env: random.randrange(3),
    "space": lambda env: getattr(env, "single_action_space", env.action_space).sample(),
}


def agent_using(source, draws=1):
    class Agent:
        def __init__(self, env):
            self.env = env

        def act(self, observation):
            return [SOURCES[source](self.env) for _ in range(draws)][-1]

        def choose(self, observations):
            return np.array([self.act(one) for one in observations])

        def update(self, *_):
            pass

        learn = update

    return Agent


class Noise(gym.Env):
    """What it pays does not depend on the action."""

    def __init__(self, source):
        self.action_space, self.observation_space = gym.spaces.Discrete(3), gym.spaces.Discrete(1)
        self.horizon, self.source, self.scale = 20, source, np.random.random()

    def reset(self, *, seed=None, options=None):
        self.t = 0
        return 0, {}

    def step(self, action):
        self.t += 1
        return 0, self.scale * SOURCES[self.source](self) / 2, False, self.t == 20, {}


def paid(*arguments, **keywords):
    results = priming_bench.compare(*arguments, runs=2, workers=1, **keywords)
    return [row["expected_reward"] for row in results.rows()]


def global_states():
    return random.getstate(), repr(np.random.get_state())


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("size", [{"horizon": 30}, {"stay": 3, "impressions": 60}])
def test_an_agent_repeats_and_the_callers_state_is_kept(source, size):
    person = {"means": [0.1, 0.43, 0.97], "gate": [1, 0.5]} | size
    np.random.standard_normal()  # which leaves a second draw waiting
    before = global_states()
    first = paid("no-priming", [agent_using(source)], **person)
    assert global_states() == before
    np.random.random(), random.random()
    assert first == paid("no-priming", [agent_using(source)], **person)
    assert first[0] != first[1]


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("size", [{}, {"impressions": 80, "batch_size": 2}])
def test_all_agents_meet_the_same_noise(source, size):
    agents = {"one": agent_using(source), "more": agent_using(source, 3), "ours": "thompson"}
    before = global_states()
    totals = paid(Noise, agents, source=source, **size)
    assert global_states() == before
    assert len(set(totals[:3])) == len(set(totals[3:])) == 1 and totals[0] != totals[3]


LAZY_TORCH = """
import priming_bench

class Agent:
    def __init__(self, env):
        import torch
        self.torch = torch
    def act(self, observation): return int(self.torch.randint(20, ()))
    def update(self, action, reward): pass

def earned():
    results = priming_bench.compare("no-priming", [Agent], runs=1, horizon=50, workers=1)
    return results.rows()[0]["expected_reward"]

first = earned()
import torch
state = torch.get_rng_state()
assert first == earned() and (state == torch.get_rng_state()).all()
"""


@pytest.mark.slow
def test_pytorch_is_seeded_even_if_the_agent_is_the_first_to_import_it():
    done = subprocess.run([sys.executable, "-c", LAZY_TORCH], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_an_env_of_short_episodes_is_said_not_to_suit_and_a_tie_is_not_bold():
    with pytest.warns(UserWarning, match="suits only envs in which an episode is long enough"):
        results = priming_bench.compare("FrozenLake-v1", ["ucb1", "moss"], runs=2, workers=1)
    assert "0 ± 0" in results.table() and "**" not in results.table()
