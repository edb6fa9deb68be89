"""Planning under a plain count, where the solver's blocks give the best cycles almost at once."""

import math

from priming_agents._rotation_ts.rotation import Rotation, copy_cycle, shortlist
from priming_gym.person.memory.compiled import Recent
from priming_gym.planning.rotations.cycles import anneal, best_blocks, cycle_gain
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import compiled, kernel
from priming_gym.support.random import Stream, below

_RANDOM_PERIODS = 2  # tried after a new draw: more finds better cycles sooner, and takes longer
_TEMPERATURE = 0.03  # as a share of the gain; more escapes local optima, less refines
_TIE = 1e-9
_OPEN = -1  # a slot with no arm yet


@compiled
def replan(
    rotation: Rotation, values: Floats, recent: Recent, payback: float, fresh: bool, stream: Stream
) -> None:
    """Switch to a cycle that earns more over the next `payback` rounds, the change included.

    The candidates are the annealed cycle, and the best blocks for a period of 1, of `N + 1` and of
    the current length. After a `fresh` draw, some random periods are tried too. If the history
    has jumped, so is another way into the present cycle.
    """
    place, counts, slots = rotation.place[0], rotation.by_arm, values.shape[1]
    playing = rotation.playing[: place.length]
    arms = rotation.listed[: shortlist(rotation, values, playing, stream)]
    gain = cycle_gain(values, playing, counts)
    periods = (1, slots, len(playing))
    best, best_start, best_score = playing, place.position, math.nan
    for attempt in range(-2, len(periods) + _RANDOM_PERIODS * fresh):
        if attempt < 0:
            cycle = playing if attempt == -2 else rotation.spare[: place.spare_length]
        elif attempt == 2 and (len(playing) == 1 or len(playing) == slots):
            continue
        else:
            period = periods[attempt] if attempt < len(periods) else 2 + below(stream, 2 * slots)
            cycle = best_blocks(values, arms, period)
            if period == len(playing) == slots:
                _align(cycle, playing, arms, counts)
        new_gain = cycle_gain(values, cycle, counts)
        if new_gain <= gain * (1 + _TIE) and not (attempt == -2 and place.lost):
            continue
        if math.isnan(best_score):
            best_score = gain * payback + _lead(
                values, playing, place.position, gain, recent, counts
            )
        for start in range(len(cycle)):
            if start == 0 or start == place.position or cycle[start] != cycle[start - 1]:
                score = new_gain * payback + _lead(values, cycle, start, new_gain, recent, counts)
                if score > best_score + _TIE:
                    best, best_start, best_score = cycle, start, score
    place.length, place.position = copy_cycle(best, rotation.playing), best_start
    place.lost = False


@compiled
def anneal_spare(rotation: Rotation, values: Floats, steps: int, stream: Stream) -> None:
    """Look for a better cycle than blocks can make, and keep the best one known as the spare."""
    place, counts = rotation.place[0], rotation.by_arm
    start, playing = rotation.spare[: place.spare_length], rotation.playing[: place.length]
    gain = cycle_gain(values, playing, counts)
    if gain >= cycle_gain(values, start, counts):
        start = playing
    arms = rotation.listed[: shortlist(rotation, values, start, stream)]
    best = anneal(values, arms, start, len(rotation.spare), steps, _TEMPERATURE * gain, stream)
    place.spare_length = copy_cycle(best, rotation.spare)


@kernel
def _lead(
    values: Floats, cycle: Ints, start: int, gain: float, recent: Recent, counts: Ints
) -> float:
    """What entering `cycle` at `start` earns beyond `gain` a round, averaged over a period."""
    ring, period = recent.ring, len(cycle)
    for arm in cycle:
        counts[arm] = recent.counts[arm]
    lead = total = 0.0
    entering, leaving, slot = start, start, recent.oldest[0]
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


@kernel
def _align(cycle: Ints, playing: Ints, arms: Ints, counts: Ints) -> None:
    """Reorder `cycle` to change as few slots of `playing` as can be. Both use only `arms`.

    In a period of `N + 1` the order does not affect the counts.
    """
    for arm in arms:
        counts[arm] = 0
    for arm in cycle:
        counts[arm] += 1
    for position in range(len(cycle)):
        arm = playing[position]
        cycle[position] = arm if counts[arm] else _OPEN
        counts[arm] -= counts[arm] > 0
    position = 0
    for arm in arms:
        while counts[arm]:
            if cycle[position] == _OPEN:
                cycle[position] = arm
                counts[arm] -= 1
            position += 1
