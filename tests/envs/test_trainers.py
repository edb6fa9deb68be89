"""What other people's trainers need of the envs."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

from priming_gym import CountObservation


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_an_unknown_keyword_is_pythons_own_error_too(make):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        make("Priming-v0", frameskip=1)
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    ("name", "arguments", "wrapper"),
    [
        ("PrimingBox-v0", {}, gym.wrappers.FlattenObservation),
        ("Priming-v0", {"observation": "counts"}, CountObservation),
    ],
)
def test_float_observations_equal_the_wrappers(name, arguments, wrapper):
    ours, theirs = gym.make(name, n_arms=3, **arguments), wrapper(gym.make("Priming-v0", n_arms=3))
    check_env(ours)
    assert ours.reset(seed=0)[0].tolist() == theirs.reset(seed=0)[0].tolist()
    for action in (0, 2, 2, 1) * 4:
        observation = ours.step(action)[0]
        assert observation.dtype == np.float32 and observation in ours.observation_space
        assert observation.tolist() == theirs.step(action)[0].tolist()


def test_an_unknown_observation():
    with pytest.raises(ValueError, match="Did you mean 'one-hot'"):
        gym.make("Priming-v0", observation="onehot")


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_what_has_no_effect_says_so(make):
    env = make("Priming-v0")
    with pytest.warns(UserWarning, match=r"ignores the options \['means'\]"):
        env.reset(options={"means": [0.1, 0.2]})
    with pytest.warns(UserWarning, match="setting means has no effect"):
        env.unwrapped.means = [0.1, 0.2]


def test_an_assigned_generator_decides_the_vector_envs_noise():
    def rewards(seed):
        envs = gym.make_vec("Priming-v0", 4, scenario="no-priming")
        envs.reset(seed=0)
        envs.np_random = np.random.default_rng(seed)
        envs.reset()
        return [envs.step([0] * 4)[1].tolist() for _ in range(20)]

    assert rewards(1) == rewards(1) != rewards(2)


def test_the_vector_envs_spec_round_trips():
    mode = gym.vector.AutoresetMode.SAME_STEP
    envs = gym.make_vec("Priming-v0", 3, means=np.array([0.3, 0.6]), autoreset_mode=mode)
    again = gym.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    assert (again.model, again.num_envs, again.autoreset_mode) == (envs.model, 3, mode)
