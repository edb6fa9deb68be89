"""Agents with a window, when rewards are late or the histories are not their own."""

import warnings

import gymnasium as gym
import numpy as np
import pytest

import priming_agents
import priming_bench

USER = {"means": [0.9, 0.5, 0.4], "gate": [0.2, 0.6, 1, 0.7, 0.1], "reward": "constant"}


def spied_on(agent):
    """Records the level that each late reward is credited to."""
    credited, credit = [], agent._credit
    agent._credit = lambda state, *play: (credited.append(play[:2]), credit(state, *play))
    return credited


def in_batches(env, agent, batch, rounds, view=lambda observation: observation):
    observation, plays = env.reset(seed=0)[0], []
    for _ in range(rounds // batch):
        late = []
        for _ in range(batch):
            action = agent.act(view(observation))
            observation, reward, _, _, info = env.step(action)
            late.append((action, reward))
            plays.append((action, info["count"]))
        for action, reward in late:
            agent.update(action, reward)
    return plays


@pytest.mark.parametrize("view", [lambda observation: observation, lambda observation: None])
@pytest.mark.parametrize("count_current", [True, False])
def test_caps_hold_and_each_reward_finds_its_level(view, count_current):
    env = gym.make("Priming-v0", **USER)
    agent = priming_agents.make("capped-thompson", env, 0, cap=2, count_current=count_current)
    credited = spied_on(agent)
    with warnings.catch_warnings(action="error"):
        plays = in_batches(env, agent, 10, 600, view)
    spans = np.lib.stride_tricks.sliding_window_view([arm for arm, _ in plays], 5 - count_current)
    assert max((spans == arm).sum(axis=1).max() for arm in range(3)) == 2
    assert credited == [play for at, play in enumerate(plays) if at % 10 < 9]


def test_rewards_out_of_order_find_their_level_by_the_observation():
    env = gym.make("Priming-v0", **USER)
    agent, (observation, _), late = priming_agents.make("capped-thompson", env, 0), env.reset(), []
    credited = spied_on(agent)
    for _ in range(30):
        before, action = observation, agent.act(observation)
        observation, reward, _, _, info = env.step(action)
        late.append((action, reward, before, info["count"]))
    agent.act(observation)
    for action, reward, before, _ in reversed(late):
        agent.update(action, reward, before)
    assert credited == [(action, count) for action, _, _, count in reversed(late)]


def test_a_lost_reward_does_not_shift_the_later_ones_for_ever():
    env = gym.make("Priming-v0", **USER)
    agent = priming_agents.make("recovering-gp", env, 0)
    observation = env.step(agent.act(env.reset(seed=0)[0]))[0]
    credited = spied_on(agent)
    for t in range(400):
        if t == 300:
            credited.clear()
        action = agent.act(observation)
        observation, reward, *_ = env.step(action)
        agent.update(action, reward)
    assert not credited


def test_asking_twice_is_not_playing_twice():
    env = gym.make("Priming-v0", **USER, horizon=200)
    once, twice = (priming_agents.make("recovering-gp", env, 0, lookahead=2) for _ in range(2))
    expected = priming_bench.run(env, once, seed=0).actions
    observation = env.reset(seed=0)[0]
    for action in expected:
        assert twice.act(observation) == twice.act(observation) == action
        observation, reward, *_ = env.step(action)
        twice.update(action, reward)


def test_it_believes_each_persons_history_and_warns_once():
    agent = priming_agents.CappedThompson(2, 4, cap=2, seed=0)
    with pytest.warns(UserWarning, match="audience-ts") as caught:
        for _ in range(20):
            assert [agent.act(history) for history in ([2, 2, 0, 0], [2, 2, 1, 1])] == [1, 0]
    assert len(caught) == 1
    with pytest.raises(ValueError, match="actions from 0 to 1"):
        agent.act([0, 0, 0, 7])


@pytest.mark.parametrize("observation", ["one-hot", "counts"])
def test_a_reset_is_noticed_in_every_form_of_observation(observation):
    def actions(form):
        env = gym.make("Priming-v0", observation=form, **USER)
        agent = priming_agents.make("capped-thompson", env, seed=0)
        return [in_batches(env, agent, 1, 7) for _ in range(20)]

    assert actions(observation) == actions("history")


def test_reset_empties_the_window_and_keeps_what_was_learned():
    agent = priming_agents.CappedThompson(2, 4, cap=2, seed=0)
    for _ in range(30):
        agent.update(1, 0.0), agent.update(0, 1.0), agent.update(0, 1.0)
    agent.reset()
    assert [agent.act() for _ in range(3)] == [0, 0, 1]
