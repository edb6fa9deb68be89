from types import SimpleNamespace

import gymnasium as gym
import pytest
from gymnasium.error import ResetNeeded

import priming_agents
import priming_bench
from priming_gym import PrimingEnv


def test_wrappers_are_never_bypassed():
    env = gym.wrappers.TransformReward(gym.make("Priming-v0", max_episode_steps=30), lambda r: 0.25)
    assert priming_bench.run(env, priming_agents.make("ucb1", env)).rewards.tolist() == [0.25] * 30


def test_env_subclasses_are_never_bypassed():
    class Stubborn(PrimingEnv):
        def step(self, action):
            return super().step(0)

    env = Stubborn(means=[0.0, 1.0], horizon=50)
    assert not priming_bench.run(env, priming_agents.Schedule(2, [1])).rewards.any()


def test_overridden_methods_are_never_bypassed():
    class AlwaysThree(priming_agents.UCB1):
        def act(self, observation):
            return 3

    env, patched, heard = gym.make("Priming-v0", horizon=20), priming_agents.UCB1(20), []
    assert set(priming_bench.run(env, AlwaysThree(20)).actions) == {3}
    patched.update = lambda action, reward: heard.append(reward)
    assert priming_bench.run(env, patched).rewards.tolist() == heard


def test_the_env_stands_at_the_end_of_the_episode():
    env = gym.make("Priming-v0", n_arms=3, horizon=23, render_mode="ansi")
    priming_bench.run(env, priming_agents.Schedule(3, [0, 0, 1, 2]))
    assert env.render().splitlines()[1].startswith("arm 0  #..##..##.")
    with pytest.raises(ResetNeeded):
        env.step(0)


def test_an_agent_for_another_env_is_refused():
    with pytest.raises(ValueError, match="the agent has 30 arms"):
        priming_bench.run(gym.make("Priming-v0"), priming_agents.UCB1(30))


def test_slow_rounds_are_played_in_short_bursts(monkeypatch):
    """Ctrl-C is heard between bursts. Here the clock says that a round takes 5 ms."""
    clock, bursts, episode = [0.0], [], priming_bench._runs.episode
    compiled_loop = episode.compiled_loop

    def timed(agent):
        def loop(state, start, out):
            compiled_loop(agent)(state, start, out)
            clock[0] += 0.005 * len(out.actions)
            bursts.append(len(out.actions))

        return loop

    env = gym.make("Priming-v0")
    expected = priming_bench.run(env, priming_agents.UCB1(20, seed=0), 0)
    monkeypatch.setattr(episode, "compiled_loop", timed)
    monkeypatch.setattr(episode, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    trace = priming_bench.run(env, priming_agents.UCB1(20, seed=0), 0)
    assert max(bursts) * 0.005 < 0.5 and sum(bursts) == 5000
    assert (trace.rewards == expected.rewards).all()


def test_a_users_own_reset_is_left_to_them():
    class Mine:
        arm = 1

        def act(self, observation):
            return self.arm

        def update(self, action, reward):
            pass

        def reset(self):
            self.arm = 0

    assert priming_bench.run(gym.make("Priming-v0", horizon=3), Mine()).actions.tolist() == [1] * 3
