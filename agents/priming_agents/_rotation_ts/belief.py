"""What the agent has learned, summarised from a copy of its chain."""

import copy
from dataclasses import dataclass

import numpy as np

from priming_agents._rotation_ts.posterior import CURRENT, GATE, MEAN, STRENGTH, Posterior, fit
from priming_agents._rotation_ts.sampler import resample
from priming_gym.support.checks import Floats

_DRAWS, _SWEEPS_PER_DRAW = 200, 10


@dataclass(frozen=True, eq=False)
class Belief:
    """Posterior medians and credible intervals: `[arm]` for means, `[arm, count]` for gates.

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
    chain, generator = copy.deepcopy(posterior), np.random.default_rng(0)
    for arm, group in enumerate(chain.group.tolist()):
        fit(chain, arm, group, CURRENT)
    means, groups, gates = [], [], []
    for _ in range(_DRAWS):
        for _ in range(_SWEEPS_PER_DRAW):
            resample(chain, 1.0)
        mean, strength = chain.fits[CURRENT, :, MEAN], chain.fits[CURRENT, :, STRENGTH]
        means.append(generator.beta(mean * strength, (1 - mean) * strength))
        groups.append(chain.group.copy())
        gates.append(chain.gates[:, GATE].astype(np.float32))
    quantiles, drawn = [0.5, (1 - level) / 2, (1 + level) / 2], np.array(gates)
    # An arm at a time, as all draws of all arms need not fit in memory.
    by_arm = [
        np.quantile(drawn[range(_DRAWS), own], quantiles, axis=0) for own in np.transpose(groups)
    ]
    return Belief(
        *np.quantile(means, quantiles, axis=0), *np.stack(by_arm, axis=1).astype(np.float64)
    )
