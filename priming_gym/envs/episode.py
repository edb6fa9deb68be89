"""An episode with no Python between rounds: the seam between the env and a compiled agent."""

from typing import Any, NamedTuple

import numpy as np

from priming_gym._distributions import RewardLaw
from priming_gym.envs._rewards import draw_reward
from priming_gym.envs.single import PrimingEnv
from priming_gym.memory.compiled import Recent, history_of, level_of, new_recent, remember
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import template
from priming_gym.support.random import Stream


class Episode(NamedTuple):
    """One user mid-episode."""

    means: Floats  # [arm]
    gate: Floats  # [arm, level]
    reward: RewardLaw
    key: np.uint64
    recent: Recent
    scratch: Stream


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
    """`act`, `PrimingEnv.step` and `update`, for the rounds from `start`."""
    means, gates, law, key, recent, scratch = episode
    for index in range(len(out.actions)):
        action = choose(state)
        level = level_of(recent, action)
        mean, gate = means[action], gates[action, level]
        reward = draw_reward(law, mean, gate, key, start + index, scratch)
        remember(recent, action)
        learn(state, action, reward)

        out.actions[index] = action
        out.rewards[index] = reward
        out.expected_rewards[index] = mean * gate
        out.plays[action, level] += 1


def episode_of(user: PrimingEnv) -> Episode:
    model, snapshot = user.model, user.snapshot()
    recent = new_recent(model.memory, model.n_arms, snapshot.history)
    key, scratch = np.uint64(snapshot.key), np.zeros(1, np.uint64)
    return Episode(model.means, model.gate, user.scenario.reward, key, recent, scratch)


def catch_up(user: PrimingEnv, episode: Episode, t: int) -> None:
    """Put the env where `episode` stands, at round `t`."""
    user.resume(user.snapshot()._replace(round=t, history=history_of(episode.recent)))
