"""What an audience's agent believes, from its evidence alone."""

import numpy as np

from priming_agents._audience.learner import nearest_known, settled_chain
from priming_agents._audience.ledger import Ledger
from priming_agents._gates import Belief, draw
from priming_gym.memory import Memory
from priming_gym.support.checks import number
from priming_gym.support.random import new_stream

_DRAWS, _SWEEPS_PER_DRAW = 300, 8


def belief_in(ledger: Ledger, memory: Memory, level: float) -> Belief:
    """The chain is new and has the arms in order of name, so the same evidence gives the same.

    An audience leaves many levels untried, and a draw may put its peak at one of them. So each
    gate is scaled to its peak among the known levels, and the others get the interval 0 to 1.
    """
    level = number("level", level, 0.5, 0.99)
    quantiles = [0.5, (1 - level) / 2, (1 + level) / 2]
    order = np.argsort(np.array(list(ledger.switches), object))
    plays, rewards = (total[order] for total in ledger.totals())
    draws = draw(settled_chain(plays, rewards, memory, new_stream(0)), _DRAWS, _SWEEPS_PER_DRAW)
    nearest = nearest_known(plays, rewards)
    means, gates = np.empty((3, len(order))), np.empty((3, *plays.shape))
    for place, arm in enumerate(order):
        drawn = draws.gates_of(place)[:, nearest]
        peaks = drawn.max(axis=1)
        means[:, arm] = np.quantile(draws.means[:, place] * peaks, quantiles)
        gates[:, arm] = np.quantile(drawn / peaks[:, None], quantiles, axis=0)
    is_unknown = nearest != np.arange(len(nearest))
    gates[1][:, is_unknown], gates[2][:, is_unknown] = 0, 1
    return Belief(*means, *gates)
