import copy
import json
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from scipy import stats

from priming_gym import CountObservation

VARIANTS = [
    {},
    {"scenario": "wear-in", "n_arms": 5},
    {"scenario": "no-priming", "reward": "constant", "window": 1},
    {"reward": "beta(3)", "resample": True, "count_current": True},
    {"means": [0.9, 0.2], "gate": [[0.1, 1, 0.5], [1, 1, 0]], "arm_names": ["a", "b"]},
    {"memory": "decay(3)", "observation": "one-hot"},
]


def rewards(env, actions):
    return [env.step(action)[1] for action in actions]


@pytest.mark.parametrize("arguments", VARIANTS)
def test_gymnasium_checker_has_no_warning(arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        check_env(gym.make("Priming-v0", **arguments))
    assert not caught


def test_steps_by_hand():
    env = gym.make("Priming-v0", means=[0.8, 0.4], gate=[0.5, 1, 0.25], horizon=5)
    assert env.reset(seed=0)[0].tolist() == [2, 2]
    steps = [env.step(action) for action in (0, 0, 0, 1, 0)]
    assert [step[0].tolist() for step in steps] == [[2, 0], [0, 0], [0, 0], [0, 1], [1, 0]]
    assert [step[4]["count"] for step in steps] == [0, 1, 2, 0, 1]
    assert [step[4]["expected_reward"] for step in steps] == [0.4, 0.8, 0.2, 0.2, 0.8]
    assert [step[2:4] for step in steps] == [(False, False)] * 4 + [(False, True)]
    assert {tuple(map(type, step[1:4])) for step in steps} == {(float, bool, bool)}


@pytest.mark.parametrize("window", [1, 10, 1000])
def test_observations_are_the_last_actions_and_stay_the_callers(window):
    env = gym.make("Priming-v0", scenario="no-priming", n_arms=3, window=window, horizon=2500)
    actions = np.random.default_rng(0).integers(3, size=2500).tolist()
    padded, kept = [3] * window + actions, []
    env.reset(seed=0)
    for t, action in enumerate(actions):
        observation, _, _, _, info = env.step(action)
        assert info["count"] == padded[t : t + window].count(action)
        kept.append(observation)
        if t % 2:
            observation[:] = -7
    assert all(kept[t].tolist() == padded[t + 1 : t + 1 + window] for t in range(0, 2500, 2))


@pytest.mark.parametrize("count_current", [False, True])
@pytest.mark.parametrize("reward", ["bernoulli", "beta(0.8)", "beta(6)", "constant"])
def test_rewards_match_a_literal_simulation(count_current, reward):
    means, rounds, draw = [0.8, 0.4], 40_000, np.random.default_rng(1)
    actions = (draw.random(rounds) < 0.35).astype(int).tolist()
    literal, counts = [], []
    for t, arm in enumerate(actions):
        count = actions[max(t - 10, 0) : t + count_current].count(arm)
        amount = means[arm]
        if reward == "bernoulli":
            amount = float(draw.random() < amount)
        elif reward != "constant":
            concentration = float(reward[5:-1])
            amount = draw.beta(amount * concentration, (1 - amount) * concentration)
        literal.append(amount * (draw.integers(0, 4) <= count <= draw.integers(6, 11)))
        counts.append(count)
    env = gym.make(
        "Priming-v0", means=means, horizon=rounds, count_current=count_current, reward=reward
    )
    env.reset(seed=0)
    ours, literal, cells = (
        np.array(rewards(env, actions)),
        np.array(literal),
        np.array(counts) * 2 + actions,
    )
    for cell in np.flatnonzero(np.bincount(cells) >= 20):
        assert (
            stats.ks_2samp(ours[cells == cell], literal[cells == cell], method="asymp").pvalue
            > 1e-4
        )


@pytest.mark.parametrize("reward", ["bernoulli", "beta(2)"])
def test_a_seed_repeats_an_episode_and_nothing_else_does(reward):
    env, episodes = gym.make("Priming-v0", reward=reward), []
    for seed in (1, None, np.int64(1), None, 2):
        env.reset(seed=seed)
        episodes.append(tuple(rewards(env, [0, 4] * 100)))
    assert episodes[:2] == episodes[2:4]
    assert len(set(episodes)) == 3


def test_the_user_changes_only_with_instance_seed_or_resample():
    env = gym.make("Priming-v0", instance_seed=3)
    env.reset(seed=9)
    assert env.model.means.tolist() == np.random.default_rng(3).random(20).tolist()
    env, users = gym.make("Priming-v0", resample=True), []
    for seed in (0, None, 0):
        env.reset(seed=seed)
        users.append(env.model)
        assert env.step(1)[4]["expected_reward"] == env.model.means[1] * 0.25
    assert users[0] == users[2] != users[1]


@pytest.mark.parametrize("arguments", VARIANTS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_from_mid_episode(arguments, clone):
    def rest(env):
        steps = [env.step(t % 2) for t in range(1500)]
        env.reset()
        return [(step[0].tolist(), *step[1:]) for step in steps], rewards(env, [0] * 50)

    env = gym.make("Priming-v0", horizon=1537, **arguments)
    env.reset(seed=0)
    rewards(env, [1] * 37)
    twin = clone(env)
    assert rest(twin) == rest(env)


@pytest.mark.parametrize("action", [-1, 3, 1.5, 1.0, "1", None, True, np.array([1, 2]), 2**70])
def test_a_bad_action_changes_nothing(action):
    env = gym.make("Priming-v0", n_arms=3)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match="action must be an integer from 0 to 2"):
        env.step(action)
    assert rewards(env, [np.int64(0), np.array(1)] * 30) == rewards(twin, [0, 1] * 30)


def test_steps_outside_an_episode_are_refused():
    env = gym.make("Priming-v0", horizon=1)
    with pytest.raises(ResetNeeded, match="before step"):
        env.step(0)
    env.reset()
    env.step(0)
    with pytest.raises(ResetNeeded, match="ended after 1 rounds"):
        env.step(0)


@pytest.mark.parametrize("arguments", [*VARIANTS, {"means": np.array([0.3, 0.6])}])
def test_the_spec_round_trips(arguments):
    env = gym.make("Priming-v0", **arguments)
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).model == env.model


def test_standard_wrappers():
    env = gym.wrappers.FlattenObservation(gym.make("Priming-v0", horizon=30))
    env = gym.wrappers.RecordEpisodeStatistics(env)
    assert env.reset(seed=0)[0].shape == (210,)
    steps = [env.step(4) for _ in range(30)]
    assert steps[-1][4]["episode"]["r"] == sum(step[1] for step in steps)


@pytest.mark.parametrize(("normalize", "expected"), [(False, [1, 0, 3]), (True, [0.25, 0, 0.75])])
def test_count_observation(normalize, expected):
    env = CountObservation(
        gym.make("Priming-v0", scenario="no-priming", n_arms=3, window=4), normalize
    )
    env = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert env.reset()[0].tolist() == [0, 0, 0]
    observation = [env.step(action)[0] for action in (1, 2, 0, 2, 2)][-1]
    assert observation.tolist() == expected
    assert observation in env.observation_space


def test_renders_show_cold_ready_and_worn_out_arms():
    frames = {}
    for mode in ("ansi", "rgb_array"):
        env = gym.make("Priming-v0", arm_names=["a", "b", "c"], render_mode=mode)
        env.reset(seed=0)
        first = env.render()
        rewards(env, [0] * 7 + [1] * 3)
        frames[mode] = env.render()
    assert frames["ansi"].splitlines()[1:] == [
        "a  #######...  count  7  gate 0.80  worn out",
        "b  .......###  count  3  gate 1.00  ready",
        "c  ..........  count  0  gate 0.25  cold",
    ]
    worn_out = (0xC4, 0x50, 0x00)
    assert frames["rgb_array"].shape == first.shape
    assert (frames["rgb_array"] == worn_out).all(axis=2).any()
    assert not (first == worn_out).all(axis=2).any()


def test_the_environment_needs_only_numpy_and_gymnasium():
    code = (
        "import sys, json, gymnasium; env = gymnasium.make('priming_gym:Priming-v0'); "
        "env.reset(); env.step(0); print(json.dumps(list(sys.modules)))"
    )
    loaded = json.loads(subprocess.check_output([sys.executable, "-c", code]))
    assert not {"numba", "scipy", "matplotlib", "PIL", "torch", "priming_agents"} & set(loaded)
