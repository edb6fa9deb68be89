"""The user's response in compiled form, for the episode loop and the vector env."""

from typing import Any, NamedTuple

import numpy as np

from priming_gym._distributions import BERNOULLI, CONSTANT
from priming_gym._env import PrimingEnv
from priming_gym.support.checks import Floats, Ints, shown
from priming_gym.support.jit import compiled, inlined, kernel
from priming_gym.support.noise import BETA_AT
from priming_gym.support.random import Stream, beta, bits_at, uniform_at


class Episode(NamedTuple):
    """One user mid-episode. `recent` is a ring: round `t` is stored at `t % window`."""

    means: Floats
    gate: Floats
    reward_family: int
    concentration: float
    key: np.uint64
    recent: Ints
    counts: Ints
    scratch: Stream


@inlined
def draw_reward(
    family: int,
    concentration: float,
    mean: float,
    gate: float,
    key: np.uint64,
    t: int,
    scratch: Stream,
) -> float:
    """One draw of `R * 1[D <= count <= Z]`, whose indicator is a coin with chance `gate`."""
    noise = uniform_at(key, t)
    if family == BERNOULLI:
        return 1.0 * (noise < mean * gate)
    if noise >= gate:
        return 0.0
    if family == CONSTANT:
        return mean
    return _beta_reward(concentration, mean, key, t, scratch)


@kernel
def _beta_reward(
    concentration: float, mean: float, key: np.uint64, t: int, scratch: Stream
) -> float:
    scratch[0] = bits_at(key, BETA_AT + t)
    return beta(scratch, mean * concentration, (1 - mean) * concentration)


@compiled
def beta_reward(concentration: float, mean: float, key: np.uint64, t: int) -> float:
    """The same draw of `R`, for the single env."""
    return _beta_reward(concentration, mean, key, t, np.empty(1, np.uint64))


def priming_env(env: Any) -> PrimingEnv:
    user = getattr(env, "unwrapped", None)
    if not isinstance(user, PrimingEnv):
        raise TypeError(f'env must come from gym.make("Priming-v0"), got {shown(env)}')
    return user
