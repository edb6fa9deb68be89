"""Improve a sequence by simulated annealing."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from priming_gym.person.categories import NO_CATEGORY, Sharing
from priming_gym.person.memory.compiled import category_factor, level_in
from priming_gym.person.model import Model, sharing_of
from priming_gym.planning.value import ArmSequence, Survival, occupancy, quit_chances
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import inlined, kernel
from priming_gym.support.random import Stream, below, uniform

_COOLING = 0.02  # the last temperature, over the first


class Draft(NamedTuple):
    """Positions are padded in front with a window of empty rounds. The three tables are
    `[kept or on trial, position]`."""

    values: Floats  # [arm, level]
    quit: Floats  # [load]: all 0 for someone who never quits
    n_items: int
    kind: int
    ticks: Ints
    sharing: Sharing
    group_of: Ints  # [arm]: the same for those whose plays change each other's rewards
    weights: Floats  # [position]: the chance that the stay lasts so long
    arms: Ints
    earned: Floats  # weighted, for someone who has not quit
    staying: Floats  # the chance of not quitting there
    to_come: Floats  # [position, and one more]: what is earned from there on
    is_edited: NDArray[np.bool_]  # [group]: the trial gives it a position or takes one away
    best: Ints  # [position]


class Annealer:
    """Edits the first `length` positions of `start`."""

    def __init__(
        self, model: Model, survival: Survival, start: ArmSequence, length: int, keeps_pace: bool
    ) -> None:
        self._model, self._length, self._keeps_pace = model, length, keeps_pace
        repeat_from = max(length, start.repeat_from)
        self._start = ArmSequence(start.first(repeat_from + start.period), repeat_from)

        # A window past the last edit, nothing depends on the edits but how many people are left.
        end = length + model.window
        self._weights = survival.first(end)
        plays = occupancy(model, self._start, survival)
        earned = plays.amounts * model.rewards_along(plays.arms)
        left = max(float((1 - quit_chances(model, plays.arms[:end])).prod()), 1e-300)
        self._later = float(earned[end:].sum()) / left
        self._mean_reward = float(earned.sum() / plays.amounts.sum() or model.values.max())

    def run(self, start: ArmSequence, heat: float, work: float, stream: Stream) -> ArmSequence:
        """The best sequence met on the way. The first temperature is `heat` times the mean reward,
        and `work` counts the rounds looked at."""
        model, pad = self._model, self._model.window
        padded = np.append(np.full(pad, model.n_arms), start.first(len(self._weights)))
        categories, own = model.category_of[:-1], np.arange(model.n_arms)
        draft = Draft(
            values=model.values,
            quit=np.zeros(pad + 1) if model.quit is None else np.array(model.quit),
            n_items=model.n_items,
            kind=model.memory.kind,
            ticks=model.memory.ticks,
            sharing=sharing_of(model),
            group_of=np.where(categories == NO_CATEGORY, own, model.n_arms + categories),
            weights=np.append(np.zeros(pad), self._weights),
            arms=np.array([padded, padded]),
            earned=np.zeros((2, len(padded))),
            staying=np.ones((2, len(padded))),
            to_come=np.full(len(padded) + 1, self._later),
            is_edited=np.ones(2 * model.n_arms + 1, np.bool_),
            best=padded.copy(),
        )
        end = pad + self._length
        _anneal(draft, end, self._keeps_pace, heat * self._mean_reward, float(work), stream)
        arms = np.append(draft.best[pad:end], self._start.arms[self._length :])
        return self._start._replace(arms=arms)


@kernel
def _anneal(
    draft: Draft, end: int, keeps_pace: bool, first_temperature: float, work: float, stream: Stream
) -> None:
    arms, trial, window, size = draft.arms[0], draft.arms[1], len(draft.ticks), len(draft.best)
    _score_trial(draft, window, size)
    done, best = 0, _keep_trial(draft, window, size)
    for group in range(len(draft.is_edited)):  # all were marked for that first pass
        draft.is_edited[group] = False
    while done < work:
        start = window + int((end - window) * uniform(stream) ** 1.5)  # early ones matter most
        stop = _edit(trial, start, window, end, len(draft.values), stream)
        differs = moves_pace = False
        for at in range(start, stop):
            differs |= trial[at] != arms[at]
            moves_pace |= (trial[at] < draft.n_items) != (arms[at] < draft.n_items)
        done += 50 + stop - start
        if differs and not (keeps_pace and moves_pace):
            last = min(stop + window, size)
            _mark_edited(draft, start, stop, True)
            worth, rounds_seen = _score_trial(draft, start, last)
            _mark_edited(draft, start, stop, False)
            done += rounds_seen
            temperature = first_temperature * draft.weights[start] * _COOLING ** (done / work)
            if worth - draft.to_come[start] >= temperature * math.log(1 - uniform(stream)):
                total = _keep_trial(draft, start, last)
                done += last // 4
                if total > best:
                    best = total
                    for at in range(size):
                        draft.best[at] = arms[at]
        for at in range(start, stop):
            trial[at] = arms[at]


@inlined
def _mark_edited(draft: Draft, start: int, stop: int, mark: bool) -> None:
    for at in range(start, stop):
        kept, on_trial = draft.arms[0, at], draft.arms[1, at]
        if kept != on_trial:
            draft.is_edited[draft.group_of[kept]] = draft.is_edited[draft.group_of[on_trial]] = mark


@kernel
def _score_trial(draft: Draft, start: int, stop: int) -> tuple[float, int]:
    """What is to come from `start` on if nothing differs from `stop` on, and the work it took."""
    trial, window, n_items = draft.arms[1], len(draft.ticks), draft.n_items
    worth, load, work = draft.to_come[stop], 0, 3 * (stop - start)
    for at in range(stop - window, stop):
        load += trial[at] < n_items
    for at in range(stop - 1, start - 1, -1):
        arm = trial[at]
        draft.earned[1, at] = draft.earned[0, at]
        if draft.is_edited[draft.group_of[arm]]:
            level = level_in(draft.kind, draft.ticks, trial, at, arm)
            pay = draft.values[arm, level] * category_factor(draft.sharing, trial, at, arm)
            draft.earned[1, at] = draft.weights[at] * pay
            work += window
        load += int(trial[at - window] < n_items) - int(arm < n_items)
        draft.staying[1, at] = 1 - draft.quit[load] if arm < n_items else 1.0
        worth = draft.earned[1, at] + draft.staying[1, at] * worth
    return worth, work


@kernel
def _keep_trial(draft: Draft, start: int, stop: int) -> float:
    """Returns the new total."""
    first = len(draft.ticks)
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
