"""What the planner tells apart of one arm in one person's history, and how that moves on.

A state is the person's position (until the window is full), which of the latest `bits` rounds
the arm took, and a number for the older rounds: how many it took, or under recency 1 + its rest.
"""

from typing import NamedTuple

import numpy as np

from priming_gym.person.memory import RECENCY, Memory, level_of_trace
from priming_gym.person.stay import Stay
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import inlined

_MOST_STATES = 2600  # enough for all of a window of 10; planning takes time in proportion
_MOST_DEPTH = 48  # it plans as if older plays were forgotten
_MOST_STAYING = 0.98  # a longer view is slower to compute, and changes few choices


class States(NamedTuple):
    bits: int
    first: Ints  # [position, and one more]: where its states start
    staying: Floats  # [position]: the chance of another impression after this one
    level: Ints  # [state]
    after: Ints  # [state, whether the arm is played, whether an older play drops out]
    dropping: Floats  # [state]: the chance that one does


def new_states(memory: Memory, stay: Stay | None, most_staying: float = _MOST_STAYING) -> States:
    depth, is_recency = min(memory.window, _MOST_DEPTH), memory.kind == RECENCY
    fitting = (n for n in range(depth + 1) if _states_by_position(depth, n).sum() <= _MOST_STATES)
    bits = 0 if is_recency else max(fitting, default=0)
    sizes = _states_by_position(depth, bits)
    first = np.concatenate([[0], np.cumsum(sizes)])
    position = np.repeat(np.arange(depth + 1), sizes)
    older, latest = np.divmod(np.arange(first[-1]) - first[position], 1 << bits)
    next_first = first[np.minimum(position + 1, depth)]
    after, dropping = np.empty((len(position), 2, 2), np.int64), np.zeros(len(position))
    if is_recency:
        level = np.where(older, older - 1, memory.window)
        after[:, 0] = (next_first + np.where(older, older + 1, 0) % (depth + 1))[:, None]
        after[:, 1] = next_first[:, None] + 1
    else:
        level = _levels_of_states(memory, latest[:, None] >> np.arange(bits) & 1, older, depth)
        dropping = (position == depth) * older / max(depth - bits, 1)
        for played, dropped in np.ndindex(2, 2):
            aged, kept = np.divmod(2 * latest + played, 1 << bits)
            count = np.clip(older + aged - dropped, 0, depth - bits)
            after[:, played, dropped] = next_first + (count << bits) + kept
    staying = _chances_of_staying(stay, depth, most_staying)
    return States(bits, first, staying, level, after, dropping)


@inlined
def with_play(code: int, age: int, bits: int, kind: int) -> int:
    """A state less the first of its position, given that for the arm's plays since this one."""
    if kind == RECENCY:
        return code if code else age + 1
    return code + (1 << min(age, bits))


def _levels_of_states(memory: Memory, played: Ints, older: Ints, depth: int) -> Ints:
    """From `played[state, age]` for the latest rounds, and the number of `older` plays."""
    bits, window = played.shape[1], memory.window
    if bits == window:
        return memory.level_from(played[:, ::-1] == 1)
    if memory.is_sum:  # each older play counts for the mean of those rounds' weights
        older_ticks = memory.ticks[bits:depth].sum() // (depth - bits)
        traces = played @ memory.ticks[:bits] + older * older_ticks
        return np.array([level_of_trace(memory.kind, window, trace) for trace in traces.tolist()])
    raise ValueError(
        f"audience-ts cannot plan for the memory {memory} in a window as long as {window}: "
        "use a window of 10 or less"
    )


def _states_by_position(depth: int, bits: int) -> Ints:
    positions = np.arange(depth + 1)
    return (np.maximum(positions - bits, 0) + 1) << np.minimum(positions, bits)


def _chances_of_staying(stay: Stay | None, depth: int, most: float) -> Floats:
    """A full window hides the position, so its chance is the average over all that follow."""
    if stay is None:
        return np.full(depth + 1, most)
    reach = stay.survival(depth + 1)
    now = np.append(reach[:-1], max(stay.mean - reach[:-1].sum(), reach[-1]))
    staying = np.full(depth + 1, 1 - 1 / stay.mean)  # for those who outstay what was stated
    np.divide(np.append(reach[1:], now[-1] - reach[-1]), now, out=staying, where=reach > 1e-9)
    staying[-1] = min(staying[-1], most)
    return staying
