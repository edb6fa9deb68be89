import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

from priming_gym.person.stay import Stay


def stay_of(env, seed=None):
    env.reset(seed=seed)
    for length in range(1, 1000):
        if any(ends := env.step(0)[2:4]):
            return length, ends


@pytest.mark.parametrize(
    ("stay", "chances"),
    [
        (2, [0, 1, 0, 0]),
        ("geometric(1)", [1, 0, 0, 0]),
        ("geometric(4)", [0.25, 0.1875, 0.140625, 0.10546875]),
        ({"pmf": [0, 0.5, 0, 0.3, 0.2, 0]}, [0.5, 0, 0.3, 0.2]),
    ],
)
def test_people_stay_as_told(stay, chances):
    env = gym.make("Priming-v0", stay=stay)
    lengths, ends = zip(*(stay_of(env, None if n else 0) for n in range(3000)), strict=True)
    assert np.bincount(lengths, minlength=5)[1:5] / 3000 == pytest.approx(chances, abs=0.025)
    assert set(ends) == {(True, False)}
    assert -np.diff(Stay.of(stay).survival(5)) == pytest.approx(chances)
    assert Stay.of(stay).mean == pytest.approx(np.mean(lengths), rel=0.05)


def test_the_horizon_still_truncates_and_nobody_is_served_after_leaving():
    assert stay_of(gym.make("Priming-v0", stay=9, horizon=4)) == (4, (False, True))
    env = gym.make("Priming-v0", stay=3)
    assert stay_of(env) == (3, (True, False))
    with pytest.raises(ResetNeeded, match="ended after 3 rounds"):
        env.step(0)


def test_a_stay_leaves_the_rewards_of_a_seed_alone():
    envs = [gym.make("Priming-v0", stay=stay) for stay in (None, 60)]
    for env in envs:
        env.reset(seed=3)
    assert all(envs[0].step(t % 2)[1] == envs[1].step(t % 2)[1] for t in range(60))


@pytest.mark.parametrize(
    ("stay", "message"),
    [
        (0, "from 1 to"),
        (2.5, "whole number"),
        (True, "whole number"),
        ("geometric(0.5)", "the mean of stay"),
        ({"pmf": [0.5, 0.5]}, "put a 0 first"),
        ({"pmf": [0, 0.5]}, "sum to 1"),
        ("poisson(3)", "geometric"),
    ],
)
def test_bad_stays(stay, message):
    with pytest.raises(ValueError, match=message):
        gym.make("Priming-v0", stay=stay)
