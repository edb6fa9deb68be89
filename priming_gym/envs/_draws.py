"""All that is random in an episode, as a pure function of its key.

So the single env, the vector env and the episode loop agree without sharing a generator.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from priming_gym.person.model import Model
from priming_gym.person.scenario import Scenario
from priming_gym.support.checks import Ints
from priming_gym.support.noise import bits, uniforms

# Round t uses position t. The other uses start far beyond the longest horizon.
MEANS_AT = 1 << 40
NEXT_KEY_AT = 2 << 40
AMOUNT_AT = 3 << 40
STAY_AT = 4 << 40
QUIT_AT = 5 << 40
GATES_AT = 6 << 40

NEVER = 1 << 62  # the stay of a person who does not leave

_BLOCK = 1024


def first_key(generator: np.random.Generator) -> int:
    return int(generator.bit_generator.random_raw())


def next_keys(keys: Any) -> Any:
    return bits(keys, [NEXT_KEY_AT])


def stays(scenario: Scenario, keys: Any) -> Ints:
    if scenario.stay is None:
        return np.full(np.size(keys), NEVER)
    return scenario.stay.draw(uniforms(keys, [STAY_AT]))


def resampled_model(scenario: Scenario, key: int) -> Model:
    positions = np.add.outer([MEANS_AT, GATES_AT], np.arange(scenario.model.n_items))
    return scenario.population.person(scenario.model, *uniforms(key, positions))


def round_noise(key: int, start: int, stop: int) -> Iterator[float]:
    """A uniform for each round, made a block at a time: a NumPy call costs as much as a step."""
    blocks = (np.arange(first, min(first + _BLOCK, stop)) for first in range(start, stop, _BLOCK))
    return itertools.chain.from_iterable(uniforms(key, rounds).tolist() for rounds in blocks)
