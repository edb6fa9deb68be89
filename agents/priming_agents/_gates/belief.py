"""What has been learned, summarised from a copy of the chain."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from priming_agents._gates.posterior import GatePosterior, refit
from priming_agents._gates.sampler import sweep
from priming_gym.support.checks import Floats, Ints, number
from priming_gym.support.jit import kernel, specialised
from priming_gym.support.random import beta

_DRAWS, _SWEEPS_PER_DRAW = 200, 10  # more of either steadies the intervals, and takes longer
_FEWEST_WINS = 5  # a level is known once its plays would have won this often at the overall rate


@dataclass(frozen=True, eq=False)
class Belief:
    """Posterior medians and credible intervals: `[arm]` for means, `[arm, level]` for gates.

    Rewards show only mean x gate, so each gate is scaled to peak at 1, and a mean is what the
    arm pays at its peak. A level that was hardly tried cannot be that peak: it takes the nearest
    known level's value, with the interval 0 to 1.
    """

    means: Floats
    means_low: Floats
    means_high: Floats
    gate: Floats
    gate_low: Floats
    gate_high: Floats
    quit: Floats | None = None  # [load]; these three only from an audience's agent with a fallback
    quit_low: Floats | None = None
    quit_high: Floats | None = None
    category_gate: Floats | None = None  # [level]; these three only from one with categories
    category_gate_low: Floats | None = None
    category_gate_high: Floats | None = None


def belief_at_every_level(means: Floats, gates: Floats, known: Ints, levels: Ints) -> Belief:
    """From the estimate, low and high of `means[3, arm]`, and of `gates[3, arm, known level]`."""
    gate, low, high = at_every_level(gates, known, levels)
    return Belief(means[0], means[1], means[2], gate, low, high)


def at_every_level(gates: Floats, known: Ints, levels: Ints) -> Floats:
    """`[3, ..., level]`, from the estimate, low and high at the `known` levels."""
    nearest = np.abs(levels[:, None] - known).argmin(axis=1)
    gates, is_unknown = gates[..., nearest], known[nearest] != levels
    gates[1][..., is_unknown], gates[2][..., is_unknown] = 0, 1
    return gates


def summarise(posterior: GatePosterior, level: float) -> Belief:
    """`level` is the chance that an interval should hold. `posterior` is left as it is."""
    level = number("level", level, 0.5, 0.99)
    quantiles = [0.5, (1 - level) / 2, (1 + level) / 2]
    draws = draw(GatePosterior(*(np.array(part) for part in posterior)), _DRAWS, _SWEEPS_PER_DRAW)
    n_arms, n_levels = posterior.wins.shape
    known = _known_levels(posterior)
    means, gates = np.empty((3, n_arms)), np.empty((3, n_arms, len(known)))
    for arm in range(n_arms):  # one at a time, as all draws of all arms need not fit in memory
        drawn = draws.gates_of(arm)[:, known]
        peaks = drawn.max(axis=1)  # a draw is free to put a higher one where nothing is known
        means[:, arm] = np.quantile(draws.means[:, arm] * peaks, quantiles)
        gates[:, arm] = np.quantile(drawn / peaks[:, None], quantiles, axis=0)
    return belief_at_every_level(means, gates, known, np.arange(n_levels))


def _known_levels(posterior: GatePosterior) -> Ints:
    """Or, if none is known yet, those with the most plays."""
    plays = (posterior.wins + posterior.losses).sum(axis=0)
    rate = (max(posterior.wins.sum(), 0) + 1) / (plays.sum() + 2)
    return np.flatnonzero(plays >= min(_FEWEST_WINS / rate, plays.max()))


class Draws(NamedTuple):
    means: Floats  # [draw, arm]
    groups: Ints  # [draw, arm]
    gates: NDArray[np.float32]  # [draw, group, level]

    def gates_of(self, arm: int) -> Floats:
        """`[draw, level]`"""
        return self.gates[np.arange(len(self.gates)), self.groups[:, arm]].astype(np.float64)


def draw(posterior: GatePosterior, n_draws: int, sweeps: int) -> Draws:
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
def _advance(posterior: GatePosterior, sweeps: int, means: Floats) -> None:
    for arm in range(len(means)):
        refit(posterior, arm)
    for _ in range(sweeps):
        sweep(posterior, 1.0)
    for arm in range(len(means)):
        fit = posterior.arms[arm]
        means[arm] = beta(posterior.stream, fit.mean * fit.strength, (1 - fit.mean) * fit.strength)
