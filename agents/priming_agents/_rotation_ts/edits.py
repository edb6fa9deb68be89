"""Small random changes to a cycle that starts with the next round.

The solver's own edits turn a cycle freely, which would lose the fit to the actual history.
"""

from priming_agents._rotation_ts.rotation import copy_cycle
from priming_gym.support.checks import Ints
from priming_gym.support.jit import kernel
from priming_gym.support.random import Stream, below

_REPLACE, _SWAP, _INSERT, _DELETE, _EXCHANGE, _CUT = range(6)


@kernel
def edit(cycle: Ints, out: Ints, longest: int, arms: Ints, stream: Stream) -> int:
    """Write a neighbour of `cycle` to `out`, and return its length."""
    length = copy_cycle(cycle, out)
    at, other = below(stream, length), below(stream, length)
    arm, kind = arms[below(stream, len(arms))], below(stream, _CUT + 1)
    if kind == _REPLACE:
        out[at] = arm
    elif kind == _SWAP:
        out[at], out[other] = cycle[other], cycle[at]
    elif kind == _INSERT and length < longest:
        out[at] = arm
        return at + 1 + copy_cycle(cycle[at:], out[at + 1 :])
    elif kind == _DELETE and length > 1:
        return at + copy_cycle(cycle[at + 1 :], out[at:])
    elif kind == _EXCHANGE:  # two arms change places, everywhere or from here on
        for position in range(at * below(stream, 2), length):
            if cycle[position] == cycle[at] or cycle[position] == arm:
                out[position] = cycle[at] + arm - cycle[position]
    elif kind == _CUT:
        return 1 + other
    return length
