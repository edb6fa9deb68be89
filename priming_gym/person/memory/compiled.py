"""`Memory` and `History` for compiled code."""

from typing import Any, NamedTuple

import numpy as np

from priming_gym.person import memory as _definition
from priming_gym.person.categories import NO_CATEGORY, Sharing
from priming_gym.person.memory import AT_ONCE, COUNT, RECENCY, LevelRule, Memory
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import compiled, inlined, kernel

fold = inlined(_definition.fold)
level_of_trace = inlined(_definition.level_of_trace)
age_of = inlined(_definition.age_of)


class Weighing(NamedTuple):
    """What `level_in` needs of a `Memory`. A `Recent` will do in its place."""

    kind: int
    ticks: Ints  # [age]


def weighing_of(memory: Memory) -> Weighing | None:
    """None for a plain count, so that Numba leaves out the code for the other kinds."""
    return None if memory.kind == COUNT else Weighing(memory.kind, memory.ticks)


class Recent(NamedTuple):
    """The last `N` actions, as a ring. An empty slot holds `K`."""

    kind: int
    ticks: Ints  # [age]
    ring: Ints  # [slot]
    oldest: Ints  # [1]: the slot that drops out next
    counts: Ints  # [arm, and K]: the slots that hold it


def new_recent(memory: Memory, n_arms: int, history: Any = None) -> Recent:
    """`history` is an observation; it is empty by default."""
    ring = np.array([n_arms] * memory.window if history is None else history, np.int64)
    counts = np.bincount(ring, minlength=n_arms + 1)
    return Recent(memory.kind, memory.ticks.copy(), ring, np.zeros(1, np.int64), counts)


def history_of(recent: Recent) -> Ints:
    """As an observation: oldest first."""
    slot = recent.oldest[0]
    return np.concatenate([recent.ring[slot:], recent.ring[:slot]])


@inlined
def level_of(recent: Recent, arm: int) -> int:
    if recent.kind == COUNT:
        return recent.counts[arm]
    return level_in(recent.kind, recent.ticks, recent.ring, recent.oldest[0], arm)


@inlined
def load_of(recent: Recent, n_items: int) -> int:
    """`load_in`: the slots that are neither empty nor the fallback's."""
    load = len(recent.ring)
    for other in range(n_items, len(recent.counts)):
        load -= recent.counts[other]
    return load


@inlined
def remember(recent: Recent, arm: int) -> None:
    slot = recent.oldest[0]
    recent.counts[recent.ring[slot]] -= 1
    recent.counts[arm] += 1
    recent.ring[slot] = arm
    recent.oldest[0] = slot + 1 if slot + 1 < len(recent.ring) else 0


@kernel
def level_in(kind: int, ticks: Ints, actions: Any, end: int, arm: int) -> int:
    """The level after the actions before `actions[end]`, going round to the back if need be.

    So `actions` may be a ring, a cycle of any length, or an observation (with an `end` of 0).
    """
    trace, at = 0, end
    for age in range(len(ticks)):
        at = at - 1 if at else len(actions) - 1
        if kind != RECENCY:
            trace = fold(kind, ticks, trace, age, actions[at] == arm)
        elif actions[at] == arm:  # only the latest play matters
            return age
    return level_of_trace(kind, len(ticks), trace)


@kernel
def category_factor(sharing: Sharing, actions: Any, end: int, arm: int) -> float:
    """The category gate that the arm meets, after the actions as `level_in` takes them."""
    kind, ticks, category_of, factors = sharing
    if category_of[arm] == NO_CATEGORY:
        return 1.0
    trace, at = 0, end
    for age in range(len(ticks)):
        at = at - 1 if at else len(actions) - 1
        trace = fold(kind, ticks, trace, age, category_of[actions[at]] == category_of[arm])
    return factors[level_of_trace(kind, len(ticks), trace)]


@inlined
def level_by_clock(kind: int, ticks: Ints, round_length: float, now: float, times: Floats) -> int:
    """The level after an arm's showings at `times`, oldest first."""
    trace, window = 0, len(ticks)
    for at in range(len(times) - 1, -1, -1):
        age = age_of(now, times[at], round_length)
        if age >= window:
            break
        if age != AT_ONCE:
            trace = fold(kind, ticks, trace, age, True)
            if kind == RECENCY or level_of_trace(kind, window, trace) == window:
                break  # no older showing can change it
    return level_of_trace(kind, window, trace)


def levels_in_runs(starts: Any, now: Floats, then: Floats, level_rule: LevelRule) -> Any:
    """A run is one item's showings to one person, in order."""
    memory = level_rule.memory
    levels = np.empty(len(now), np.uint16)
    _scan(starts, now, then, level_rule.round_length, memory.kind, memory.ticks, levels)
    return levels


@compiled
def _scan(
    starts: Any, now: Floats, then: Floats, round_length: float, kind: int, ticks: Ints, levels: Any
) -> None:
    for run in range(len(starts) - 1):
        first = end = starts[run]  # of the rows that came strictly before
        for row in range(first, starts[run + 1]):
            while then[end] < now[row]:
                end += 1
            if kind != COUNT:
                levels[row] = level_by_clock(kind, ticks, round_length, now[row], then[first:end])
                continue
            while first < end and age_of(now[row], then[first], round_length) >= len(ticks):
                first += 1
            levels[row] = min(end - first, len(ticks))


@inlined
def count_in(history: Any, arm: int) -> int:
    """`level_in` for a plain count and an observation, in a form that vectorises."""
    count = 0
    for slot in range(len(history)):
        count += history[slot] == arm
    return count
