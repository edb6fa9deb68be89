"""Choosing for a batch of people. Each of `DRAWS` draws from the posterior votes for an arm.

Arms go by their place here, so that retired ones cost nothing: first those that the policy is
for, and then the new ones, which are shown at random until their rewards arrive.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from priming_agents._audience.catalogue import NOTHING
from priming_agents._audience.histories import Flags, Histories
from priming_agents._audience.states import with_play
from priming_gym.person.categories import NO_CATEGORY
from priming_gym.person.memory import COUNT
from priming_gym.person.memory.compiled import fold, level_of_trace
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import inlined, kernel, specialised
from priming_gym.support.random import Stream, below, uniform

Singles = NDArray[np.float32]

DRAWS = 16  # side by side in memory, so that vector instructions handle them at once
_MOST_FOR_NEW = 0.25  # the chance of all new arms together, for someone who is allowed another
_MOST_WEIGHED = 50  # slots of a history; a product of many more would underflow


class Policy(NamedTuple):
    """A draw votes for the arm with the highest index: `values` times the category gate, plus
    `later`. With scores, `later` is in units of the arm's `peaks`, and the index in units of its
    score."""

    kind: int  # this and `ticks` are as in `Memory`
    ticks: Ints  # [age]
    bin_of: Ints  # [level]
    values: Singles  # [arm, bin, draw]
    bits: int  # this and `first` are as in `States`
    first: Ints
    later: Singles  # [row, state, draw]: the gain in later rounds from playing over resting
    row_of: Ints  # [arm]: its row of `later`, in which row 0 is all zeros
    openings: Ints  # [draw, position]: a draw votes for these for as long as they were followed
    shares: Singles  # [arm, draw]: of the impressions that the draw would give a new person
    category_of: Ints = np.zeros((1, 0), np.int64)  # [draw or 1, place]; empty if no arm has one
    category_gates: Singles = np.ones((1, DRAWS), np.float32)  # [level as in `Counts`, draw]
    plans_categories: bool = False  # an arm's state is then that of its category
    peaks: Singles = np.ones((0, DRAWS), np.float32)  # [arm, draw]; empty unless there are scores


class Scratch(NamedTuple):
    """Working space for one person."""

    trace: Ints  # [arm]: see `fold`; 0 between people
    code: Ints  # [arm]: see `with_play`; 0 between people
    bin: Ints  # [arm]
    category_trace: Ints  # [category]: this and the next are as for arms
    category_code: Ints
    category_level: Ints  # [arm]
    top: Singles  # [draw]
    vote: NDArray[np.int32]  # [draw]
    weight: Floats  # [draw]: see `_weigh`
    history: Ints  # [slot], as places
    score: Singles  # [arm]


def greedy_policy(values: Floats, kind: int, ticks: Ints, bin_of: Ints) -> Policy:
    """From `values[draw, arm, bin]`, with no thought for later rounds."""
    return Policy(
        kind,
        np.array(ticks),
        bin_of,
        values=np.array(values.transpose(1, 2, 0), np.float32, order="C"),
        bits=0,
        first=np.arange(2),
        later=np.zeros((1, 1, DRAWS), np.float32),
        row_of=np.zeros(values.shape[1], np.int64),
        openings=np.zeros((DRAWS, 0), np.int64),
        shares=np.ones((values.shape[1], DRAWS), np.float32),
    )


def new_scratch(policy: Policy, n_slots: int) -> Scratch:
    trace, code, bins, levels = np.zeros((4, len(policy.row_of)), np.int64)
    n_categories = policy.category_of.max() + 1 if policy.category_of.size else 1
    category_trace, category_code = np.zeros((2, n_categories), np.int64)
    top, votes = np.zeros(DRAWS, np.float32), np.zeros(DRAWS, np.int32)
    weights, history = np.zeros(DRAWS), np.zeros(n_slots, np.int64)
    of_categories = category_trace, category_code, levels
    scores = np.ones(len(policy.peaks), np.float32)
    return Scratch(trace, code, bins, *of_categories, top, votes, weights, history, scores)


def choose(
    policy: Policy,
    histories: Histories,
    place_of: Ints,
    allowed: Flags,
    scores: Floats,
    exploration: float,
    stream: Stream,
) -> tuple[Ints, Floats]:
    """Places, and their chances. `allowed` is `[person or 1, place]`, and no row may be empty.
    So is `scores`, if the policy takes them."""
    people, n_slots = histories.arms.shape
    places, chances = np.empty(people, np.int64), np.empty(people)
    scratch = new_scratch(policy, n_slots)
    given = policy, *histories, place_of, allowed, scores, exploration, stream, scratch
    _chooser()(*given, places, chances)
    return places, chances


@functools.cache
def _chooser() -> Callable[..., Any]:
    row, table = np.arange(2), np.eye(2, dtype=int)
    policy = greedy_policy(np.ones((DRAWS, 2, 2)), COUNT, row, row)
    people = table, table, row, table > 0, np.eye(2)
    given = policy, *people, 0.0, np.zeros(1, np.uint64), new_scratch(policy, 2)
    return specialised(_choose, *given, row, np.zeros(2))


@kernel
def _choose(
    policy: Policy,
    histories: Ints,
    ages: Ints,
    place_of: Ints,
    masks: Flags,
    scores: Floats,
    exploration: float,
    stream: Stream,
    scratch: Scratch,
    places: Ints,
    chances: Floats,
) -> None:
    history, first_new, n_tried, n_new = scratch.history, len(policy.row_of), 0, 0
    for person in range(len(histories)):
        allowed = masks[min(person, len(masks) - 1)]
        if person < len(masks):
            n_tried = _count_allowed(allowed, 0, first_new)
            n_new = _count_allowed(allowed, first_new, len(allowed))
        for slot in range(len(history)):
            history[slot] = place_of[histories[person, slot]]
        for arm in range(len(scratch.score)):
            scratch.score[arm] = scores[min(person, len(scores) - 1), arm]
        vote(policy, history, ages[min(person, len(ages) - 1)], allowed, scratch, 0)
        total, n_allowed = _weigh(policy.shares, history, scratch.weight), n_tried + n_new
        for_new = _share_for_new(n_new / n_allowed, exploration) if n_tried else 1.0
        point = uniform(stream)
        if point < exploration:
            chosen = _nth_allowed(allowed, below(stream, n_allowed))
        elif point < exploration + (1 - exploration) * for_new or not n_tried:
            chosen = _nth_allowed(allowed, n_tried + below(stream, n_new))
        else:
            chosen = scratch.vote[_draw_by_weight(scratch.weight, total * uniform(stream))]
        votes = 0.0
        for draw in range(DRAWS):
            votes += scratch.weight[draw] * (scratch.vote[draw] == chosen)
        share = (1 - for_new) * votes / total if chosen < first_new else for_new / n_new
        places[person] = chosen
        chances[person] = min(exploration / n_allowed + (1 - exploration) * share, 1.0)


@inlined
def _share_for_new(share_of_arms: float, exploration: float) -> float:
    """Of the choices that are not uniform. The uniform ones count toward `_MOST_FOR_NEW` too."""
    left = min(share_of_arms, _MOST_FOR_NEW) - exploration * share_of_arms
    return left / (1 - exploration) if left > 0 else 0.0


@inlined
def _weigh(shares: Singles, history: Ints, weight: Floats) -> float:
    """Fill in the likelihood of the history under each draw's shares, and return their sum.

    So a person mostly stays with one draw, though nothing is kept about them. A fresh draw at each
    impression would start wearing arms in, and never finish.
    """
    for draw in range(DRAWS):
        weight[draw] = 1.0
    for slot in range(max(len(history) - _MOST_WEIGHED, 0), len(history)):
        if 0 <= history[slot] < len(shares):
            for draw in range(DRAWS):
                weight[draw] *= shares[history[slot], draw]
    total = 0.0
    for draw in range(DRAWS):
        total += weight[draw]
    return total


@inlined
def _draw_by_weight(weight: Floats, point: float) -> int:
    chosen, so_far = 0, 0.0
    for draw in range(DRAWS - 1):
        so_far += weight[draw]
        chosen += so_far <= point
    return chosen


@inlined
def _count_allowed(allowed: Flags, start: int, stop: int) -> int:
    count = 0
    for arm in range(start, stop):
        count += allowed[arm]
    return count


@inlined
def _nth_allowed(allowed: Flags, skipped: int) -> int:
    arm = 0
    while skipped or not allowed[arm]:
        skipped -= allowed[arm]
        arm += 1
    return arm


@kernel
def vote(
    policy: Policy, history: Ints, ages: Ints, allowed: Flags, scratch: Scratch, row: int
) -> None:
    """Fill in `scratch.vote`, `bin` and `category_level`, with that `row` of `category_of`."""
    position, window = _read_history(policy, history, ages, scratch), len(policy.ticks)
    first, category_of = policy.first[min(position, len(policy.first) - 2)], policy.category_of[row]
    if len(category_of):
        _read_categories(policy, category_of, history, ages, scratch)
    top, votes = scratch.top, scratch.vote
    for draw in range(DRAWS):
        top[draw] = -np.inf
    for arm in range(len(policy.row_of)):
        trace, state = scratch.trace[arm], first + scratch.code[arm]
        scratch.trace[arm] = scratch.code[arm] = 0
        scratch.bin[arm] = policy.bin_of[level_of_trace(policy.kind, window, trace)]
        if allowed[arm]:
            now, later = (
                policy.values[arm, scratch.bin[arm]],
                policy.later[policy.row_of[arm], state],
            )
            gate = policy.category_gates[scratch.category_level[arm]]
            if len(policy.peaks):
                score, peak = scratch.score[arm], policy.peaks[arm]
                for draw in range(len(top)):
                    index = score * (now[draw] * gate[draw] + peak[draw] * later[draw])
                    _offer(arm, index, draw, top, votes)
            else:
                for draw in range(len(top)):
                    _offer(arm, now[draw] * gate[draw] + later[draw], draw, top, votes)
    if position < policy.openings.shape[1]:
        _follow_openings(policy.openings, history[len(history) - position :], allowed, votes)


@inlined
def _offer(arm: int, index: Any, draw: int, top: Singles, votes: NDArray[np.int32]) -> None:
    votes[draw] = np.int32(arm) if index > top[draw] else votes[draw]
    top[draw] = index if index > top[draw] else top[draw]


@inlined
def _read_history(policy: Policy, history: Ints, ages: Ints, scratch: Scratch) -> int:
    """Fill in `scratch.trace` and `scratch.code`, and return the person's position."""
    n_arms, depth, position = len(policy.row_of), len(policy.first) - 2, 0
    for slot in range(len(history) - 1, -1, -1):
        arm, since = history[slot], len(history) - 1 - slot
        position = position if arm == NOTHING else since + 1
        if 0 <= arm < n_arms:
            trace = scratch.trace[arm]
            scratch.trace[arm] = fold(policy.kind, policy.ticks, trace, ages[slot], True)
            if since < depth:
                scratch.code[arm] = with_play(scratch.code[arm], since, policy.bits, policy.kind)
    return position


@inlined
def _read_categories(
    policy: Policy, category_of: Ints, history: Ints, ages: Ints, scratch: Scratch
) -> None:
    """Fill in `scratch.category_level` and, if categories are planned, `scratch.code`."""
    traces, codes, depth = scratch.category_trace, scratch.category_code, len(policy.first) - 2
    for slot in range(len(history) - 1, -1, -1):
        if history[slot] >= 0:
            category, since = category_of[history[slot]], len(history) - 1 - slot
            traces[category] = fold(policy.kind, policy.ticks, traces[category], ages[slot], True)
            if since < depth:
                codes[category] = with_play(codes[category], since, policy.bits, policy.kind)
    for arm in range(len(policy.row_of)):
        category = category_of[arm]
        level = level_of_trace(policy.kind, len(policy.ticks), traces[category])
        scratch.category_level[arm] = 0 if category == NO_CATEGORY else 1 + level
        if policy.plans_categories and category != NO_CATEGORY:
            scratch.code[arm] = codes[category]
    for place in history:
        if place >= 0:
            traces[category_of[place]] = codes[category_of[place]] = 0


@inlined
def _follow_openings(openings: Ints, shown: Ints, allowed: Flags, votes: NDArray[np.int32]) -> None:
    for draw in range(DRAWS):
        at = 0
        while at < len(shown) and shown[at] == openings[draw, at]:
            at += 1
        if at == len(shown) and openings[draw, at] >= 0 and allowed[openings[draw, at]]:
            votes[draw] = openings[draw, at]
