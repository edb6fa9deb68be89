"""Writes the samples in 0.2.0/. Only that release may run it, so never regenerate them:

git archive adb0b17 | tar -x -C OLD
PYTHONPATH=OLD:OLD/agents:OLD/benchmarks python tests/released/make_0_2_0.py
"""

import gzip
import json
import pickle
import runpy
import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np

import priming_agents
import priming_bench
import priming_gym
from priming_agents import AudienceTS, rl

HERE = Path(__file__).parent
FOLDER, LOG = HERE / "0.2.0", HERE.parents[1] / "examples/log.csv"
EARLIER = runpy.run_path(str(HERE / "make_0_1_0.py"))
play, episodes = EARLIER["play"], EARLIER["episodes"]

COUNTED = {"means": [0.2, 0.9, 0.6, 0.8]}
RESTED = COUNTED | {"memory": "recency", "gate": [0.1, 0.5, 0.9, 1]}
DECAYING = COUNTED | {"memory": "decay(2)", "gate": [1, 0.7, 0.4, 0.2]}
AUDIENCE = {"means": [0.1, 0.4, 0.3], "gate": [1, 0.5, 0.2], "stay": "geometric(6)"}
FOR_RECENCY = ("recovering-gp", "isi-combucb1")
AGENTS = {
    name: (name, RESTED if name in FOR_RECENCY else COUNTED) for name in priming_agents.NAMES[:15]
} | {
    "rotation-ts, recency": ("rotation-ts", RESTED),
    "rotation-ts, decay": ("rotation-ts", DECAYING),
}
POOLED = ("audience-ts", "soft-cap", "capped-thompson", "thompson", "random")
ENVS = [
    RESTED | {"horizon": 60},
    DECAYING | {"horizon": 60, "reward": "normal(0.1)"},
    COUNTED | {"memory": {"weights": [3, 2, 1]}, "gate": [1, 0.7, 0.4, 0.2], "horizon": 60},
    {"scenario": "last-switch", "horizon": 60},
]
FITS = {"effect": {}, "per-item": {"per_item": True}, "by-the-clock": {"window": "24h"}}


def serve(envs, batches):
    """The rewards and the departures of a fixed schedule."""
    steps = (envs.step((np.arange(envs.num_envs) + t // 2) % 3) for t in range(batches))
    return [[rewards.tolist(), (left | cut).tolist()] for _, rewards, left, cut, _ in steps]


def facts(agent):
    return {
        "arm_names": list(agent.arm_names),
        "retired": list(agent.retired),
        "impressions": agent.impressions,
        "means": agent.belief().means.tolist(),
    }


def one_person(pickles, expected):
    expected["agents"] = {}
    for label, (name, arguments) in AGENTS.items():
        env = gym.make("Priming-v0", **arguments)
        agent = priming_agents.make(name, env, seed=1)
        _, observation = play(env, agent, env.reset(seed=2)[0], 1234)
        pickles[label] = pickle.dumps((env, agent, observation))
        expected["agents"][label] = play(env, agent, observation, 1000)[0]
    expected["episodes"] = [[one, episodes(gym.make("Priming-v0", **one))] for one in ENVS]
    model = gym.make("Priming-v0", **RESTED).unwrapped.model
    best = priming_gym.best_sequence(model, 5)
    pickles["others"] = pickle.dumps((priming_gym.solve(model), priming_gym.benchmark(model), best))

    env = gym.make("Priming-v0", means=[0.2, 0.9], gate=[1, 1, 0], horizon=30)
    small = {"num_envs": 8, "batch_size": 256, "policy_kwargs": {"net_arch": [4]}}
    trained = rl.train("ppo", env, 6000, seed=0, learning_rate=0.01, **small)
    trained.save(FOLDER / "ppo.zip")
    expected["ppo"] = priming_bench.run(env, trained, seed=0).actions.tolist()


def audiences(pickles, expected):
    envs = gym.make_vec("Priming-v0", 50, autoreset_mode="SameStep", **AUDIENCE)
    for name in POOLED:
        agent = priming_agents.make(name, envs, seed=1)
        priming_bench.run_audience(envs, agent, 10_000, seed=1)
        pickles[f"pooled {name}"] = pickle.dumps(agent)
    envs.reset(seed=3)
    serve(envs, 5)
    pickles["vector env"] = pickle.dumps(envs)
    expected["vector env"] = serve(envs, 10)

    # A service: started warm, by the clock, on two servers, with an arm added and one retired.
    first, second = (AudienceTS.from_fit(FOLDER / "by-the-clock.toml", server=one) for one in "ab")
    first.add_arm("kettle")
    first.retire_arm("lamp")
    for agent, arm in ((first, "kettle"), (second, "boots")):
        now = 1_700_000_000
        agent.learn([[(arm, now - 60)]] * 300, [arm] * 300, np.arange(300) % 5 == 0, now=now)
    first.merge(second)
    first.save(FOLDER / "service.json", overwrite=True)
    second.save(FOLDER / "service-peer.json", overwrite=True)
    pickles["service"], expected["service"] = pickle.dumps(first), facts(first)


def fits(pickles):
    with tempfile.TemporaryDirectory() as folder:
        for name, options in FITS.items():
            priming_bench.fit(LOG, out=Path(folder, f"{name}.toml"), **options)
            (FOLDER / f"{name}.toml").write_bytes(Path(folder, f"{name}.toml").read_bytes())
    pickles["fitted env"] = pickle.dumps(gym.make("Priming-v0", scenario=FOLDER / "effect.toml"))


def main():
    pickles, expected = {}, {}
    fits(pickles)
    audiences(pickles, expected)
    one_person(pickles, expected)
    contents = {
        "pickles.gz": pickle.dumps(pickles),
        "expected.json.gz": json.dumps(expected).encode(),
    }
    for name, content in contents.items():
        (FOLDER / name).write_bytes(gzip.compress(content, mtime=0))


if __name__ == "__main__":
    main()
