import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector

from priming_gym.vector import PrimingVectorEnv

CURVES = [[1, 0.5, 0.2], [0.1, 1, 0.3], [0.4, 0.6, 1]]
EACH_ARM = {"gate": {"one_of": CURVES, "per_arm": True}, "resample": True}


def native_and_sync(mode=AutoresetMode.NEXT_STEP, **arguments):
    arguments = {"num_envs": 3, "n_arms": 4, "horizon": 13} | arguments
    native = gym.make_vec("Priming-v0", autoreset_mode=mode, **arguments)
    assert isinstance(native, PrimingVectorEnv)
    options = {"vectorization_mode": "sync", "vector_kwargs": {"autoreset_mode": mode}}
    return native, gym.make_vec("Priming-v0", **options, **arguments)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("seed", "arguments"),
    [
        (5, {}),
        ([7, 7, 1], {"reward": "beta(0.5)", "resample": True}),
        (0, {"reward": "constant", "wear_in": [0, 1, 2, 3], "count_current": True}),
        (1, {"gate": [1, 0.3], "max_episode_steps": 4}),
        (2, {"horizon": 1}),
        (3, {"stay": "geometric(5)", "memory": "decay(2)", "observation": "one-hot"}),
        (4, {"stay": {"pmf": [0, 0.5, 0.5]}, "memory": "recency", "gate": [0.1, 0.5, 1]}),
        (5, {"stay": 13, "reward": "normal(0.2)", "observation": "counts"}),
        (6, {"gate": {"one_of": CURVES}, "resample": True, "observation": "statistics"}),
        (7, EACH_ARM | {"memory": "recency", "stay": "geometric(5)", "observation": "statistics"}),
        (8, EACH_ARM | {"means": [0.1, 0.5, 0.9], "n_arms": 3, "fallback": 0.2, "quit": 0.1}),
        (9, EACH_ARM | {"means": "uniform(0.2,0.3)", "observation": "last-reward"}),
    ],
)
def test_same_trajectories_as_sync(mode, seed, arguments):
    envs = native_and_sync(mode, **arguments)

    def both(call):
        (*ours, infos), (*theirs, their_infos) = map(call, envs)
        assert data_equivalence(ours, theirs, exact=True)
        # A single env's reset gives a blank info, where the native env has no entry.
        for key in their_infos.keys() - infos.keys():
            assert key.startswith("_") or not their_infos[key].any()
        for key in (key for key in infos if not key.startswith("_")):
            assert data_equivalence(infos[key], their_infos[key], exact=True)
        return ours

    both(lambda env: env.reset(seed=seed))
    for t, actions in enumerate(np.random.default_rng(0).integers(4, size=(70, 3))):
        ended = np.logical_or(*both(lambda env, actions=actions: env.step(actions))[2:4])
        if mode is AutoresetMode.DISABLED and ended.any():
            both(lambda env, ended=ended: env.reset(options={"reset_mask": ended.copy()}))
        if t == 20:  # from here on the copies are out of step
            mask = np.array([True, False, True])
            both(lambda env, mask=mask: env.reset(seed=[3, 4, None], options={"reset_mask": mask}))


def test_a_reset_step_is_no_impression():
    envs = gym.make_vec("Priming-v0", 2, horizon=3, stay={"pmf": [0, 0.5, 0, 0.5]})
    assert envs.reset(seed=0)[1] == {}
    ended = np.zeros(2, bool)
    for _ in range(20):
        *_, terminated, truncated, infos = envs.step(np.zeros(2, int))
        assert (infos.get("_expected_reward", False) == ~ended).all()
        ended = terminated | truncated


@pytest.mark.parametrize(
    "wrapper",
    [
        vector.FlattenObservation,
        vector.NormalizeReward,
        vector.DictInfoToList,
        vector.RecordEpisodeStatistics,
    ],
)
def test_vector_wrappers(wrapper):
    outcomes = []
    for env in map(wrapper, native_and_sync()):
        env.reset(seed=0)
        steps = [env.step(np.array([0, 1, t % 4]))[:4] for t in range(30)]
        outcomes.append((steps, list(getattr(env, "return_queue", []))))
    assert data_equivalence(*outcomes)


def test_render_matches_sync():
    frames = []
    for env in native_and_sync(render_mode="ansi", resample=True):
        env.reset(seed=0)
        env.step([0, 1, 2])
        frames.append(env.render())
    assert frames[0] == frames[1]


@pytest.mark.parametrize("actions", [[0, 1, 4], [0, -1, 0], [0.0, 1.5, 0.0], [0, 1], 0])
def test_bad_actions_change_nothing(actions):
    env = native_and_sync()[0]
    env.reset(seed=0)
    env.step([1, 1, 1])
    twin = pickle.loads(pickle.dumps(env))
    with pytest.raises(ValueError, match="actions"):
        env.step(actions)
    assert all(data_equivalence(env.step([1, 2, 3]), twin.step([1, 2, 3])) for _ in range(20))


def test_steps_outside_an_episode_are_refused():
    env = native_and_sync(AutoresetMode.DISABLED, horizon=1)[0]
    with pytest.raises(ResetNeeded):
        env.step([0, 0, 0])
    env.reset()
    env.step([0, 0, 0])
    with pytest.raises(ResetNeeded, match="reset_mask"):
        env.step([0, 0, 0])
