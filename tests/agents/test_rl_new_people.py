"""Training on people who are drawn afresh, and opening what RL Zoo has trained."""

import collections
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
import yaml
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import priming_bench
from priming_agents import rl

pytestmark = pytest.mark.slow
TINY = {"steps": 1, "seed": 0, "num_envs": 2, "batch_size": 32}
TASK = "Priming/Thresholds-v0"


@pytest.mark.parametrize("name", ["ppo", "dqn"])
def test_the_shared_network_treats_arms_alike_and_can_be_saved(name):
    policy = rl.from_bytes(rl.train(name, gym.make(TASK), **TINY).to_bytes()).model.policy
    rows, order = torch.rand(7, 5, 36, generator=torch.Generator().manual_seed(0)), [3, 0, 4, 1, 2]

    def scores(rows):
        flat = rows.flatten(1)
        if name == "dqn":
            return policy.q_net(flat)
        return policy.get_distribution(flat).distribution.logits

    assert torch.allclose(scores(rows)[:, order], scores(rows[:, order]), atol=1e-6)
    assert scores(rows).std(dim=1).min() > 1e-5


def test_ppo_learns_to_tell_people_apart():
    """One fixed arm, or any fixed sequence, earns 0.5 a round. Knowing the person earns 0.75."""
    env = gym.make(TASK, n_arms=3, gate=[1, 1], horizon=30)
    policy = rl.train("ppo", env, 16_000, seed=0, num_envs=32, learning_rate=0.01, gamma=0.5)
    envs = gym.make_vec(TASK, 300, n_arms=3, gate=[1, 1], horizon=30)
    observations, paid = envs.reset(seed=1)[0], []
    for _ in range(30):
        observations, rewards, *_ = envs.step(policy.act_in_step(observations))
        paid.append(rewards)
    assert np.mean(paid) > 0.6


def test_a_sampling_policy_repeats_and_stays_one_when_saved():
    env = gym.make(TASK)
    content, observation = rl.train("ppo", env, **TINY).to_bytes(), env.reset(seed=0)[0]
    state = torch.get_rng_state()
    first, second = (list(map(rl.from_bytes(content).act, [observation] * 20)) for _ in range(2))
    assert first == second and len(set(first)) > 1 and (state == torch.get_rng_state()).all()


def test_sampling_is_the_wrappers_choice_and_the_suites_default():
    model = PPO("MlpPolicy", gym.make(TASK), seed=0)
    agents = {str(choice): rl.TrainedPolicy(model, sample=choice) for choice in (True, False, None)}
    results = priming_bench.suite(agents, tasks=TASK, people=2, workers=1)
    scores = {row["agent"]: row["score"] for row in results.summary()}
    assert scores["None"] == scores["True"] != scores["False"]


def test_too_few_steps_for_dqn_are_named():
    with pytest.warns(UserWarning, match="lower learning_starts"):
        rl.train("dqn", gym.make(TASK), **TINY)


@pytest.mark.parametrize(
    ("name", "observation", "warns"),
    [
        ("recurrent-ppo", "history", True),
        ("ppo", "counts", True),
        ("ppo", "last-reward", True),
        ("recurrent-ppo", "last-reward", False),
        ("ppo", "statistics", False),
    ],
)
def test_training_blind_warns_once(name, observation, warns):
    with warnings.catch_warnings(record=True, action="always") as caught:
        rl.train(name, gym.make(TASK, observation=observation), **TINY)
    assert sum('observation="statistics"' in str(one.message) for one in caught) == warns


def test_the_adapter_warns_too_and_misfits_name_the_observation():
    with pytest.warns(UserWarning, match="cannot tell people apart"):
        rl.SB3VecEnv(gym.make_vec("Priming-v0", 2, resample=True))
    with pytest.raises(ValueError, match='observation="statistics"'):
        rl.train("ppo", gym.make("Priming-v0"), network="shared")
    with pytest.raises(ValueError, match="net_arch"):
        rl.train("ppo", gym.make(TASK), policy_kwargs={"net_arch": []}, **TINY)
    policy = rl.train("ppo", gym.make(TASK), **TINY)
    with pytest.raises(ValueError, match='observation="statistics"'):
        priming_bench.compare(TASK, [policy], observation="history", workers=1)


PERSON = {"instance_seed": 3, "n_arms": 3, "horizon": 40, "observation": "counts"}


@pytest.fixture
def zoo(tmp_path):
    """A run's folder, laid out as RL Zoo 2.9 does it. Returns the model's path, and the model."""
    envs = VecNormalize(make_vec_env(lambda: gym.make("Priming-v0", **PERSON), seed=0))
    model, folder = PPO("MlpPolicy", envs, n_steps=64, n_epochs=1, seed=0), tmp_path / "Priming-v0"
    model.learn(64).save(tmp_path / "best_model.zip")
    folder.mkdir()
    envs.save(folder / "vecnormalize.pkl")
    files = {"args": {"env": "Priming-v0", "env_kwargs": PERSON}, "config": {"net": (1, 2)}}
    for name, content in files.items():
        (folder / f"{name}.yml").write_text(yaml.dump(collections.OrderedDict(content)))
    return tmp_path / "best_model.zip", model


def test_a_zoo_model_meets_its_person_with_its_scaling(zoo):
    path, model = zoo
    own = priming_bench.run(gym.make("Priming-v0", **PERSON), model).expected_rewards.sum()
    with warnings.catch_warnings(action="error"):
        results = priming_bench.compare(agents=[path], n_arms=3, horizon=40, runs=1, workers=1)
    assert results.rows()[0]["expected_reward"] == pytest.approx(own)
    assert rl.load(path).model.priming_scaling[0] == pytest.approx(model.env.obs_rms.mean)
    with pytest.warns(UserWarning, match="trained on other means"):
        priming_bench.run(gym.make("Priming-v0", n_arms=3, horizon=5), rl.load(path))


def test_another_tools_folder_beside_a_model_is_not_taken_for_its_own(zoo, tmp_path):
    model = PPO("MlpPolicy", gym.make("Priming-v0", n_arms=3), n_steps=64)
    model.save(tmp_path / "mine.zip")
    (tmp_path / "A").mkdir()
    (tmp_path / "A" / "args.yml").write_text("epochs: 3")
    assert not getattr(rl.load(tmp_path / "mine.zip").model, "priming_scaling", None)
    assert rl.load(zoo[0]).model.priming_scaling


def test_a_model_apart_from_its_folder_says_what_is_missing(zoo, tmp_path):
    (apart := tmp_path / "apart").mkdir()
    path = zoo[0].rename(apart / "model.zip")
    with pytest.raises(ValueError, match="vecnormalize.pkl"):
        rl.load(path)
    zoo[1].env.save(apart / "vecnormalize.pkl")  # as the error advises
    assert rl.load(path).model.priming_scaling
    with pytest.warns(UserWarning, match="does not say which person"):
        priming_bench.compare(agents=[path], n_arms=3, horizon=5, runs=1, workers=1)
    (apart / "vecnormalize.pkl").write_text("damaged")
    with pytest.raises(ValueError, match=r"cannot read .*vecnormalize.pkl"):
        rl.load(path)
