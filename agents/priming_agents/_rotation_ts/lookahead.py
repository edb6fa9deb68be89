"""Planning under any memory: anneal the cycle on what it earns from now on."""

import math
from typing import NamedTuple

import numpy as np

from priming_agents._rotation_ts.edits import edit
from priming_agents._rotation_ts.rotation import Rotation, copy_cycle, shortlist
from priming_agents._window import copy_history
from priming_gym.person.memory.compiled import Recent, level_in
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import by_reference, kernel
from priming_gym.support.random import Stream, uniform

_TEMPERATURE = 0.07  # as a share of a round's reward; more escapes local optima, less refines
_LONGEST_IN_WINDOWS = 2  # longer cycles can earn a little more, and are slower to search
_WORK_OF_AN_EDIT = 30  # apart from judging it
_MOST_WORK_OF_A_ROUND = 8.0  # long weighted windows take longer, or they would get no search at all
_TIE = 1e-12


@by_reference
class Lookahead(NamedTuple):
    trial: Ints  # [position]: the cycle being judged
    line: Ints  # [round]: the history, oldest first, and then the trial's plays


def new_lookahead(rotation: Rotation, window: int) -> Lookahead:
    longest = len(rotation.playing)
    return Lookahead(np.zeros(longest, np.int64), np.zeros(2 * window + longest, np.int64))


@kernel
def improve(
    rotation: Rotation,
    search: Lookahead,
    values: Floats,
    recent: Recent,
    payback: float,
    work: float,
    stream: Stream,
) -> None:
    """Play the best cycle met on a random walk of small edits from the present one.

    Rewards are discounted to last about `payback` rounds. `work` is roughly in rounds looked ahead.
    """
    place, current, trial = rotation.place[0], rotation.spare, search.trial
    length, window, discount = place.length, len(recent.ring), 1 - 1 / payback
    for position in range(length):
        current[position] = rotation.playing[(place.position + position) % length]
    place.length, place.position = copy_cycle(current[:length], rotation.playing), 0
    arms = rotation.listed[: shortlist(rotation, values, current[:length], stream)]
    copy_history(recent, search.line)
    score = best = worth(values, current[:length], discount, recent, search)
    longest = _LONGEST_IN_WINDOWS * (window + 1)
    round_work = min(1 + window / 4, _MOST_WORK_OF_A_ROUND)
    temperature, left = _TEMPERATURE * score / payback, work
    while left > 0:
        size = edit(current[:length], trial, longest, arms, stream)
        new = worth(values, trial[:size], discount, recent, search)
        left -= _WORK_OF_AN_EDIT + (size + window) * round_work
        loss = (score - new) * (1 - discount**length)  # for one lap
        if loss <= -temperature * left / work * math.log(1 - uniform(stream)):
            current, trial, length, score = trial, current, size, new
            if score > best * (1 + _TIE):
                best, place.length = score, copy_cycle(current[:length], rotation.playing)


@kernel
def worth(values: Floats, cycle: Ints, discount: float, recent: Recent, search: Lookahead) -> float:
    """The discounted reward of repeating `cycle` for ever, after the history in `search.line`."""
    window, period = len(recent.ring), len(cycle)
    total = before_laps = 0.0
    weight, position = 1.0, 0
    for t in range(window + period):
        if t == window:  # from here the history no longer matters
            before_laps = total
        arm = search.line[window + t] = cycle[position]
        level = level_in(recent.kind, recent.ticks, search.line, window + t, arm)
        total += weight * values[arm, level]
        weight *= discount
        position = position + 1 if position + 1 < period else 0
    return before_laps + (total - before_laps) / (1 - discount**period)
