"""Seeding what a user's agent or env may draw from unasked: the global generators, and spaces."""

import copy
import enum
import inspect
import itertools
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import SyncVectorEnv

from priming_gym.envs.inspection import layers_of
from priming_gym.envs.reseeding import reseeding
from priming_gym.support.global_random import GlobalRandomness

_SPACES = ("action_space", "observation_space", "single_action_space", "single_observation_space")


class Use(enum.IntEnum):
    """Each has numbers of its own, unrelated to an instance or an episode of the same seed."""

    BUILDING_ENV = 1
    ENV_SPACES = 2
    STEPS = 3
    AGENT = 4


def randomness_for(use: Use, seed: int) -> GlobalRandomness:
    return GlobalRandomness(_sequence(use, seed).generate_state(1).item())


def seed_spaces(env: Any, use: Use, seed: int) -> Any:
    """Those of its wrappers too, and of the copies in a vector env. Returns the env."""
    layers = layers_of(env)
    if isinstance(layers[-1], SyncVectorEnv):
        layers += [layer for one in layers[-1].envs for layer in layers_of(one)]
    seeds = np.random.default_rng(_sequence(use, seed))
    for layer, name in itertools.product(layers, _SPACES):
        for held_as in (name, f"_{name}"):  # a wrapper's own space is behind a property
            if isinstance(space := inspect.getattr_static(layer, held_as, None), gym.Space):
                space = copy.deepcopy(space)  # a class may share one among all its envs
                space.seed(int(seeds.integers(2**32)))
                setattr(layer, held_as, space)
    return env


def with_own_noise(env: Any, seed: int) -> Any:
    """For an env that draws from the global generators."""
    return reseeding(env, np.random.default_rng(_sequence(Use.STEPS, seed)))


def _sequence(use: Use, seed: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=(2, use))
