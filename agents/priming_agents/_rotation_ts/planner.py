"""Choosing the rotation to play, given `values[arm, count]` and the cost of switching to it."""

from typing import Any, NamedTuple

import numpy as np

from priming_agents.base import record
from priming_gym.memory.compiled import Recent
from priming_gym.solver.rotations import anneal, best_blocks, cycle_gain
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import compiled, kernel
from priming_gym.support.random import Stream, below

PLAYING, POLISHED = range(2)

_ENTRY_POINTS = 16  # about this many are tried in a long cycle, besides the starts of its blocks


class Rotation(NamedTuple):
    now: Any
    cycles: Ints  # [PLAYING or POLISHED, position]
    counts: Ints  # scratch


def new_rotation(n_arms: int, window: int) -> Rotation:
    cycles = np.zeros((2, 4 * (window + 1)), np.int64)
    now = record(length=1, position=0, polished_length=1)
    return Rotation(now, cycles, np.zeros(n_arms + 1, np.int64))


@compiled
def replan(
    rotation: Rotation,
    values: Floats,
    window: Recent,
    stay: float,
    n_periods: int,
    stream: Stream,
) -> None:
    """Switch to a cycle that earns more over the next `stay` rounds, the change included.

    The candidates are the polished cycle, and the best blocks for a period of 1, of `N + 1`, of
    the current length, and of `n_periods` random lengths.
    """
    now, counts, slots = rotation.now[0], rotation.counts, values.shape[1]
    playing = rotation.cycles[PLAYING, : now.length]
    arms = _shortlist(values, playing, stream)
    gain = cycle_gain(values, playing, counts)
    best, best_start, best_score = playing, now.position, np.nan
    for attempt in range(4 + n_periods):
        if attempt == 0:
            cycle = rotation.cycles[POLISHED, : now.polished_length]
        elif attempt == 3 and len(playing) in (1, slots):
            continue
        else:
            period = (
                (1, slots, len(playing))[attempt - 1]
                if attempt < 4
                else 2 + below(stream, 2 * slots)
            )
            cycle = best_blocks(values, arms, period)
            if period == len(playing) == slots:
                cycle = _aligned(cycle, playing, counts)
        new_gain = cycle_gain(values, cycle, counts)
        if new_gain <= gain * (1 + 1e-9):
            continue
        if np.isnan(best_score):
            best_score = gain * stay + _lead(values, playing, now.position, gain, window, counts)
        for start in range(len(cycle)):
            natural = start in (0, now.position) or cycle[start] != cycle[start - 1]
            if not natural and below(stream, len(cycle)) >= _ENTRY_POINTS:
                continue
            score = new_gain * stay + _lead(values, cycle, start, new_gain, window, counts)
            if score > best_score + 1e-9:
                best, best_start, best_score = cycle, start, score
    now.length, now.position = len(best), best_start
    for position in range(len(best)):
        rotation.cycles[PLAYING, position] = best[position]


@compiled
def polish(rotation: Rotation, values: Floats, steps: int, stream: Stream) -> None:
    """Look for a better cycle than blocks can make, and keep the best one known."""
    now, counts = rotation.now[0], rotation.counts
    start = rotation.cycles[POLISHED, : now.polished_length]
    playing = rotation.cycles[PLAYING, : now.length]
    gain = cycle_gain(values, playing, counts)
    if gain >= cycle_gain(values, start, counts):
        start = playing
    arms = _shortlist(values, start, stream)
    best = anneal(values, arms, start, rotation.cycles.shape[1], steps, 0.03 * gain, stream)
    now.polished_length = len(best)
    for position in range(len(best)):
        rotation.cycles[POLISHED, position] = best[position]


@compiled
def _shortlist(values: Floats, cycle: Ints, stream: Stream) -> Ints:
    """The cycle's arms in their order, those with the highest peaks, and each count's best."""
    n_arms, slots = values.shape
    peaks, column_tops = np.zeros(n_arms), np.zeros(slots)
    column_best, listed = np.zeros(slots, np.int64), np.zeros(n_arms, np.int64)
    offset = below(stream, n_arms)  # so that ties go to no arm in particular
    for index in range(n_arms):
        arm = (index + offset) % n_arms
        for count in range(slots):
            peaks[arm] = max(peaks[arm], values[arm, count])
            if values[arm, count] > column_tops[count]:
                column_tops[count], column_best[count] = values[arm, count], arm
    size = 0
    for arms in (cycle, column_best):
        for arm in arms:
            if peaks[arm] >= 0:
                listed[size], peaks[arm] = arm, -1
                size += 1
    for _ in range(min(2 + size // 2, n_arms - size)):
        top = offset
        for index in range(n_arms):
            arm = (index + offset) % n_arms
            if peaks[arm] > peaks[top]:
                top = arm
        listed[size], peaks[top] = top, -1
        size += 1
    return listed[:size]


@compiled
def _aligned(cycle: Ints, playing: Ints, counts: Ints) -> Ints:
    """The same shares, with as few slots of `playing` changed as can be.

    In a period of `N + 1` the order does not affect the counts.
    """
    counts[:] = 0
    for arm in cycle:
        counts[arm] += 1
    aligned = np.full(len(cycle), -1)
    for position, arm in enumerate(playing):
        if counts[arm]:
            aligned[position] = arm
            counts[arm] -= 1
    source = 0
    for position in range(len(cycle)):
        if aligned[position] < 0:
            while not counts[cycle[source]]:
                source += 1
            aligned[position] = cycle[source]
            counts[cycle[source]] -= 1
    return aligned


@kernel
def _lead(
    values: Floats, cycle: Ints, start: int, gain: float, window: Recent, counts: Ints
) -> float:
    """What entering `cycle` at `start` earns beyond `gain` a round, averaged over a period."""
    ring, period = window.ring, len(cycle)
    for arm in cycle:
        counts[arm] = window.counts[arm]
    lead = total = 0.0
    entering, leaving, slot = start, start, window.oldest[0]
    for step in range(len(ring) + period):
        arm = cycle[entering]
        lead += values[arm, counts[arm]] - gain
        counts[arm] += 1
        entering = entering + 1 if entering + 1 < period else 0
        if step < len(ring):
            counts[ring[slot]] -= 1
            slot = slot + 1 if slot + 1 < len(ring) else 0
        else:
            counts[cycle[leaving]] -= 1
            leaving = leaving + 1 if leaving + 1 < period else 0
            total += lead
    return total / period
