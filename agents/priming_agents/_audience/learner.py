"""The pooled posterior, and when to draw from it again."""

import numpy as np

from priming_agents._audience.ledger import Ledger
from priming_agents._audience.pooled import SHARPNESS
from priming_agents._audience.voting import LANES
from priming_agents._gates import (
    Belief,
    Draws,
    Posterior,
    draw,
    new_posterior,
    set_counts,
    summarise,
)
from priming_gym.memory import Memory
from priming_gym.support.random import Stream, new_stream

_BURN_IN, _SWEEPS_PER_DRAW = 300, 3
# It draws again when the rows have grown by this share, but after no fewer and no more than these.
_GROWTH, _FEWEST_ROWS, _MOST_ROWS = 0.04, 10, 10_000


class Learner:
    def __init__(self, memory: Memory, stream: Stream) -> None:
        self._memory, self._stream = memory, stream
        self._chain: Posterior | None = None
        self.rows_until_due = 0

    def draws(self, ledger: Ledger, afresh: bool) -> Draws:
        """`afresh`, if the evidence has changed in any way but by a batch."""
        if afresh or self._chain is None:
            self._chain = _settled(ledger, slice(None), SHARPNESS, self._memory, self._stream)
        plays, rewards = ledger.totals()
        set_counts(self._chain, SHARPNESS * rewards, SHARPNESS * (plays - rewards))
        self.wait(ledger.rows)
        return draw(self._chain, LANES, _SWEEPS_PER_DRAW)

    def wait(self, rows: int) -> None:
        self.rows_until_due = min(max(int(_GROWTH * rows), _FEWEST_ROWS), _MOST_ROWS)


def belief_in(ledger: Ledger, memory: Memory, level: float) -> Belief:
    """From a new chain with the arms in order of name, so the same evidence gives the same."""
    order = np.argsort(np.array(list(ledger.switches), object))
    belief = summarise(_settled(ledger, order, 1.0, memory, new_stream(0)), level)
    return Belief(**{key: value[np.argsort(order)] for key, value in vars(belief).items()})


def _settled(
    ledger: Ledger, order: np.ndarray | slice, weight: float, memory: Memory, stream: Stream
) -> Posterior:
    plays, rewards = (weight * total[order] for total in ledger.totals())
    chain = new_posterior(len(plays), memory, stream)
    set_counts(chain, rewards, plays - rewards)
    draw(chain, 1, _BURN_IN if plays.any() else _SWEEPS_PER_DRAW)
    return chain
