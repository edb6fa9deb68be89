"""The data, and what they say of each arm's mean under a given gate.

The mean is integrated out by Laplace's method, so that a gate is judged with every mean free
to follow it.
"""

import math
from typing import NamedTuple

import numpy as np

from priming_agents._gates.shapes import N_PARAMETERS, Prior, prior_for
from priming_gym.person.memory import Memory
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import by_reference, inlined, kernel
from priming_gym.support.random import Stream
from priming_gym.support.records import Records, records

PROPOSAL = -1  # the row of `shapes` and `gates` that belongs to no group
COIN_VARIANCE = 0.25  # of one play, in the units of `wins` and `losses`, under additive noise

_MOST_GROUPS = 128  # bounds the work of a sweep; further arms must share gates
_NEWTON_STEPS, _NEWTON_TOLERANCE = 40, 1e-3


class Shared(Prior):
    """What holds for all arms. Their means have a Beta(a, b) prior, set by a centre and spread."""

    additive: bool  # the noise is Gaussian and the same at every mean, and not a coin's
    centre_gene: float  # this and the next lie in [0, 1]; pickles hold these names
    spread_gene: float
    a: float
    b: float


class Arm:
    """An arm's fit under its group's gate, and under the last gate that was tried for it."""

    group: int
    reach: int  # one past the highest level at which it has data
    evidence: float  # the log of the chance of its data
    mean: float  # `mean` and `strength` give the Beta law that matches the mean's posterior
    strength: float
    trial_evidence: float
    trial_mean: float
    trial_strength: float


@by_reference
class GatePosterior(NamedTuple):
    """One state of a Markov chain. Arms fall into groups, each with a gate of its own."""

    shared: Records[Shared]  # [1]
    arms: Records[Arm]  # [arm]
    wins: Floats  # [arm, level]
    losses: Floats  # [arm, level]
    sizes: Ints  # [group]
    shapes: Floats  # [group or PROPOSAL, parameter]
    gates: Floats  # [group or PROPOSAL, level]
    log_gates: Floats  # [group or PROPOSAL, level]
    stream: Stream


def new_posterior(n_arms: int, memory: Memory, stream: Stream) -> GatePosterior:
    """It starts with one group, whose gate is flat."""
    n_groups, n_levels = min(n_arms, _MOST_GROUPS), memory.window + 1
    sizes, shapes = np.zeros(n_groups, np.int64), np.full((n_groups + 1, N_PARAMETERS), 0.5)
    sizes[0], shapes[:, 0] = n_arms, 0
    return GatePosterior(
        shared=records(Shared, a=1.0, b=1.0, **prior_for(memory)),
        arms=records(Arm, n_arms, mean=0.5, strength=2.0),
        wins=np.zeros((n_arms, n_levels)),
        losses=np.zeros((n_arms, n_levels)),
        sizes=sizes,
        shapes=shapes,
        gates=np.ones((n_groups + 1, n_levels)),
        log_gates=np.zeros((n_groups + 1, n_levels)),
        stream=stream,
    )


@kernel
def refit(posterior: GatePosterior, arm: int) -> None:
    """Bring an arm's fit up to date with its data."""
    try_gate(posterior, arm, posterior.arms[arm].group)
    keep_trial(posterior.arms[arm])


@inlined
def keep_trial(arm: Arm) -> None:
    arm.evidence, arm.mean, arm.strength = arm.trial_evidence, arm.trial_mean, arm.trial_strength


@kernel
def try_gate(posterior: GatePosterior, arm: int, group: int) -> float:
    """Make `arm`'s trial fit, under `group`'s gate. Returns its gain in log evidence."""
    shared, own = posterior.shared[0], posterior.arms[arm]
    wins, losses, gate = posterior.wins[arm], posterior.losses[arm], posterior.gates[group]
    a, b = shared.a, shared.b
    if shared.additive:
        likelihood, mean, strength = _fit_additive(wins, losses, own.reach, gate, a, b)
    else:
        log_gate = posterior.log_gates[group]
        likelihood, mean, strength = _fit_coins(wins, losses, own.reach, gate, log_gate, a, b)
    # Laplace's method on the log odds, less what it gives for no data, where the truth is 0.
    centre = a / (a + b)
    log_prior = (a - 0.5) * math.log(mean / centre) + (b - 0.5) * math.log(
        (1 - mean) / (1 - centre)
    )
    own.trial_evidence = likelihood + log_prior - math.log(strength / (a + b)) / 2
    own.trial_mean, own.trial_strength = mean, strength
    return own.trial_evidence - own.evidence


@inlined
def _fit_coins(
    wins: Floats, losses: Floats, reach: int, gate: Floats, log_gate: Floats, a: float, b: float
) -> tuple[float, float, float]:
    """The log likelihood at the mean's mode, that mode, and its strength.

    In odds the score is concave, so Newton's method climbs to the mode without overshooting.
    """
    all_wins, slope, likelihood = 0.0, b, 0.0
    for level in range(reach):
        all_wins += wins[level]
        slope += losses[level] * gate[level]
        likelihood += wins[level] * log_gate[level]
    odds = (a + all_wins) / slope
    for _ in range(_NEWTON_STEPS):
        score, slope = b * odds, b
        for level in range(reach):
            shrink = 1 / (1 + odds * (1 - gate[level]))
            weight = losses[level] * gate[level] * shrink
            score += weight * odds
            slope += weight * shrink
        step = (a + all_wins - score) / slope
        odds += step
        if step < _NEWTON_TOLERANCE * odds:
            break
    mean = odds / (1 + odds)
    for level in range(reach):
        if losses[level] > 0:
            likelihood += losses[level] * math.log(1 - mean * gate[level])
    return likelihood + all_wins * math.log(mean), mean, slope / (1 - mean)


@inlined
def _fit_additive(
    wins: Floats, losses: Floats, reach: int, gate: Floats, a: float, b: float
) -> tuple[float, float, float]:
    """The same for Gaussian noise, where the log likelihood is a parabola in the mean."""
    pull = precision = 0.0
    for level in range(reach):
        pull += wins[level] * gate[level] / COIN_VARIANCE
        precision += (wins[level] + losses[level]) * gate[level] * gate[level] / COIN_VARIANCE
    mean, curvature = min(max((a + pull) / (a + b + precision), 0.01), 0.99), 1.0
    for _ in range(_NEWTON_STEPS):
        rest = 1 - mean
        curvature = a / (mean * mean) + b / (rest * rest) + precision
        step = (a / mean - b / rest + pull - precision * mean) / curvature
        mean += min(max(step, -0.75 * mean), 0.75 * rest)  # stay inside (0, 1)
        if abs(step) < _NEWTON_TOLERANCE * mean * rest:
            break
    return mean * (pull - precision * mean / 2), mean, curvature * mean * (1 - mean)
