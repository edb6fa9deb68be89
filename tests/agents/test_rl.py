import copy
import pickle
import random
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.vector import AutoresetMode
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import SubprocVecEnv, VecMonitor

import priming_agents
import priming_bench
from priming_agents import rl
from priming_agents.rl import _settings
from priming_agents.rl._isolation import PrivateRandomness
from priming_gym import CountObservation

pytestmark = pytest.mark.slow
NAMES = ["ppo", "dqn", "recurrent-ppo"]
SMALL = {"means": [0.1, 0.9, 0.2], "scenario": "no-priming", "window": 2, "horizon": 66}


@pytest.mark.parametrize("wrap", [lambda env: env, CountObservation])
def test_sb3_checker_has_no_warning(wrap):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        check_env(wrap(gym.make("Priming-v0", render_mode="rgb_array")), skip_render_check=False)
    assert not caught


@pytest.mark.slow
def test_sb3_takes_the_env_by_name_and_in_subprocesses():
    model = PPO("MlpPolicy", "Priming-v0", n_steps=64, n_epochs=1).learn(64)
    envs = make_vec_env(
        "priming_gym:Priming-v0", 1, env_kwargs={"horizon": 20}, vec_env_cls=SubprocVecEnv
    )
    _, lengths = evaluate_policy(model, envs, 4, return_episode_rewards=True)
    envs.close()
    assert lengths == [20] * 4


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "more",
    [
        {"resample": True},
        {"stay": "geometric(5)", "memory": "decay(2)", "observation": "counts"},
        {"fallback": 0.1, "quit": 0.3},
    ],
)
def test_the_adapter_equals_sb3s_own_vec_env(mode, more):
    arguments = {"n_arms": 3, "horizon": 7} | more
    ours = VecMonitor(rl.SB3VecEnv(gym.make_vec("Priming-v0", 3, autoreset_mode=mode, **arguments)))
    theirs = make_vec_env("Priming-v0", 3, seed=5, env_kwargs=arguments)
    ours.seed(5)
    assert (ours.reset() == theirs.reset()).all()
    for actions in np.random.default_rng(0).integers(3, size=(30, 3)):
        steps = ours.step(actions), theirs.step(actions)
        for step in steps:
            for info in step[3]:
                info.get("episode", {}).pop("t", None)
        np.testing.assert_equal(*steps)


def test_a_monitor_can_record_who_quit():
    copies = rl.SB3VecEnv(gym.make_vec("Priming-v0", 2, n_arms=2, fallback=0.0, quit=1.0, stay=1))
    monitor = VecMonitor(copies, info_keywords=("quit",))
    monitor.reset()
    assert [info["episode"]["quit"] for info in monitor.step(np.array([0, 2]))[3]] == [True, False]


@pytest.mark.parametrize("name", NAMES)
def test_online_learning_equals_sb3s_own_loop(name):
    played = []

    def record(action):
        played.append(int(action))
        return action

    rounds = 280 if name == "dqn" else 160  # past DQN's first new target, and PPO's second update
    env = gym.make("Priming-v0", n_arms=3, horizon=rounds)
    trace = priming_bench.run(env, priming_agents.make(name, env, seed=3), seed=3)
    with PrivateRandomness(3).active():
        recording = gym.wrappers.TransformAction(env, record, env.action_space)
        _settings.build(name, _settings.ONLINE, recording, 3, {}).learn(rounds)
    assert played[:rounds] == trace.actions.tolist()


@pytest.mark.parametrize(
    ("name", "observation", "options"),
    [
        ("ppo", "counts", {"verbose": 0}),
        ("recurrent-ppo", "history", {}),
        ("dqn", "one-hot", {}),
        ("dqn", "disguised", {"train_freq": [3, "episode"], "gradient_steps": -1, "verbose": 1}),
    ],
)
def test_online_learning_over_many_people_equals_sb3s_own_loop(name, observation, options):
    def person():
        scenario = {
            "n_arms": 3,
            "gate": [0.5, 1, 0.6, 0.2],
            "stay": "geometric(4)",
            "reward": "normal(1)",
        }
        if observation != "disguised":
            return gym.make("Priming-v0", observation=observation, **scenario)
        space = gym.spaces.Box(-1, 3, (3,), np.float32)
        env = gym.make("Priming-v0", observation="counts", **scenario)
        return gym.wrappers.TransformObservation(env, lambda counts: counts - 1, space)

    env, theirs, ours = person(), [], []
    recording = gym.wrappers.TransformAction(person(), lambda a: theirs.append(a) or a, None)
    with PrivateRandomness(3).active():
        _settings.build(name, _settings.ONLINE, recording, 3, options).learn(160)
    agent, seen = priming_agents.make(name, env, 3, horizon=160, **options), env.reset(seed=3)[0]
    for _ in range(160):
        ours.append(agent.act(seen))
        seen, reward, left, *_ = env.step(ours[-1])
        agent.update(ours[-1], reward)
        if left:
            seen = env.reset()[0]
            if observation == "disguised":
                agent.reset()
    assert ours == theirs[:160]


@pytest.mark.parametrize("name", NAMES)
def test_a_copy_goes_on_alike_and_global_generators_are_left_alone(name):
    def states():
        return random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()  # noqa: NPY002

    before, env = states(), gym.make("Priming-v0", **SMALL)
    agent = priming_agents.make(name, env, seed=0)
    priming_bench.run(env, agent, seed=0)
    twins = [agent, copy.deepcopy(agent), pickle.loads(pickle.dumps(agent))]
    assert len({tuple(priming_bench.run(env, twin, seed=1).actions) for twin in twins}) == 1
    assert states() == before


@pytest.mark.parametrize("name", NAMES)
def test_train_save_load_and_compare(name, tmp_path):
    env = gym.make("Priming-v0", **SMALL)
    small = {"learning_starts": 100, "batch_size": 64} if name == "dqn" else {"batch_size": 256}
    policy = rl.train(name, env, 1000, seed=0, num_envs=8, learning_rate=0.01, **small)
    policy.save(tmp_path / "policy")
    agents = ["ucb1", policy, tmp_path / "policy.zip"]
    online, *frozen = priming_bench.compare(agents=agents, runs=2, workers=1, **SMALL).summary()
    assert (online["agent"], online["protocol"]) == ("ucb1", "online")
    assert [(row["protocol"], row["regret"]) for row in frozen] == [("trained", None)] * 2
    assert frozen[0]["share"] == frozen[1]["share"] > 0.9
    assert priming_bench.run(env, policy.model).expected_rewards.mean() == pytest.approx(
        0.9 * frozen[0]["share"]
    )
    with pytest.raises(ValueError, match="trained on observations"):
        priming_bench.run(gym.make("Priming-v0", n_arms=3), policy)


def test_a_model_meets_the_user_that_it_was_trained_on():
    policy = rl.train("ppo", gym.make("Priming-v0", instance_seed=7), 32, num_envs=1, batch_size=32)
    rows = priming_bench.compare(agents=[policy, "ucb1"], runs=2, workers=1, horizon=5).rows()
    assert {row["instance_seed"] for row in rows} == {7}
