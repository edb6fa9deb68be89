"""A posterior over each arm's mean and gate, from wins and losses by arm and level.

`prior` and `shapes` say what gates to expect, `posterior` weighs one against the data, and
`sampler` moves a Markov chain among them. docs/rotation-ts.md has the method.

    posterior = new_posterior(n_arms, memory, new_stream(seed))
    set_counts(posterior, wins, losses)
    values = draw(posterior, n_draws=8, sweeps=5).values(0)  # [arm, level]
    belief = summarise(posterior, level=0.95)
"""

from priming_agents._gates.belief import Belief, summarise
from priming_agents._gates.draws import Draws, draw, set_counts
from priming_agents._gates.posterior import Posterior, new_posterior

__all__ = ["Belief", "Draws", "Posterior", "draw", "new_posterior", "set_counts", "summarise"]
