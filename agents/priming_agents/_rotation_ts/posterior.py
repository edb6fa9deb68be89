"""The agent's data, and what they say of each arm's mean under a given gate.

The mean is integrated out by Laplace's method, so that a gate is judged with every mean free
to follow it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from priming_agents._rotation_ts.shapes import N_GENES
from priming_agents.base import record
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import inlined, kernel
from priming_gym.support.random import Stream

WINS, LOSSES = range(2)
GATE, LOG_GATE = range(2)
CURRENT, TRIAL = range(2)
# An arm's log evidence, and the Beta law that matches the posterior of its mean.
EVIDENCE, MEAN, STRENGTH = range(3)

_MOST_GROUPS = 128


class Posterior(NamedTuple):
    """One state of a Markov chain. Arms fall into groups, each with a gate of its own; the last
    row of `shapes` and `gates` holds a proposal. The means share a Beta(a, b) prior."""

    prior: Any
    data: Floats  # [arm, WINS or LOSSES, count]
    reach: Ints  # one past the highest count at which an arm was played
    group: Ints
    sizes: Ints
    shapes: Floats
    gates: Floats  # [group, GATE or LOG_GATE, count]
    fits: Floats  # [CURRENT or TRIAL, arm, EVIDENCE or MEAN or STRENGTH]
    stream: Stream


def new_posterior(n_arms: int, window: int, stream: Stream) -> Posterior:
    """It starts with one group, whose gate is flat."""
    n_groups = min(n_arms, _MOST_GROUPS)
    sizes, gates = np.zeros(n_groups, np.int64), np.zeros((n_groups + 1, 2, window + 1))
    sizes[0], gates[:, GATE] = n_arms, 1
    return Posterior(
        prior=record(
            level_gene=0.0, spread_gene=0.0, a=1.0, b=1.0, baseline=evidence_of_nothing(1.0, 1.0)
        ),
        data=np.zeros((n_arms, 2, window + 1)),
        reach=np.zeros(n_arms, np.int64),
        group=np.zeros(n_arms, np.int64),
        sizes=sizes,
        shapes=np.zeros((n_groups + 1, N_GENES)),
        gates=gates,
        fits=np.tile([0.0, 0.5, 2.0], (2, n_arms, 1)),
        stream=stream,
    )


@inlined
def observe(posterior: Posterior, arm: int, count: int, reward: float) -> None:
    posterior.data[arm, WINS, count] += reward
    posterior.data[arm, LOSSES, count] += 1 - reward
    posterior.reach[arm] = max(posterior.reach[arm], count + 1)


@kernel
def fit(posterior: Posterior, arm: int, group: int, into: int) -> float:
    """Fit `arm` under `group`'s gate. Returns the gain in log evidence over its current fit.

    In odds the score is concave, so Newton's method climbs to the mode without overshooting.
    """
    prior, data, gates, fits = posterior.prior[0], posterior.data, posterior.gates, posterior.fits
    wins, slope, evidence = prior.a, prior.b, -prior.baseline
    counts = range(posterior.reach[arm])
    for count in counts:
        wins += data[arm, WINS, count]
        slope += data[arm, LOSSES, count] * gates[group, GATE, count]
        evidence += data[arm, WINS, count] * gates[group, LOG_GATE, count]
    odds = wins / slope
    for _ in range(40):
        score, slope = prior.b * odds, prior.b
        for count in counts:
            shrink = 1 / (1 + odds * (1 - gates[group, GATE, count]))
            weight = data[arm, LOSSES, count] * gates[group, GATE, count] * shrink
            score += weight * odds
            slope += weight * shrink
        step = (wins - score) / slope
        odds += step
        if step < 1e-3 * odds:
            break
    mean = odds / (1 + odds)
    for count in counts:
        if data[arm, LOSSES, count] > 0:
            evidence += data[arm, LOSSES, count] * math.log(1 - mean * gates[group, GATE, count])
    evidence += wins * math.log(mean) + prior.b * math.log(1 - mean) - math.log(mean * slope) / 2
    gain = evidence - fits[CURRENT, arm, EVIDENCE]
    fits[into, arm, EVIDENCE], fits[into, arm, MEAN] = evidence, mean
    fits[into, arm, STRENGTH] = slope / (1 - mean)
    return gain


@kernel
def evidence_of_nothing(a: float, b: float) -> float:
    """What Laplace's method gives with no data, where the true log evidence is 0."""
    mean = a / (a + b)
    return a * math.log(mean) + b * math.log(1 - mean) - math.log(mean * b) / 2
