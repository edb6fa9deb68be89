"""An env's expected rewards are used only if it earned them."""

import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Discrete

from priming_agents import Schedule
from priming_bench import compare, run, run_audience
from priming_bench._runs.audience import Script
from priming_bench._runs.payments import Payments

pytestmark = pytest.mark.filterwarnings("error::priming_bench._runs.payments.ScoreWarning")
QUICK = {"agents": "random", "runs": 2, "workers": 1}


class Clicks(gym.Env):
    """It always claims 0.8."""

    action_space, observation_space, horizon = Discrete(2), Discrete(1), 300

    def __init__(self, chance=0.8):
        self.chance = chance

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.round = 0
        return 0, {}

    def step(self, arm):
        self.round += 1
        reward = float(self.np_random.random() < self.chance)
        return 0, reward, False, self.round == self.horizon, {"expected_reward": 0.8}


class Vouched(Clicks):
    keeps_expected_reward = True


@pytest.mark.parametrize("parent", [Clicks, Vouched])
def test_a_subclass_that_changes_the_reward_a_little_is_scored_on_what_it_paid(parent):
    class Taxed(parent):
        def step(self, arm):
            observation, reward, *rest = super().step(arm)
            return observation, 0.99 * reward, *rest

    results = compare(Taxed, **QUICK)
    for row in results.rows():
        assert row["expected_reward"] == pytest.approx(row["observed_reward"])
    assert "Scores are the rewards that the env paid" in str(results)


def test_a_true_figure_is_used_and_the_description_says_so():
    results = compare(Clicks, **QUICK)
    assert results.summary()[0]["total_reward"] == pytest.approx(240)
    assert 'Scores come from info["expected_reward"]: a mean of 240 a run' in str(results)
    assert run(Vouched(0.2), Schedule(2, [0]), 0).expected_rewards.sum() == pytest.approx(240)


def test_a_figure_far_from_the_rewards_gives_way_to_them():
    with pytest.warns(UserWarning, match="far from the rewards"):
        trace = run(Clicks(0.2), Schedule(2, [0]), seed=0)
    assert trace.expected_rewards.tolist() == trace.rewards.tolist()
    with pytest.warns(UserWarning, match="far from the rewards"):
        served = run_audience(
            gym.vector.SyncVectorEnv([lambda: Clicks(0.2)]), Script((0,)), 9, seed=0
        )
    assert served.expected_rewards[-1] == served.by_position.sum() == served.observed_reward
    for audience in ({}, {"impressions": 300, "agents": "thompson"}):
        with pytest.warns(UserWarning, match="far from the rewards"):
            results = compare(Clicks, chance=0.2, **QUICK | audience)
        assert all(row["expected_reward"] == row["observed_reward"] for row in results.rows())
        assert "In 2 of 2 runs" in str(results)


def test_a_small_error_is_found_over_many_runs():
    with pytest.warns(UserWarning, match="by more than noise"):
        compare(Clicks, chance=0.75, **QUICK | {"runs": 20})


@pytest.mark.parametrize("chance", [0.0005, 0.05, 0.5, 0.999])
def test_noise_raises_no_alarm(chance):
    for rounds in (1, 30, 1000):
        clicks = np.random.default_rng(0).binomial(rounds, chance, 2000)
        assert not any(Payments(rounds, paid, rounds * chance).disagree for paid in clicks)


def test_the_drifting_person_of_the_docs_repeats_as_an_audience():
    page = (Path(__file__).parents[2] / "docs/researchers/your-own-env.md").read_text()
    exec(re.search(r"```python\n(.*?)\nagents = ", page, re.DOTALL)[1], names := {})

    def tastes_of_the_second_person():
        env = names["Drifting"]()
        env.reset(seed=0)
        env.reset()
        return env.tastes.tolist(), [env.step(arm % 5)[1] for arm in range(30)]

    assert tastes_of_the_second_person() == tastes_of_the_second_person()
