"""Improve a sequence by simulated annealing."""

import math
from typing import NamedTuple

import numpy as np

from priming_gym.person.memory import Memory
from priming_gym.person.memory.compiled import level_in
from priming_gym.person.model import Model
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
    initial_temperature: float,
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
    _anneal(draft, memory.kind, memory.ticks, pad + free, initial_temperature, float(work), stream)
    return draft.best[pad:]


@kernel
def _anneal(
    draft: Draft,
    kind: int,
    ticks: Ints,
    end: int,
    initial_temperature: float,
    work: float,
    stream: Stream,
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
        temperature = initial_temperature * draft.weights[start] * _COOLING ** (done / work)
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


class QuittingDraft(NamedTuple):
    """Padded as a `Draft` is. The three tables are `[kept or on trial, position]`."""

    values: Floats  # [arm, level]
    quit: Floats  # [load]
    weights: Floats  # [position]: the chance that the stay lasts so long
    arms: Ints
    earned: Floats  # weighted, for someone who has not quit
    staying: Floats  # the chance of not quitting there
    to_come: Floats  # [position, and one more]: `earned` from there on
    best: Ints  # [position]


def annealed_with_quitting(
    model: Model,
    weights: Floats,
    later: float,
    arms: Ints,
    free: int,
    keeps_pace: bool,
    initial_temperature: float,
    work: float,
    stream: Stream,
) -> Ints:
    """As `annealed`, where an edit also changes who is left for all that follows. `later` is
    earned after the last position. With `keeps_pace`, the fallback keeps its rounds."""
    pad, memory = model.window, model.memory
    padded = np.concatenate([np.full(pad, model.n_arms), arms])
    draft = QuittingDraft(
        values=model.values,
        quit=np.zeros(pad + 1) if model.quit is None else np.array(model.quit),
        weights=np.concatenate([np.zeros(pad), weights]),
        arms=np.array([padded, padded]),
        earned=np.zeros((2, len(padded))),
        staying=np.ones((2, len(padded))),
        to_come=np.full(len(padded) + 1, float(later)),
        best=padded.copy(),
    )
    person = memory.kind, memory.ticks, model.n_items
    _anneal_with_quitting(
        draft, *person, pad + free, keeps_pace, initial_temperature, float(work), stream
    )
    return draft.best[pad:]


@kernel
def _anneal_with_quitting(
    draft: QuittingDraft,
    kind: int,
    ticks: Ints,
    n_items: int,
    end: int,
    keeps_pace: bool,
    initial_temperature: float,
    work: float,
    stream: Stream,
) -> None:
    arms, trial, window, size = draft.arms[0], draft.arms[1], len(ticks), len(draft.best)
    _worth_on_trial(draft, kind, ticks, n_items, window, size)
    done, best = 0, _keep_trial(draft, window, window, size)
    while done < work:
        start = window + int((end - window) * uniform(stream) ** 1.5)
        stop = _edit(trial, start, window, end, len(draft.values), stream)
        differs = moves_pace = False
        for at in range(start, stop):
            differs |= trial[at] != arms[at]
            moves_pace |= (trial[at] < n_items) != (arms[at] < n_items)
        done += 50 + stop - start
        if differs and not (keeps_pace and moves_pace):
            last = min(stop + window, size)
            change = (
                _worth_on_trial(draft, kind, ticks, n_items, start, last) - draft.to_come[start]
            )
            done += (last - start) * window
            temperature = initial_temperature * draft.weights[start] * _COOLING ** (done / work)
            if change >= temperature * math.log(1 - uniform(stream)):
                done += last
                total = _keep_trial(draft, window, start, last)
                if total > best:
                    best = total
                    for at in range(size):
                        draft.best[at] = arms[at]
        for at in range(start, stop):
            trial[at] = arms[at]


@kernel
def _worth_on_trial(
    draft: QuittingDraft, kind: int, ticks: Ints, n_items: int, start: int, stop: int
) -> float:
    """What is to come from `start` on, if nothing differs from `stop` on."""
    trial, window, worth, load = draft.arms[1], len(ticks), draft.to_come[stop], 0
    for at in range(stop - window, stop):
        load += trial[at] < n_items
    for at in range(stop - 1, start - 1, -1):
        arm, level = trial[at], level_in(kind, ticks, trial, at, trial[at])
        load += 1 * (trial[at - window] < n_items) - 1 * (arm < n_items)
        draft.earned[1, at] = draft.weights[at] * draft.values[arm, level]
        draft.staying[1, at] = 1 - draft.quit[load] * (arm < n_items)
        worth = draft.earned[1, at] + draft.staying[1, at] * worth
    return worth


@kernel
def _keep_trial(draft: QuittingDraft, first: int, start: int, stop: int) -> float:
    """Returns the new total."""
    for at in range(start, stop):
        draft.arms[0, at] = draft.arms[1, at]
        draft.earned[0, at], draft.staying[0, at] = draft.earned[1, at], draft.staying[1, at]
    for at in range(stop - 1, first - 1, -1):
        draft.to_come[at] = draft.earned[0, at] + draft.staying[0, at] * draft.to_come[at + 1]
    return draft.to_come[first]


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
