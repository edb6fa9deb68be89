"""Draws of the means and gates, for Python."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from priming_agents._gates.posterior import Posterior, refit
from priming_agents._gates.sampler import sweep
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import kernel, specialised
from priming_gym.support.random import beta


class Draws(NamedTuple):
    means: Floats  # [draw, arm]
    groups: Ints  # [draw, arm]
    gates: NDArray[np.float32]  # [draw, group, level]

    def gates_of(self, arm: int) -> Floats:
        """`[draw, level]`"""
        return self.gates[np.arange(len(self.gates)), self.groups[:, arm]].astype(np.float64)


def draw(posterior: Posterior, n_draws: int, sweeps: int) -> Draws:
    """Move the chain on by `sweeps` before each draw."""
    means = np.empty((n_draws, len(posterior.arms)))
    groups = np.empty(means.shape, np.int64)
    gates = np.empty((n_draws, *posterior.gates.shape), np.float32)
    arguments = posterior, int(sweeps)
    advance = specialised(_advance, *arguments, np.empty(0))
    for index in range(n_draws):
        advance(*arguments, means[index])
        groups[index], gates[index] = posterior.arms["group"], posterior.gates
    return Draws(means, groups, gates)


@kernel
def _advance(posterior: Posterior, sweeps: int, means: Floats) -> None:
    for arm in range(len(means)):
        refit(posterior, arm)
    for _ in range(sweeps):
        sweep(posterior, 1.0)
    for arm in range(len(means)):
        fit = posterior.arms[arm]
        means[arm] = beta(posterior.stream, fit.mean * fit.strength, (1 - fit.mean) * fit.strength)
