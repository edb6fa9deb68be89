"""What has been learned, summarised from a copy of the chain."""

from dataclasses import dataclass

import numpy as np

from priming_agents._gates.draws import draw
from priming_agents._gates.posterior import Posterior
from priming_gym.support.checks import Floats, number

_DRAWS, _SWEEPS_PER_DRAW = 200, 10  # more of either steadies the intervals, and takes longer


@dataclass(frozen=True, eq=False)
class Belief:
    """Posterior medians and credible intervals: `[arm]` for means, `[arm, level]` for gates.

    Rewards show only mean x gate, so each gate is scaled to peak at 1, and a mean is what the
    arm pays at its peak.
    """

    means: Floats
    means_low: Floats
    means_high: Floats
    gate: Floats
    gate_low: Floats
    gate_high: Floats


def summarise(posterior: Posterior, level: float) -> Belief:
    """`level` is the chance that an interval should hold. `posterior` is left as it is."""
    level = number("level", level, 0.5, 0.99)
    chain = Posterior(*(np.array(part) for part in posterior))
    draws = draw(chain, _DRAWS, _SWEEPS_PER_DRAW)
    quantiles = [0.5, (1 - level) / 2, (1 + level) / 2]
    # An arm at a time, as all draws of all arms need not fit in memory.
    by_arm = [np.quantile(draws.gates_of(arm), quantiles, axis=0) for arm in range(len(chain.arms))]
    return Belief(*np.quantile(draws.means, quantiles, axis=0), *np.stack(by_arm, axis=1))
