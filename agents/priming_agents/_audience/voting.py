"""Choosing for a batch of people. Each of `LANES` draws from the posterior votes for an arm."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from priming_agents._audience.histories import Histories
from priming_agents._audience.states import with_play
from priming_gym.memory import HALF_UP, TICK_BITS
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import inlined, kernel, specialised
from priming_gym.support.random import Stream, below, uniform

Singles = NDArray[np.float32]
Flags = NDArray[np.bool_]

LANES = 16  # draws, side by side in memory so that vector instructions handle them at once


class Policy(NamedTuple):
    """A lane votes for the arm with the highest index: `values` plus `later`."""

    is_recency: bool
    ticks: Ints  # [age], as in `Memory`
    values: Singles  # [arm, level, lane]
    bits: int  # this and `first` are as in `States`
    first: Ints
    later: Singles  # [page, state, lane]: the gain in later rounds from playing over resting
    page: Ints  # [arm]; page 0 is all zeros
    openings: Ints  # [lane, position]: a lane votes for these for as long as they were followed
    repertoire: Flags  # [arm, lane]: the lane would show it to a new person, sooner or later


class Ballot(NamedTuple):
    """Scratch space for one person."""

    ticks: Ints  # [arm]: summed over its plays, or under recency 1 + its rest; 0 between people
    code: Ints  # [arm]: see `with_play`; 0 between people
    level: Ints  # [arm]
    top: Singles  # [lane]
    vote: NDArray[np.int32]  # [lane]
    familiar: Ints  # [lane]: the plays in the history that are of its repertoire


def greedy_policy(values: Floats, is_recency: bool, ticks: Ints) -> Policy:
    """From `values[lane, arm, level]`, with no thought for later rounds."""
    return Policy(
        is_recency,
        np.array(ticks),
        values=np.array(values.transpose(1, 2, 0), np.float32, order="C"),
        bits=0,
        first=np.arange(2),
        later=np.zeros((1, 1, LANES), np.float32),
        page=np.zeros(values.shape[1], np.int64),
        openings=np.zeros((LANES, 0), np.int64),
        repertoire=np.zeros((values.shape[1], LANES), np.bool_),
    )


def new_ballot(n_arms: int) -> Ballot:
    ticks, code, level = np.zeros((3, n_arms), np.int64)
    top, votes = np.zeros(LANES, np.float32), np.zeros(LANES, np.int32)
    return Ballot(ticks, code, level, top, votes, np.zeros(LANES, np.int64))


def choose(
    policy: Policy, histories: Histories, allowed: Flags, exploration: float, stream: Stream
) -> tuple[Ints, Floats]:
    """`allowed` is `[person, arm]`, or one row for all. Each row must allow an arm."""
    people = len(histories.arms)
    arms, chances = np.empty(people, np.int64), np.empty(people)
    ballot = new_ballot(len(policy.page))
    _chooser()(policy, *histories, allowed, exploration, stream, ballot, arms, chances)
    return arms, chances


@functools.cache
def _chooser() -> Callable[..., Any]:
    policy, table = greedy_policy(np.ones((LANES, 2, 2)), False, np.arange(1)), np.eye(2, dtype=int)
    given = policy, table, table, table > 0, 0.0, np.zeros(1, np.uint64)
    return specialised(_choose, *given, new_ballot(2), np.arange(2), np.zeros(2))


@kernel
def _choose(
    policy: Policy,
    histories: Ints,
    ages: Ints,
    masks: Flags,
    exploration: float,
    stream: Stream,
    ballot: Ballot,
    arms: Ints,
    chances: Floats,
) -> None:
    for person in range(len(histories)):
        allowed = masks[min(person, len(masks) - 1)]
        vote(policy, histories[person], ages[min(person, len(ages) - 1)], allowed, ballot)
        n_voters, n_allowed = _keep_likeliest(policy.repertoire, histories[person], ballot), 0
        for arm in range(len(allowed)):
            n_allowed += allowed[arm]
        if uniform(stream) < exploration:
            chosen = _nth_allowed(allowed, below(stream, n_allowed))
        else:
            chosen = ballot.vote[below(stream, n_voters)]
        votes = 0
        for lane in range(n_voters):
            votes += ballot.vote[lane] == chosen
        arms[person] = chosen
        chances[person] = min(exploration / n_allowed + (1 - exploration) * votes / n_voters, 1.0)


@inlined
def _keep_likeliest(repertoire: Flags, history: Ints, ballot: Ballot) -> int:
    """Move to the front the votes of the lanes that best explain the history, and count them.

    So a person stays with one draw, though nothing is kept about them. A fresh draw at each
    impression would start wearing arms in, and never finish.
    """
    familiar, most, kept = ballot.familiar, 0, 0
    for lane in range(LANES):
        familiar[lane] = 0
    for slot in range(len(history)):
        if 0 <= history[slot] < len(repertoire):
            for lane in range(LANES):
                familiar[lane] += repertoire[history[slot], lane]
    for lane in range(LANES):
        most = max(most, familiar[lane])
    for lane in range(LANES):
        ballot.vote[kept] = ballot.vote[lane]
        kept += familiar[lane] == most
    return kept


@inlined
def _nth_allowed(allowed: Flags, skipped: int) -> int:
    arm = 0
    while skipped or not allowed[arm]:
        skipped -= allowed[arm]
        arm += 1
    return arm


@kernel
def vote(policy: Policy, history: Ints, ages: Ints, allowed: Flags, ballot: Ballot) -> None:
    """Fill in `ballot.vote` and `ballot.level`."""
    position, window = _read(policy, history, ages, ballot), len(policy.ticks)
    first = policy.first[min(position, len(policy.first) - 2)]
    top, votes = ballot.top, ballot.vote
    for lane in range(LANES):
        top[lane] = -np.inf
    for arm in range(len(allowed)):
        ticks, state = ballot.ticks[arm], first + ballot.code[arm]
        ballot.ticks[arm] = ballot.code[arm] = 0
        if policy.is_recency:
            ballot.level[arm] = ticks - 1 if ticks else window
        else:
            ballot.level[arm] = min((ticks + HALF_UP) >> TICK_BITS, window)
        if allowed[arm]:
            now, later = (
                policy.values[arm, ballot.level[arm]],
                policy.later[policy.page[arm], state],
            )
            for lane in range(len(top)):
                index = now[lane] + later[lane]
                votes[lane] = np.int32(arm) if index > top[lane] else votes[lane]
                top[lane] = index if index > top[lane] else top[lane]
    if position < policy.openings.shape[1]:
        _follow_openings(policy.openings, history[len(history) - position :], allowed, votes)


@inlined
def _read(policy: Policy, history: Ints, ages: Ints, ballot: Ballot) -> int:
    """Fill in `ballot.ticks` and `ballot.code`, and return the person's position."""
    n_arms, depth, position = len(policy.page), len(policy.first) - 2, 0
    for slot in range(len(history)):
        arm, since = history[slot], len(history) - 1 - slot
        position += position > 0 or arm != n_arms
        if 0 <= arm < n_arms:
            if policy.is_recency:
                ballot.ticks[arm] = 1 + ages[slot]
            else:
                ballot.ticks[arm] += policy.ticks[ages[slot]]
            if since < depth:
                ballot.code[arm] = with_play(
                    ballot.code[arm], since, policy.bits, policy.is_recency
                )
    return position


@inlined
def _follow_openings(openings: Ints, shown: Ints, allowed: Flags, votes: NDArray[np.int32]) -> None:
    for lane in range(LANES):
        at = 0
        while at < len(shown) and shown[at] == openings[lane, at]:
            at += 1
        if at == len(shown) and allowed[openings[lane, at]]:
            votes[lane] = openings[lane, at]
