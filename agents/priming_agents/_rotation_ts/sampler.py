"""Metropolis moves over gates, the grouping of arms (a Chinese restaurant process), and the
prior of the means."""

import math

from priming_agents._rotation_ts.posterior import (
    CURRENT,
    GATE,
    LOG_GATE,
    TRIAL,
    Posterior,
    evidence_of_nothing,
    fit,
)
from priming_agents._rotation_ts.shapes import N_GENES, draw_genes, mutate, nudged, trace_gate
from priming_gym.support.checks import Floats
from priming_gym.support.jit import inlined, kernel
from priming_gym.support.random import Stream, below, uniform

_GATE_MOVES, _GATE_MOVES_PER_GROUP, _MOVES_PER_ARM, _MOST_ARM_MOVES = 30, 3, 2, 200
_FLAT_MEANS_CHANCE = 0.75
# The process's concentration is either low (one gate, bar a rare exception) or high for each arm.
_SELDOM, _OFTEN_PER_ARM, _OFTEN_ODDS = 0.03, 0.65, 0.025


@kernel
def resample(posterior: Posterior, curiosity: float) -> None:
    """Move the chain on; the fits must be up to date. `curiosity` multiplies the prior odds that
    an arm has a gate of its own."""
    stream, sizes, n_arms = posterior.stream, posterior.sizes, len(posterior.group)
    n_groups = 0
    for group in range(len(sizes)):
        if sizes[group]:
            n_groups += 1
            for _ in range(_GATE_MOVES_PER_GROUP + _GATE_MOVES * sizes[group] // n_arms):
                _move_gate(posterior, group)

    seldom, often = _SELDOM * curiosity, _OFTEN_PER_ARM * n_arms
    odds = (
        _OFTEN_ODDS
        * curiosity
        * math.exp(_log_chance(often, n_groups, n_arms) - _log_chance(seldom, n_groups, n_arms))
    )
    concentration = seldom if uniform(stream) * (1 + odds) < 1 else often
    # The 2 undoes proposing a split only half of the time.
    log_odds_of_split = math.log(2 * concentration / (n_arms - 1))
    for _ in range(min(_MOVES_PER_ARM * n_arms, _MOST_ARM_MOVES)):
        _move_arm(posterior, below(stream, n_arms), log_odds_of_split)
    _move_prior_of_means(posterior)


@inlined
def _log_chance(concentration: float, n_groups: int, n_arms: int) -> float:
    rising_factorial = math.lgamma(concentration + n_arms) - math.lgamma(concentration)
    return n_groups * math.log(concentration) - rising_factorial


@kernel
def _accepts(stream: Stream, log_ratio: float) -> bool:
    return log_ratio >= 0 or uniform(stream) < math.exp(log_ratio)


@inlined
def _keep_fit(fits: Floats, arm: int) -> None:
    for column in range(fits.shape[2]):
        fits[CURRENT, arm, column] = fits[TRIAL, arm, column]


@kernel
def _trace_proposal(shapes: Floats, gates: Floats, like: int) -> bool:
    """Fill in the proposed gate. False if it is just group `like`'s."""
    trace_gate(shapes[-1], gates[-1, GATE])
    differs = False
    for count in range(gates.shape[2]):
        gate = gates[-1, GATE, count]
        same = gate == gates[like, GATE, count]
        gates[-1, LOG_GATE, count] = gates[like, LOG_GATE, count] if same else math.log(gate)
        differs |= not same
    return differs


@kernel
def _keep_proposal(shapes: Floats, gates: Floats, group: int) -> None:
    for gene in range(N_GENES):
        shapes[group, gene] = shapes[-1, gene]
    for count in range(gates.shape[2]):
        gates[group, GATE, count] = gates[-1, GATE, count]
        gates[group, LOG_GATE, count] = gates[-1, LOG_GATE, count]


@kernel
def _move_gate(posterior: Posterior, group: int) -> None:
    shapes, gates, stream = posterior.shapes, posterior.gates, posterior.stream
    for gene in range(N_GENES):
        shapes[-1, gene] = shapes[group, gene]
    mutate(shapes[-1], stream)
    if _trace_proposal(shapes, gates, group):
        change = 0.0
        for arm in range(len(posterior.group)):
            if posterior.group[arm] == group and posterior.reach[arm]:
                change += fit(posterior, arm, len(gates) - 1, TRIAL)
        if not _accepts(stream, change):
            return
        for arm in range(len(posterior.group)):
            if posterior.group[arm] == group and posterior.reach[arm]:
                _keep_fit(posterior.fits, arm)
    _keep_proposal(shapes, gates, group)


@kernel
def _move_arm(posterior: Posterior, arm: int, log_odds_of_split: float) -> None:
    """Propose a new group of its own, or the group of another arm."""
    stream, sizes, own = posterior.stream, posterior.sizes, posterior.group[arm]
    if sizes[own] > 1 and uniform(stream) < 0.5:
        target = 0
        while target < len(sizes) and sizes[target]:
            target += 1
        if target == len(sizes):
            return
        draw_genes(posterior.shapes[-1], 0, N_GENES, stream)
        _trace_proposal(posterior.shapes, posterior.gates, own)
        if not _accepts(stream, fit(posterior, arm, len(sizes), TRIAL) + log_odds_of_split):
            return
        _keep_proposal(posterior.shapes, posterior.gates, target)
    else:
        n_arms = len(posterior.group)
        target = posterior.group[(arm + 1 + below(stream, n_arms - 1)) % n_arms]
        correction = log_odds_of_split if sizes[own] == 1 else 0.0
        if target == own or not _accepts(stream, fit(posterior, arm, target, TRIAL) - correction):
            return
    sizes[own] -= 1
    sizes[target] += 1
    posterior.group[arm] = target
    _keep_fit(posterior.fits, arm)


@kernel
def _move_prior_of_means(posterior: Posterior) -> None:
    """Flat, or else centred anywhere from 0.2% to 88%, and anything from loose to tight."""
    prior, stream = posterior.prior[0], posterior.stream
    step = 1.0 if uniform(stream) < 0.5 else 0.1
    level = nudged(prior.level_gene, step, stream)
    spread = nudged(prior.spread_gene, math.sqrt(step), stream)
    a, b, baseline = prior.a, prior.b, prior.baseline
    prior.a = prior.b = 1.0
    if level > _FLAT_MEANS_CHANCE:
        odds = math.exp(2 - 8 * (level - _FLAT_MEANS_CHANCE) / (1 - _FLAT_MEANS_CHANCE))
        tightness = math.exp(4 * spread)
        prior.a, prior.b = tightness * max(odds, 1.0), tightness * max(1 / odds, 1.0)
    if prior.a != a or prior.b != b:
        prior.baseline = evidence_of_nothing(prior.a, prior.b)
        change = 0.0
        for arm in range(len(posterior.group)):
            change += fit(posterior, arm, posterior.group[arm], TRIAL)
        if not _accepts(stream, change):
            prior.a, prior.b, prior.baseline = a, b, baseline
            return
        for arm in range(len(posterior.group)):
            _keep_fit(posterior.fits, arm)
    prior.level_gene, prior.spread_gene = level, spread
