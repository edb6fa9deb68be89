"""Writes the samples in 0.1.0/. Only that release may run it, so never regenerate them:

git archive d2801d4 | tar -x -C OLD
PYTHONPATH=OLD:OLD/agents:OLD/benchmarks python tests/released/make_0_1_0.py
"""

import gzip
import json
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np

import priming_agents
import priming_bench
import priming_gym
from priming_agents import rl

FOLDER = Path(__file__).parent / "0.1.0"
MEANS = [0.2, 0.9, 0.6, 0.8]
AGENTS = {name: (name, {}) for name in priming_agents.NAMES[:11]} | {
    "wi-ucb, short phases": ("wi-ucb", {"phase_scale": 0.03}),
    "wiwo-ucb, short phases": ("wiwo-ucb", {"phase_scale": 0.03}),
    "wiwo-ucb, in turn": ("wiwo-ucb", {"phase_scale": 0.03, "alternate": True}),
}
ENVS = [
    {},
    {"scenario": "wear-in", "n_arms": 3, "reward": "beta(3)", "horizon": 40},
    {"n_arms": 4, "resample": True, "reward": "constant", "count_current": True, "horizon": 40},
    {"means": [0.7, 0.4], "gate": [[0.5, 1, 0.2], [1, 0.6, 0.3]], "horizon": 1100},
]


def play(env, agent, observation, rounds):
    steps = []
    for _ in range(rounds):
        action = agent.act(observation)
        observation, reward, *_ = env.step(action)
        agent.update(action, reward)
        steps.append([action, reward])
    return steps, observation


def episodes(env):
    """The rewards of a seeded episode, and of the unseeded one after it."""
    rewards = []
    for seed in (7, None):
        env.reset(seed=seed)
        rounds = range(min(env.unwrapped.horizon, 1100))
        rewards.append([env.step(t * t // 7 % env.action_space.n)[1] for t in rounds])
    return rewards


def write(name, content):
    (FOLDER / name).write_bytes(gzip.compress(content, mtime=0))


def main():
    pickles, expected = {}, {"agents": {}}
    for label, (name, options) in AGENTS.items():
        env = gym.make("Priming-v0", means=MEANS)
        agent = priming_agents.make(name, env, seed=1, **options)
        _, observation = play(env, agent, env.reset(seed=2)[0], 1234)
        pickles[label] = pickle.dumps((env, agent, observation))
        shown = [key for key in ("phase", "active", "estimates", "rotation") if hasattr(agent, key)]
        state = {key: repr(getattr(agent, key)) for key in shown}
        if name == "rotation-ts":
            state["means"] = agent.belief().means.tolist()
        expected["agents"][label] = state | {"next": play(env, agent, observation, 2000)[0]}

    plan = priming_gym.solve(env.unwrapped.model)
    policy = priming_gym.benchmark(env.unwrapped.model)
    pickles["others"] = pickle.dumps((plan, policy, priming_agents.follow(policy), agent))
    pickles["unstarted env"] = pickle.dumps(gym.make("Priming-v0", means=MEANS))
    envs = gym.make_vec("Priming-v0", 3, means=MEANS, horizon=20)
    envs.reset(seed=3)
    for t in range(12):
        envs.step(np.arange(t, t + 3) % 4)
    pickles["vector env"] = pickle.dumps(envs)
    expected["vector env"] = [envs.step(np.array([1, 3, 2]))[1].tolist() for _ in range(30)]
    expected["episodes"] = [[one, episodes(gym.make("Priming-v0", **one))] for one in ENVS]

    env = gym.make("Priming-v0", means=[0.2, 0.9], window=2, gate=[1, 1, 0], horizon=30)
    small = {"num_envs": 8, "batch_size": 256, "policy_kwargs": {"net_arch": [4]}}
    model = rl.train("ppo", env, 6000, seed=0, learning_rate=0.01, **small)
    model.save(FOLDER / "ppo.zip")
    expected["ppo"] = priming_bench.run(env, model, seed=0).actions.tolist()
    write("pickles.gz", pickle.dumps(pickles))
    write("expected.json.gz", json.dumps(expected).encode())


if __name__ == "__main__":
    main()
