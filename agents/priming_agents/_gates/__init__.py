"""A posterior over each arm's mean and gate, from wins and losses by arm and level.

`prior` and `shapes` say what gates to expect, `posterior` weighs one against the data, and
`sampler` moves a Markov chain among them. docs/rotation-ts.md has the method.
"""

from priming_agents._gates.belief import Belief, summarise
from priming_agents._gates.draws import draw
from priming_agents._gates.posterior import new_posterior

__all__ = ["Belief", "draw", "new_posterior", "summarise"]
