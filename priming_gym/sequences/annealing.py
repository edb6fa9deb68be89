"""Improve a sequence by simulated annealing."""

import math
from typing import NamedTuple

import numpy as np

from priming_gym.memory import Memory
from priming_gym.memory.compiled import level_in
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import inlined, kernel
from priming_gym.support.random import Stream, below, uniform

_COOLING = 0.02  # the last temperature, over the first


class Draft(NamedTuple):
    """Positions are padded in front with a window of empty rounds."""

    values: Floats  # [arm, level]
    weights: Floats  # [position]
    arms: Ints  # [position]
    earned: Floats  # [position], weighted
    trial: Ints  # [position]: as `arms`, but for the edit on trial
    trial_earned: Floats  # [position]
    edited_at: Ints  # [arm]: the last move that gave it a position or took one away
    best: Ints  # [position]


def annealed(
    values: Floats,
    memory: Memory,
    weights: Floats,
    arms: Ints,
    free: int,
    heat: float,
    work: float,
    stream: Stream,
) -> Ints:
    """The best sequence met on the way from `arms`, of which the first `free` may change.

    `values` are sorted with the most promising arm first. `work` counts the rounds looked at.
    """
    pad = memory.window
    padded = np.concatenate([np.full(pad, -1), arms])
    earned = np.concatenate([np.zeros(pad), weights * values[arms, memory.levels_along(arms)]])
    weights = np.concatenate([np.zeros(pad), weights])
    edited_at = np.zeros(len(values), np.int64)
    draft = Draft(
        values, weights, padded, earned, padded.copy(), earned.copy(), edited_at, padded.copy()
    )
    _anneal(draft, memory.kind, memory.ticks, pad + free, heat, float(work), stream)
    return draft.best[pad:]


@kernel
def _anneal(
    draft: Draft, kind: int, ticks: Ints, end: int, heat: float, work: float, stream: Stream
) -> None:
    arms, trial, window = draft.arms, draft.trial, len(ticks)
    done, move, below_best = 0, 0, 0.0
    while done < work:
        move += 1
        start = window + int((end - window) * uniform(stream) ** 1.5)  # early ones matter most
        stop = _edit(trial, start, window, end, len(draft.values), stream)
        for at in range(start, stop):
            if trial[at] != arms[at]:
                draft.edited_at[trial[at]] = draft.edited_at[arms[at]] = move
        affected, change = range(start, min(stop + window, len(arms))), 0.0
        for at in affected:
            draft.trial_earned[at] = draft.earned[at]
            if draft.edited_at[trial[at]] == move:
                level = level_in(kind, ticks, trial, at, trial[at])
                draft.trial_earned[at] = draft.weights[at] * draft.values[trial[at], level]
                change += draft.trial_earned[at] - draft.earned[at]
                done += window
        done += 50 + 4 * len(affected)
        temperature = heat * draft.weights[start] * _COOLING ** (done / work)
        if change >= temperature * math.log(1 - uniform(stream)):
            for at in affected:
                arms[at], draft.earned[at] = trial[at], draft.trial_earned[at]
            below_best -= change
            if below_best < 0:
                below_best = 0.0
                for at in range(len(arms)):
                    draft.best[at] = arms[at]
        else:
            for at in range(start, stop):
                trial[at] = arms[at]


@inlined
def _edit(trial: Ints, start: int, window: int, end: int, n_arms: int, stream: Stream) -> int:
    """Make a random change from `start` on, and return where it stops."""
    kind, reach = below(stream, 7), uniform(stream)
    span = 1 + int((2 * window + 2) * uniform(stream) ** 2) if reach < 0.85 else end
    stop = min(start + span + 1, end)
    nearby = min(max(start + below(stream, 2 * window + 3) - window - 1, window), end - 1)
    arm = trial[nearby] if uniform(stream) < 0.7 else int(n_arms * uniform(stream) ** 3)
    own = trial[start]
    if kind == 0:  # one play, or a short block
        stop = start + 1 if reach < 0.7 else min(start + 1 + below(stream, window + 1), end)
        for at in range(start, stop):
            trial[at] = arm
    elif kind == 1:  # two plays change places
        trial[start], trial[stop - 1] = trial[stop - 1], own
    elif kind == 2:  # a play is put in, or moved earlier
        for at in range(start, stop):
            trial[at], own = own, trial[at]
        trial[start] = own if uniform(stream) < 0.5 else arm
    elif kind == 3:  # a play is taken out, or moved later
        for at in range(start, stop - 1):
            trial[at] = trial[at + 1]
        trial[stop - 1] = own if uniform(stream) < 0.5 else arm
    elif kind == 4:  # two arms change places
        for at in range(start, stop):
            trial[at] = arm if trial[at] == own else own if trial[at] == arm else trial[at]
    elif kind == 5:  # a stretch is reversed
        for at in range(start, (start + stop) // 2):
            mirror = start + stop - 1 - at
            trial[at], trial[mirror] = trial[mirror], trial[at]
    elif start > window:  # what came before is repeated
        period = 1 + below(stream, min(start - window, 2 * window + 2))
        for at in range(start, stop):
            trial[at] = trial[at - period]
    return stop
