"""Small random changes to a cycle that starts with the next round.

The solver's own edits turn a cycle freely, which would lose the fit to the actual history.
"""

from priming_agents._rotation_ts.rotation import copy_cycle
from priming_gym.support.checks import Ints
from priming_gym.support.jit import kernel
from priming_gym.support.random import Stream, below, uniform

# The chances of the edits add up: each includes those before it, and the rest is for cutting the
# cycle short. The first ones refine a cycle, and the later ones escape it.
_REPLACE, _SWAP_NEAR, _SWAP, _INSERT, _DELETE, _MOVE = 0.2, 0.35, 0.45, 0.6, 0.75, 0.85
_EXCHANGE, _BLOCK, _TURN, _DOUBLE, _EXTEND = 0.88, 0.91, 0.94, 0.955, 0.97
_NEAR = 3  # rounds
_OWN_ARM_CHANCE = 0.4  # an edit uses an arm of the cycle, and not any of the shortlist
_EARLY = 1.5  # above 1, edits favour the next few rounds, which are the surest to be played


@kernel
def edit(cycle: Ints, out: Ints, longest: int, arms: Ints, stream: Stream) -> int:
    """Write a neighbour of `cycle` to `out`, and return its length."""
    length = copy_cycle(cycle, out)
    at, other = int(length * uniform(stream) ** _EARLY), below(stream, length)
    arm = cycle[other] if uniform(stream) < _OWN_ARM_CHANCE else arms[below(stream, len(arms))]
    kind = uniform(stream)
    if kind < _REPLACE:
        out[at] = arm
    elif kind < _SWAP:
        if kind < _SWAP_NEAR:
            other = (at + 1 + below(stream, _NEAR)) % length
        out[at], out[other] = cycle[other], cycle[at]
    elif kind < _INSERT and length < longest:
        out[at] = arm
        return at + 1 + copy_cycle(cycle[at:], out[at + 1 :])
    elif kind < _DELETE and length > 1:
        return at + copy_cycle(cycle[at + 1 :], out[at:])
    elif kind < _MOVE:
        copy_cycle(cycle[at + 1 : other + 1], out[at:])  # one of these two is empty
        copy_cycle(cycle[other:at], out[other + 1 :])
        out[other] = cycle[at]
    elif kind < _EXCHANGE:
        for position in range(at * below(stream, 2), length):
            if cycle[position] == cycle[at] or cycle[position] == arm:
                out[position] = cycle[at] + arm - cycle[position]
    elif kind < _BLOCK:
        for position in range(at, min(at + 1 + other, length)):
            out[position] = arm
    elif kind < _TURN:
        copy_cycle(cycle[:other], out[copy_cycle(cycle[other:], out) :])
    elif kind < _EXTEND and length < longest:
        stretch = min(longest - length, length if kind < _DOUBLE else 1 + other)
        return length + copy_cycle(cycle[:stretch], out[length:])
    else:
        return 1 + other
    return length
