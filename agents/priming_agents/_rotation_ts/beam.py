"""Planning under recency: the solver's beam search, from the arms' actual rests."""

import numpy as np

from priming_agents._rotation_ts.rotation import Rotation, copy_cycle, shortlist
from priming_gym.person.memory.compiled import Recent, Weighing, level_of
from priming_gym.planning.rotations.rests import (
    best_cycle_in,
    best_path,
    profit_alone,
    rest_bound,
    rounds_for_a_cycle,
)
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import compiled
from priming_gym.support.random import Stream

_WIDTH = 64  # of the beam: more earns a little more, and takes longer


@compiled
def plan_ahead(
    rotation: Rotation, values: Floats, recent: Recent, rounds: int, stream: Stream
) -> None:
    """Fill `rotation.playing` with the next `rounds` plays, or as many as it holds."""
    path = _path(rotation, values, recent, min(rounds, len(rotation.playing)), stream)
    rotation.place[0].length, rotation.place[0].position = copy_cycle(path, rotation.playing), 0


def cycle_ahead(rotation: Rotation, values: Floats, recent: Recent, stream: Stream) -> Ints:
    """The best cycle within what it would play, if `values` stayed as they are."""
    path = _path(rotation, values, recent, rounds_for_a_cycle(len(recent.ring)), stream.copy())
    return best_cycle_in(path, values, Weighing(recent.kind, recent.ticks))


@compiled
def _path(rotation: Rotation, values: Floats, recent: Recent, rounds: int, stream: Stream) -> Ints:
    """It looks a window further, so that the last plays are as good as the first."""
    price, profitable, size = rest_bound(values)[1], rotation.spare, 0
    for arm in range(len(values)):
        if size < len(profitable) and profit_alone(values[arm], price)[0] > 0:
            profitable[size], size = arm, size + 1
    arms = rotation.listed[: shortlist(rotation, values, profitable[:size], stream)]
    rests = np.empty(len(arms), np.int64)
    for at in range(len(arms)):
        rests[at] = level_of(recent, arms[at])
    return best_path(values, arms, rests, price, rounds + values.shape[1], _WIDTH)[:rounds]
