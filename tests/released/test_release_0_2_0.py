"""What release 0.2.0 stored still opens, whole. make_0_2_0.py says how it was made."""

import gzip
import json
import pickle
import runpy
import tomllib
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import priming_bench
import priming_gym
from priming_agents import AudienceTS, UniformRandom, rl

MAKER = runpy.run_path(str(Path(__file__).parent / "make_0_2_0.py"))
FOLDER = MAKER["FOLDER"]
PICKLES = pickle.loads(gzip.decompress((FOLDER / "pickles.gz").read_bytes()))
EXPECTED = json.loads(gzip.decompress((FOLDER / "expected.json.gz").read_bytes()))


def opened(label):
    """It must survive being stored again, too."""
    return pickle.loads(pickle.dumps(pickle.loads(PICKLES[label])))


@pytest.mark.parametrize(("arguments", "rewards"), EXPECTED["episodes"], ids=range(4))
def test_a_seed_gives_the_same_episodes(arguments, rewards):
    assert MAKER["episodes"](gym.make("Priming-v0", **arguments)) == rewards


@pytest.mark.slow
@pytest.mark.parametrize("label", EXPECTED["agents"])
def test_an_env_and_its_agent_go_on_from_mid_episode(label):
    expected = EXPECTED["agents"][label]
    steps, _ = MAKER["play"](*opened(label), len(expected))
    # Under recency the record is a lucky one: with other draws, 0.2.0 itself earns 0.05 less.
    margin = 0.1 if label == "rotation-ts, recency" else 0.05
    assert np.mean(steps, axis=0)[1] >= np.mean(expected, axis=0)[1] - margin
    env = opened(label)[0]
    assert [[arm, env.step(arm)[1]] for arm, _ in expected] == expected


def test_plans_benchmarks_and_sequences():
    plan, policy, best = opened("others")
    assert plan.gain == pytest.approx(priming_gym.solve(policy.model).gain)
    assert best.total == pytest.approx(priming_gym.sequence_value(policy.model, best.first(5), 5))


def test_the_vector_env():
    assert MAKER["serve"](opened("vector env"), 10) == EXPECTED["vector env"]


@pytest.mark.parametrize("name", MAKER["POOLED"])
def test_an_audiences_agent_keeps_what_it_learned(name):
    agent, fresh = opened(f"pooled {name}"), np.full((600, 2), 3)
    arms, _ = agent.choose(fresh)
    assert np.mean(arms == 0) == pytest.approx(1 / 3 if name == "random" else 0, abs=0.07)
    agent.learn(fresh, arms, np.zeros(600))


@pytest.mark.parametrize("stored", ["pickle", "state"])
def test_a_service_keeps_its_arms_and_counts_nothing_twice(stored):
    agent = opened("service") if stored == "pickle" else AudienceTS.load(FOLDER / "service.json")
    agent.merge(FOLDER / "service-peer.json", FOLDER / "service.json")
    expected = EXPECTED["service"]
    assert MAKER["facts"](agent) == expected | {"means": pytest.approx(expected["means"], abs=0.06)}


@pytest.mark.slow
@pytest.mark.parametrize("name", MAKER["FITS"])
def test_a_fitted_scenario_keeps_its_evidence_and_can_be_planned(name, command):
    path = FOLDER / f"{name}.toml"
    written = tomllib.loads(path.read_text())
    scenario = gym.make("Priming-v0", scenario=path).unwrapped.scenario
    assert scenario.model.means.tolist() == written["means"]
    for key, value in written["evidence"].items():
        assert np.array_equal(getattr(scenario.evidence, key), value)
    planned = json.loads(command("plan", "--scenario", path, "--json").stdout)
    assert planned["finding"] == written["evidence"]["finding"]
    best = priming_gym.best_sequence(scenario.model, scenario.stay)
    assert planned["sequence"]["total"] == pytest.approx(best.total)


def test_a_fitted_env():
    env = opened("fitted env")
    assert env.unwrapped.scenario.evidence.finding == "effect"
    assert len(priming_bench.run(env, UniformRandom(5), seed=0).actions) == 50


def test_a_saved_ppo_model():
    env = gym.make("Priming-v0", means=[0.2, 0.9], gate=[1, 1, 0], horizon=30)
    actions = priming_bench.run(env, rl.load(FOLDER / "ppo.zip"), seed=0).actions.tolist()
    assert actions == EXPECTED["ppo"]
