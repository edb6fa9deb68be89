"""Other people's models and wrappers: each takes effect, or is refused in words."""

import gzip
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import FlattenObservation, TransformAction, TransformReward
from sb3_contrib import QRDQN, TRPO, MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize
from stable_baselines3.dqn.policies import DQNPolicy

import priming_bench
from priming_agents import rl
from priming_gym import CountObservation

pytestmark = pytest.mark.slow
SCENARIO = {"scenario": "no-priming", "n_arms": 3, "window": 3, "horizon": 30}
QUICK = {"seed": 0, "num_envs": 8, "batch_size": 256, "learning_rate": 0.01}
HISTORIES = np.random.default_rng(0).integers(4, size=(60, 3))


def person(**changes):
    return gym.make("Priming-v0", **SCENARIO | changes)


def custom_dqn(_, env, **options):
    class Mine(DQNPolicy):
        pass

    return DQN(Mine, env, **options)


VIEWS = {
    "history": person,
    "one-hot": lambda: person(observation="one-hot"),
    "counts": lambda: person(observation="counts"),
    "flattened": lambda: FlattenObservation(person()),
    "shares": lambda: CountObservation(person(), normalize=True),
}


@pytest.mark.parametrize(
    ("algorithm", "view"),
    [
        (QRDQN, "history"),
        (MaskablePPO, "one-hot"),
        (custom_dqn, "counts"),
        (A2C, "flattened"),
        (TRPO, "shares"),
    ],
)
def test_any_model_opens_and_plays_as_on_its_own_env(algorithm, view):
    model = algorithm("MlpPolicy", own := VIEWS[view](), seed=1)
    for weights in model.policy.parameters():  # so that it does not favour one arm everywhere
        weights.data *= 5 * (weights.ndim > 1)

    def walk(env):
        env.reset(seed=0)
        return np.array([env.step(int(arm))[0] for arm in HISTORIES[:29, 0] % 3])

    expected = model.predict(walk(own), deterministic=True)[0].tolist()
    policy = rl.from_bytes(rl.TrainedPolicy(model).to_bytes(), person())
    assert type(policy.model) is type(model) and len(set(expected)) > 1
    for env in (own, person(), person(observation="one-hot")):
        assert [policy.act(seen) for seen in walk(env)] == expected
    arms, chances = policy.choose(HISTORIES)
    assert arms.tolist() == [policy.act(one) for one in HISTORIES] and (chances == 1).all()
    assert (policy.choose(HISTORIES, np.ones(3, bool))[0] == arms).all()
    assert (policy.choose(HISTORIES, np.arange(3) != arms[:, None])[0] != arms).all()


def test_a_model_that_does_not_fit_is_refused():
    content = rl.TrainedPolicy(PPO("MlpPolicy", person(n_arms=5))).to_bytes()
    for env, message in [
        (person(), "trained on 5 arms"),
        (person(n_arms=5, window=4), "trained on observations"),
        (person(n_arms=5, observation="counts"), "trained on observations"),
    ]:
        with pytest.raises(ValueError, match=message):
            rl.from_bytes(content, env)
        with pytest.raises(ValueError, match=f"{message}|has 5 arms"):
            priming_bench.run(env, rl.from_bytes(content))
    with pytest.raises(ValueError, match="not a model saved by"):
        rl.from_bytes(b"user,ad,click")


def test_a_model_keeps_the_scaling_that_it_was_trained_with():
    arguments = SCENARIO | {"observation": "counts"}
    envs = VecNormalize(make_vec_env("Priming-v0", env_kwargs=arguments))
    model = A2C("MlpPolicy", envs, seed=0).learn(20)
    counts = (HISTORIES[..., None] == np.arange(3)).sum(axis=1).astype(np.float32)
    expected = model.predict(envs.normalize_obs(counts), deterministic=True)[0]
    assert (expected != model.predict(counts, deterministic=True)[0]).any()
    policy = rl.from_bytes(rl.TrainedPolicy(model).to_bytes())
    assert (policy.choose(HISTORIES)[0] == expected).all()


@pytest.mark.parametrize(
    ("wrap", "best"),
    [
        (lambda env: TransformReward(env, lambda reward: 1 - reward), 0),
        (lambda env: CountObservation(TransformAction(env, lambda arm: (arm + 2) % 3, None)), 2),
    ],
)
def test_train_learns_through_wrappers(wrap, best):
    env = wrap(gym.make("Priming-v0", scenario="no-priming", means=[0.1, 0.9, 0.5], window=2))
    assert rl.train("ppo", env, 1000, **QUICK).act(env.reset()[0]) == best


def test_train_on_an_audience_gives_up_a_first_reward_only_if_people_stay():
    scenario = {"means": [0.3, 1], "gate": [[1, 1], [0, 1]], "reward": "constant"}
    for stay, first_arm in [(1, 0), (4, 1)]:
        envs = gym.make_vec("Priming-v0", 50, stay=stay, **scenario)
        policy = rl.train("ppo", envs, 2000, **QUICK, n_steps=32)
        share = priming_bench.run_audience(envs, policy, 400, seed=0).share
        assert (policy.act([2]), share) == (first_arm, pytest.approx(1))


def test_what_cannot_be_done_is_said():
    largest = gym.make("Priming-v0", n_arms=10_000, window=1000)
    with pytest.raises(ValueError, match="would need about .* GB"):
        rl.train("dqn", largest, batch_size=10**6)
    with pytest.raises(ValueError, match="would need about .* GB"):
        rl.OnlineLearner(
            "dqn", largest.observation_space, largest.action_space, 9, batch_size=10**6
        )
    with pytest.raises(ValueError, match="num_envs=1"):
        rl.train("dqn", person(), train_freq=(1, "episode"))


def test_the_adapter_answers_as_one_env():
    envs = rl.SB3VecEnv(gym.make_vec("Priming-v0", 2, **SCENARIO))
    assert envs.get_attr("action_space") == [gym.spaces.Discrete(3)] * 2
    assert envs.get_attr("observation_space", 1) == [person().observation_space]
    with pytest.warns(UserWarning, match="cannot change means"):
        envs.set_attr("means", [1, 0, 0])
    assert not envs.has_attr("means")
    envs.set_attr("horizon", 1)
    envs.set_options({"means": [1, 0, 0]})
    with pytest.warns(UserWarning, match="ignores the options.*means"):
        envs.reset()
    assert envs.step(np.zeros(2, int))[2].all()


def test_learners_pickled_by_release_0_1_0_go_on_alike():
    samples = pickle.loads(
        gzip.decompress((Path(__file__).parent / "learners-0.1.0.gz").read_bytes())
    )
    for env, agent, seen, expected in samples:
        for action in expected:
            assert agent.act(seen) == action
            seen, reward, *_ = env.step(action)
            agent.update(action, reward)
