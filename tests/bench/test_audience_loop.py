import gymnasium as gym
import numpy as np
import pytest

from priming_bench import run_audience
from priming_bench._runs.audience import Script

USER = {"means": [0.8, 0.4], "gate": [1, 0.5, 0.25]}


class Always:
    def __init__(self, arm=0):
        self.arm, self.calls, self.chosen, self.learned = arm, [], [], []

    def choose(self, observations):
        self.calls.append("choose")
        self.chosen.append(observations.tolist())
        observations[:] = -1  # the loop must not lend out its own array
        return np.full(len(observations), self.arm), np.ones(len(observations))

    def learn(self, observations, arms, rewards):
        self.calls.append("learn")
        self.learned.append((observations.tolist(), rewards.tolist()))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_people_who_are_mid_stay_finish_it(mode):
    """Two people get four impressions each, and two more have had one when the tenth is shown."""
    envs = gym.make_vec("Priming-v0", 2, autoreset_mode=mode, stay=4, reward="constant", **USER)
    trace = run_audience(envs, agent := Always(), 10, seed=0)
    assert (trace.people, trace.reached[-1].tolist()) == (4, [4, 4, 4, 4])
    assert trace.by_position == pytest.approx([3.2, 1.6, 0.8, 0.8])
    assert trace.per_person == pytest.approx(1.6)
    assert trace.share_of([0.8, 0.4, 0.4, 0.4]) == pytest.approx(0.8)
    assert trace.plays.tolist() == [[4, 4, 8], [0, 0, 0]]
    assert [seen for seen, _ in agent.learned] == agent.chosen[:5]
    assert agent.learned[0] == ([[2, 2], [2, 2]], [0.8, 0.8])


@pytest.mark.parametrize(("delay", "order"), [(0, "clclclc"), (1, "cclclcl"), (2, "ccclclc")])
def test_rewards_come_late(delay, order):
    envs = gym.make_vec("Priming-v0", 3, autoreset_mode="SameStep", stay=2, **USER)
    run_audience(envs, agent := Always(), 30, delay=delay, seed=0)
    assert "".join(call[0] for call in agent.calls).startswith(order)


def test_a_short_run_is_unbiased_for_each_person():
    """Three batches of a mean stay of 5: the first arm pays .8, .4 and then .2 each time."""
    envs = gym.make_vec("Priming-v0", 3000, autoreset_mode="SameStep", stay="geometric(5)", **USER)
    exact = 0.8 + 0.8 * 0.4 + 0.8**2 * 5 * 0.2
    assert run_audience(envs, Always(), 9000, seed=0).per_person == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_any_vector_env_and_the_same_people_for_every_agent(mode):
    user = USER | {"stay": "geometric(3)"}
    native = gym.make_vec("Priming-v0", 8, autoreset_mode=mode, **user)
    synced = gym.make_vec("Priming-v0", 8, "sync", {"autoreset_mode": mode}, **user)
    script = Script((0, 1))
    ours, theirs = (run_audience(envs, script, 400, seed=1) for envs in (native, synced))
    assert ours.by_position == pytest.approx(theirs.by_position)
    assert ours.share_of(script.rewards(native.unwrapped.model, 99)) == pytest.approx(1)
    assert np.array_equal(run_audience(native, Always(1), 400, seed=1).reached, ours.reached)


def test_neighbouring_seeds_share_nobody():
    def clicks(seed):
        envs = gym.make_vec("Priming-v0", 200, stay=1, means=[0.5, 0.5], gate=[1, 1])
        run_audience(envs, agent := Always(), 200, delay=0, seed=seed)
        return agent.learned[0][1]

    assert clicks(0) == clicks(0)
    assert clicks(0)[1:] != clicks(1)[:-1]


def test_a_wrong_agent_is_named():
    envs = gym.make_vec("Priming-v0", 2, stay=4, **USER)
    with pytest.raises(TypeError, match="needs choose"):
        run_audience(envs, object(), 10)
    with pytest.raises(ValueError, match="an integer arm for each of the 2 rows"):
        run_audience(envs, Always(0.5), 10)
