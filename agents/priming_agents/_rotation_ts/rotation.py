"""The cycle that is being played, and the arms worth trying in another."""

from typing import NamedTuple

import numpy as np

from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import by_reference, kernel
from priming_gym.support.random import Stream, below
from priming_gym.support.records import Records, records

_LONGEST_IN_WINDOWS = 4  # longer cycles can earn a little more, and are slower to search
_LISTED = -1.0  # in place of an arm's peak


class Place:
    length: int  # of the cycle being played
    position: int  # of its next action
    spare_length: int
    lost: bool  # the history has jumped, so `position` may not suit it


@by_reference
class Rotation(NamedTuple):
    place: Records[Place]  # [1]
    playing: Ints  # [position]
    spare: Ints  # [position]: the cycle that a search has reached
    listed: Ints  # [arm]: room for the shortlist
    by_arm: Ints  # [arm, and one more]: scratch
    peaks: Floats  # [arm, 1]: scratch


def new_rotation(n_arms: int, window: int) -> Rotation:
    longest = _LONGEST_IN_WINDOWS * (window + 1)
    return Rotation(
        place=records(Place, length=1, spare_length=1),
        playing=np.zeros(longest, np.int64),
        spare=np.zeros(longest, np.int64),
        listed=np.zeros(n_arms, np.int64),
        by_arm=np.zeros(n_arms + 1, np.int64),
        peaks=np.zeros((n_arms, 1)),
    )


@kernel
def copy_cycle(source: Ints, target: Ints) -> int:
    for position in range(len(source)):
        target[position] = source[position]
    return len(source)


@kernel
def shortlist(rotation: Rotation, values: Floats, cycle: Ints, stream: Stream) -> int:
    """List the cycle's arms in their order, each level's best, and half as many again with the
    highest peaks. Returns how many that is."""
    n_arms, n_levels = values.shape
    listed, peaks, size = rotation.listed, rotation.peaks, 0
    for arm in range(n_arms):
        peaks[arm, 0] = 0.0
        for level in range(n_levels):
            peaks[arm, 0] = max(peaks[arm, 0], values[arm, level])
    first = below(stream, n_arms)  # so that ties go to no arm in particular
    for index in range(len(cycle) + n_levels):
        level = index - len(cycle)
        arm = cycle[index] if level < 0 else _highest_arm(values, level, first)
        if peaks[arm, 0] != _LISTED:
            listed[size], peaks[arm, 0] = arm, _LISTED
            size += 1
    for _ in range(min(2 + size // 2, n_arms - size)):
        arm = _highest_arm(peaks, 0, first)
        listed[size], peaks[arm, 0] = arm, _LISTED
        size += 1
    return size


@kernel
def _highest_arm(scores: Floats, column: int, first: int) -> int:
    best = arm = first
    for _ in range(len(scores)):
        if scores[arm, column] > scores[best, column]:
            best = arm
        arm = arm + 1 if arm + 1 < len(scores) else 0
    return best
