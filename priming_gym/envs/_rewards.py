"""A round's draws in compiled form, as pure functions of the episode's key and the round."""

import numpy as np

from priming_gym.envs._draws import AMOUNT_AT, QUIT_AT
from priming_gym.person.distributions import BERNOULLI, CONSTANT, NORMAL, RewardLaw
from priming_gym.support.jit import inlined, kernel
from priming_gym.support.random import Stream, beta, bits_at, normal, uniform_at


@inlined
def draw_reward(
    law: RewardLaw, mean: float, gate: float, key: np.uint64, t: int, scratch: Stream
) -> float:
    """One draw of `R * 1[D <= level <= Z]`, whose indicator is a coin with chance `gate`."""
    noise = uniform_at(key, t)
    if law.family == BERNOULLI:
        return 1.0 * (noise < mean * gate)
    if law.family != NORMAL and noise >= gate:
        return 0.0
    if law.family == CONSTANT:
        return mean
    return _continuous(law, mean, gate, key, t, scratch)


@kernel
def _continuous(
    law: RewardLaw, mean: float, gate: float, key: np.uint64, t: int, scratch: Stream
) -> float:
    scratch[0] = bits_at(key, AMOUNT_AT + t)
    if law.family == NORMAL:
        return mean * gate + law.parameter * normal(scratch)
    return beta(scratch, mean * law.parameter, (1 - mean) * law.parameter)


@kernel
def draw_one(
    family: int, parameter: float, mean: float, gate: float, key: np.uint64, t: int, scratch: Stream
) -> float:
    """`draw_reward` for Python, which passes plain numbers faster than a named tuple."""
    return draw_reward(RewardLaw(family, parameter), mean, gate, key, t, scratch)


@inlined
def draw_quit(chance: float, key: np.uint64, t: int) -> bool:
    return uniform_at(key, QUIT_AT + t) < chance
