"""Wrappers for an env that draws from the global generators, which its agent may use too."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from priming_gym.support.global_random import seed_globals


class Reseeding:
    """Seeds them before each step and reset, so that every agent meets the same noise."""

    env: Any
    seeds: np.random.Generator

    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        seed_globals(int(self.seeds.integers(2**32)))
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> Any:
        seed_globals(int(self.seeds.integers(2**32)))
        return self.env.step(action)


class _Single(Reseeding, gym.Wrapper[Any, Any, Any, Any]):
    pass


class _Vector(Reseeding, VectorWrapper):
    pass


def reseeding(env: Any, seeds: np.random.Generator) -> Any:
    wrapped = _Vector(env) if isinstance(env, VectorEnv) else _Single(env)
    wrapped.seeds = seeds
    return wrapped
