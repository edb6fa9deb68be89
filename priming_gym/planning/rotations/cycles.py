"""Scoring and searching repeating schedules. `values[arm, level]` is a play's expected reward."""

import math

import numpy as np

from priming_gym.person.categories import Sharing
from priming_gym.person.memory import RECENCY
from priming_gym.person.memory.compiled import Weighing, category_factor, level_in
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import compiled, inlined, kernel
from priming_gym.support.random import Stream, below, uniform


@kernel
def cycle_gain(
    values: Floats,
    cycle: Ints,
    scratch: Ints,
    memory: Weighing | None = None,
    sharing: Sharing | None = None,
) -> float:
    """The long-run reward per round of repeating `cycle`. `scratch` has room for each arm."""
    if sharing is not None:
        return _gain_with_categories(values, cycle, sharing)
    if memory is None:
        return _gain_by_count(values, cycle, scratch)
    if memory.kind == RECENCY:
        return _gain_by_rest(values, cycle, scratch)
    total = 0.0
    for position, arm in enumerate(cycle):
        total += values[arm, level_in(memory.kind, memory.ticks, cycle, position, arm)]
    return total / len(cycle)


@inlined
def _gain_with_categories(values: Floats, cycle: Ints, sharing: Sharing) -> float:
    total = 0.0
    for position, arm in enumerate(cycle):
        level = level_in(sharing.kind, sharing.ticks, cycle, position, arm)
        total += values[arm, level] * category_factor(sharing, cycle, position, arm)
    return total / len(cycle)


@inlined
def _gain_by_rest(values: Floats, cycle: Ints, last_played: Ints) -> float:
    """In one pass, by keeping where each arm was last played."""
    total, window = 0.0, values.shape[1] - 1
    for position, arm in enumerate(cycle):
        last_played[arm] = position - len(cycle)
    for position, arm in enumerate(cycle):
        total += values[arm, min(position - last_played[arm] - 1, window)]
        last_played[arm] = position
    return total / len(cycle)


@inlined
def _gain_by_count(values: Floats, cycle: Ints, counts: Ints) -> float:
    """In one pass, by sliding the window along."""
    period = len(cycle)
    laps, rest = divmod(values.shape[1] - 1, period)
    for arm in cycle:
        counts[arm] = 0
    for position in range(period):
        counts[cycle[position]] += laps + (position >= period - rest)
    total, leaving = 0.0, (period - rest) % period
    for arm in cycle:
        total += values[arm, counts[arm]]
        counts[arm] += 1
        counts[cycle[leaving]] -= 1
        leaving = leaving + 1 if leaving + 1 < period else 0
    return total / period


@compiled
def best_blocks(values: Floats, arms: Ints, period: int) -> Ints:
    """The best cycle of length `period` that gives each of `arms` at most one unbroken block.

    Under a plain count, a block's levels depend on its own length and the period alone, so this
    is a knapsack.
    """
    n_counts = values.shape[1]
    laps, rest = divmod(n_counts - 1, period)
    best, worth = np.empty((len(arms) + 1, period + 1)), np.empty((len(arms), period + 1))
    running = np.empty(n_counts + 1)
    for filled in range(period + 1):
        best[0, filled] = -np.inf if filled else 0.0
    for row in range(len(arms)):
        curve, running[0], worth[row, 0] = values[arms[row]], 0.0, 0.0
        for count in range(n_counts):
            running[count + 1] = running[count] + curve[count]
        before, after = best[row], best[row + 1]
        for filled in range(period + 1):
            after[filled] = before[filled]
        for length in range(1, period + 1):
            block = worth[row, length] = _block_worth(curve, running, length, period, laps, rest)
            target = after[length:]
            for filled in range(len(target)):
                target[filled] = max(target[filled], before[filled] + block)

    cycle, left = np.empty(period, np.int64), period
    for row in range(len(arms) - 1, -1, -1):
        length = 0
        while length < left and best[row, left - length] + worth[row, length] < best[row + 1, left]:
            length += 1
        for position in range(left - length, left):
            cycle[position] = arms[row]
        left -= length
    return cycle


@inlined
def _block_worth(
    curve: Floats, running: Floats, length: int, period: int, laps: int, rest: int
) -> float:
    """The count holds while the last block leaves the window, climbs, then holds at its top."""
    base = laps * length
    held = max(rest - (period - length), 0)
    climbed = min(length, rest)
    worth = held * curve[base + held] + running[base + climbed] - running[base + held]
    if length > rest:
        worth += (length - rest) * curve[base + rest]
    return worth


@compiled
def anneal(
    values: Floats,
    arms: Ints,
    start: Ints,
    longest: int,
    steps: int,
    initial_temperature: float,
    stream: Stream,
    memory: Weighing | None = None,
    sharing: Sharing | None = None,
) -> Ints:
    """The best cycle met on a random walk of small edits from `start`, by simulated annealing."""
    counts, room = np.empty(len(values), np.int64), max(longest, len(start)) + 1
    current, trial = np.empty(room, np.int64), np.empty(room, np.int64)
    best = np.empty(room, np.int64)
    length = best_length = _copy(start, current, 0)
    _copy(start, best, 0)
    gain = best_gain = cycle_gain(values, start, counts, memory, sharing)
    for step in range(steps):
        trial_length = _edit(current[:length], trial, arms, longest, stream)
        trial_gain = cycle_gain(values, trial[:trial_length], counts, memory, sharing)
        temperature = initial_temperature * (1 - step / steps)
        if (gain - trial_gain) * length <= -temperature * math.log(1 - uniform(stream)):
            current, trial, length, gain = trial, current, trial_length, trial_gain
            if gain > best_gain * (1 + 1e-12):
                best_gain, best_length = gain, _copy(current[:length], best, 0)
    return best[:best_length]


@kernel
def _edit(cycle: Ints, out: Ints, arms: Ints, longest: int, stream: Stream) -> int:
    """Write a neighbour of `cycle` to `out`, and return its length."""
    length = len(cycle)
    cut = below(stream, length)
    _copy(cycle[:cut], out, _copy(cycle[cut:], out, 0))  # so every edit can be made at the end
    last, pick = length - 1, uniform(stream)
    arm = out[0] if pick < 0.35 else out[last - (last > 0)]
    if pick > 0.7:
        arm = arms[below(stream, len(arms))]
    move = uniform(stream)
    if move < 0.25 and length < longest:
        out[length] = arm
        return length + 1
    if move < 0.5 and length > 1:
        return length - 1
    if move < 0.7:
        out[last] = arm
    elif move < 0.9:
        other = below(stream, length)
        out[last], out[other] = out[other], out[last]
    elif move < 0.96:  # hand a whole block to another arm
        old, arm = out[last], arms[below(stream, len(arms))]
        while last >= 0 and out[last] == old:
            out[last] = arm
            last -= 1
    else:  # repeat or drop a stretch, which changes the period by a lot at once
        stretch = 1 + below(stream, length)
        if move < 0.98 and length + stretch <= longest:
            return _copy(out[:stretch], out, length)
        return stretch
    return length


@inlined
def _copy(source: Ints, target: Ints, at: int) -> int:
    for index in range(len(source)):
        target[at + index] = source[index]
    return at + len(source)


@kernel
def best_stretch(
    values: Floats, path: Ints, longest: int, scratch: Ints, memory: Weighing
) -> tuple[int, int]:
    """The start and end of the stretch of `path` that makes the best cycle."""
    best, best_gain = (0, 1), -np.inf
    for length in range(1, longest + 1):
        for start in range(len(path) - length + 1):
            gain = cycle_gain(values, path[start : start + length], scratch, memory)
            if gain > best_gain + 1e-13:
                best, best_gain = (start, start + length), gain
    return best
