"""An episode with no Python between rounds: the seam between the env and a compiled agent."""

from typing import Any, NamedTuple

import numpy as np

from priming_gym.envs._rewards import draw_quit, draw_reward
from priming_gym.envs.single import PrimingEnv
from priming_gym.person.categories import Sharing
from priming_gym.person.distributions import RewardLaw
from priming_gym.person.memory.compiled import (
    Recent,
    category_factor,
    history_of,
    level_of,
    load_of,
    new_recent,
    remember,
)
from priming_gym.person.model import sharing_of
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import template
from priming_gym.support.random import Stream


class Episode(NamedTuple):
    """One person mid-episode."""

    means: Floats  # [arm]
    gate: Floats  # [arm, level]
    reward: RewardLaw
    key: np.uint64
    recent: Recent
    scratch: Stream
    n_items: int  # the arms below this are not the fallback
    quit: Floats  # [load], or empty
    end: Ints  # [1]: the round at which the person leaves
    shares_fatigue: bool
    sharing: Sharing


class Rounds(NamedTuple):
    """Where the loop writes a stretch of rounds."""

    actions: Ints  # [round]
    rewards: Floats  # [round]
    expected_rewards: Floats  # [round]
    plays: Ints  # [arm, level], which adds up over stretches


@template
def play_rounds(
    choose: Any, learn: Any, state: Any, episode: Episode, start: int, out: Rounds
) -> None:
    """`act`, `PrimingEnv.step` and `update`, for the rounds from `start` or until a quit."""
    means, gates, law, key, recent, scratch, n_items, quit, end, shares_fatigue, sharing = episode
    for index in range(len(out.actions)):
        action = choose(state)
        level = level_of(recent, action)
        mean, gate = means[action], gates[action, level]
        if shares_fatigue:
            gate *= category_factor(sharing, recent.ring, recent.oldest[0], action)
        reward = draw_reward(law, mean, gate, key, start + index, scratch)
        quits = False
        if action >= n_items:
            reward = mean
        elif len(quit):
            quits = draw_quit(quit[load_of(recent, n_items)], key, start + index)
        remember(recent, action)
        learn(state, action, reward)

        out.actions[index] = action
        out.rewards[index] = reward
        out.expected_rewards[index] = mean * gate
        out.plays[action, level] += 1
        if quits:
            end[0] = start + index + 1
            break


def episode_of(env: PrimingEnv) -> Episode:
    model, snapshot = env.model, env.snapshot()
    return Episode(
        means=model.means,
        gate=model.gate,
        reward=env.scenario.reward,
        key=np.uint64(snapshot.key),
        recent=new_recent(model.memory, model.n_arms, snapshot.history),
        scratch=np.zeros(1, np.uint64),
        n_items=model.n_items,
        quit=np.array(() if model.quit is None else model.quit, np.float64),
        end=np.array([snapshot.stay]),
        shares_fatigue=model.has_shared_fatigue,
        sharing=sharing_of(model),
    )


def catch_up(env: PrimingEnv, episode: Episode, t: int) -> None:
    """Put the env where `episode` stands, at round `t`."""
    history, stay = history_of(episode.recent), episode.end.item()
    env.resume(env.snapshot()._replace(round=t, stay=stay, history=history))
