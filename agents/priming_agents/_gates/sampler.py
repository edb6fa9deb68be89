"""Metropolis moves over gates, the grouping of arms, and the prior of the means."""

import math

from priming_agents._gates.posterior import PROPOSAL, GatePosterior, Shared, keep_trial, try_gate
from priming_agents._gates.shapes import (
    N_PARAMETERS,
    draw_parameters,
    propose,
    random_step,
    trace_gate,
)
from priming_gym.support.checks import Floats
from priming_gym.support.jit import inlined, kernel
from priming_gym.support.random import Stream, below, uniform

# The moves of one sweep. More of them make draws less alike, and take longer.
_GATE_MOVES, _GATE_MOVES_PER_GROUP, _MOVES_PER_ARM, _MOST_ARM_MOVES = 30, 3, 2, 200

# The means' prior is flat, or else has a centre and a tightness. The second kind learns sooner that
# clicks are rare or that arms are alike, and is slower to believe in one outstanding arm.
_FLAT_MEANS_CHANCE = 0.75
_HIGHEST_LOG_ODDS, _LOWEST_LOG_ODDS = 2.0, -6.0  # centres from 88% to 0.2%
_MOST_LOG_TIGHTNESS = 4.0
_SMALL_STEP = 0.05  # a fresh proposal alone seldom lands on a tight prior, as rare clicks need

_EVERY_GROUP = -1


@kernel
def sweep(posterior: GatePosterior, odds_factor: float) -> None:
    """Move the chain on; the fits must be up to date. `odds_factor` multiplies the prior odds that
    an arm has a gate of its own."""
    stream, sizes, n_arms = posterior.stream, posterior.sizes, len(posterior.arms)
    n_groups = 0
    for group in range(len(sizes)):
        if sizes[group]:
            n_groups += 1
            for _ in range(_GATE_MOVES_PER_GROUP + _GATE_MOVES * sizes[group] // n_arms):
                _move_gate(posterior, group)
    if n_arms > 1:
        concentration = _draw_concentration(
            posterior.shared[0], n_groups, n_arms, odds_factor, stream
        )
        # The 2 undoes proposing a split only half of the time.
        log_odds_of_split = math.log(2 * concentration / (n_arms - 1))
        for _ in range(min(_MOVES_PER_ARM * n_arms, _MOST_ARM_MOVES)):
            _move_arm(posterior, below(stream, n_arms), log_odds_of_split)
    _move_prior_of_means(posterior)


@inlined
def _draw_concentration(
    shared: Shared, n_groups: int, n_arms: int, odds_factor: float, stream: Stream
) -> float:
    low, high = shared.low_concentration * odds_factor, shared.high_concentration_per_arm * n_arms
    log_ratio = _log_chance(high, n_groups, n_arms) - _log_chance(low, n_groups, n_arms)
    odds = shared.odds_of_high * odds_factor * math.exp(log_ratio)
    return low if uniform(stream) * (1 + odds) < 1 else high


@inlined
def _log_chance(concentration: float, n_groups: int, n_arms: int) -> float:
    rising_factorial = math.lgamma(concentration + n_arms) - math.lgamma(concentration)
    return n_groups * math.log(concentration) - rising_factorial


@kernel
def _move_gate(posterior: GatePosterior, group: int) -> None:
    _copy_row(posterior.shapes, group, PROPOSAL)
    propose(posterior.shapes[PROPOSAL], posterior.shared[0], posterior.stream)
    if not _trace_proposal(posterior, group) or _members_accept(posterior, group):
        _keep_proposal(posterior, group)


@kernel
def _move_arm(posterior: GatePosterior, arm: int, log_odds_of_split: float) -> None:
    """Propose a new group of its own, or the group of another arm."""
    stream, sizes, arms = posterior.stream, posterior.sizes, posterior.arms
    own = arms[arm].group
    if sizes[own] > 1 and uniform(stream) < 0.5:
        target = 0
        while target < len(sizes) and sizes[target]:
            target += 1
        if target == len(sizes):
            return
        draw_parameters(posterior.shapes[PROPOSAL], 0, N_PARAMETERS, stream)
        _trace_proposal(posterior, own)
        _keep_proposal(posterior, target)  # the group stays empty unless the arm moves
        log_odds = log_odds_of_split
    else:
        target = arms[(arm + 1 + below(stream, len(arms) - 1)) % len(arms)].group
        log_odds = -log_odds_of_split if sizes[own] == 1 else 0.0
    if target != own and _accepts(stream, try_gate(posterior, arm, target) + log_odds):
        sizes[own] -= 1
        sizes[target] += 1
        arms[arm].group = target
        keep_trial(arms[arm])


@kernel
def _move_prior_of_means(posterior: GatePosterior) -> None:
    shared, stream = posterior.shared[0], posterior.stream
    step = 1.0 if uniform(stream) < 0.5 else _SMALL_STEP
    centre = random_step(shared.centre_gene, step, stream)
    spread = random_step(shared.spread_gene, math.sqrt(step), stream)
    a, b = shared.a, shared.b
    shared.a = shared.b = 1.0
    if centre > _FLAT_MEANS_CHANCE:
        along = (centre - _FLAT_MEANS_CHANCE) / (1 - _FLAT_MEANS_CHANCE)
        odds = math.exp(_HIGHEST_LOG_ODDS + along * (_LOWEST_LOG_ODDS - _HIGHEST_LOG_ODDS))
        tightness = math.exp(_MOST_LOG_TIGHTNESS * spread)
        shared.a, shared.b = tightness * max(odds, 1.0), tightness * max(1 / odds, 1.0)
    if (shared.a == a and shared.b == b) or _members_accept(posterior, _EVERY_GROUP):
        shared.centre_gene, shared.spread_gene = centre, spread
    else:
        shared.a, shared.b = a, b


@kernel
def _members_accept(posterior: GatePosterior, group: int) -> bool:
    """Judge the proposed gate on a group's arms, or the proposed prior on `_EVERY_GROUP`'s.
    If it is accepted, they keep their new fits."""
    arms, every, change = posterior.arms, group == _EVERY_GROUP, 0.0
    for arm in range(len(arms)):
        if every or (arms[arm].group == group and arms[arm].reach):
            change += try_gate(posterior, arm, arms[arm].group if every else PROPOSAL)
    if not _accepts(posterior.stream, change):
        return False
    for arm in range(len(arms)):
        if every or (arms[arm].group == group and arms[arm].reach):
            keep_trial(arms[arm])
    return True


@kernel
def _accepts(stream: Stream, log_ratio: float) -> bool:
    return log_ratio >= 0 or uniform(stream) < math.exp(log_ratio)


@kernel
def _trace_proposal(posterior: GatePosterior, like: int) -> bool:
    """Fill in the proposed gate. False if it is just group `like`'s."""
    gates, log_gates = posterior.gates, posterior.log_gates
    trace_gate(posterior.shapes[PROPOSAL], posterior.shared[0], gates[PROPOSAL])
    differs = False
    for level in range(gates.shape[1]):
        gate = gates[PROPOSAL, level]
        same = gate == gates[like, level]
        log_gates[PROPOSAL, level] = log_gates[like, level] if same else math.log(gate)
        differs |= not same
    return differs


@kernel
def _keep_proposal(posterior: GatePosterior, group: int) -> None:
    _copy_row(posterior.shapes, PROPOSAL, group)
    _copy_row(posterior.gates, PROPOSAL, group)
    _copy_row(posterior.log_gates, PROPOSAL, group)


@kernel
def _copy_row(table: Floats, source: int, target: int) -> None:
    """A loop compiles much faster than a slice assignment."""
    for column in range(table.shape[1]):
        table[target, column] = table[source, column]
