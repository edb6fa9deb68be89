"""Draws from the pooled posterior, and when to take new ones. Tuned on seeds from 1000 up."""

import math

import numpy as np

from priming_agents._audience.ledger import Ledger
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
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.random import Stream, new_stream

# It draws again when the rows have grown by this share, but after no fewer and no more than these.
_GROWTH, _FEWEST_ROWS, _MOST_ROWS = 0.06, 10, 10_000
_SWEEPS_PER_DRAW = 2
# A new chain meets the data by stages, lest it cling to the first shape that half fits.
_STAGES, _SWEEPS_PER_STAGE = (0.01, 0.1, 1.0), 120
_JUMP = 1_000  # rows at once that, if they also double the evidence, call for a new chain
# No shape of gate is exactly right, so to the chain no arm and level is surer than this share of
# its rate. Without it, large counts give narrow intervals around a slightly wrong shape.
_MISFIT = 0.03
_HEADROOM, _SHRINKING_WINS = 2.5, 5  # see `_ceiling`
# A level is known once its plays would have won this often at the overall rate. Most lanes hope
# for only a step up from the nearest known level, as whole stays are lost in chasing a far peak.
_FEWEST_WINS, _STEP_UP, _BOLD_LANES = 10, 1.2, 2

# A lane takes each mean some standard errors above its estimate: hope, which is less the more arms
# there are; its own luck; and more for an arm with less data than the others, such as a new one.
# Thompson sampling by the book has only luck, at 1, which among many arms explores more than pays.
_HOPE, _SPREAD, _NEGLECT = 2.4, 0.4, 0.5
_NEGLECTED = 0.1  # of the mean arm's data; at 1, the lanes would change arms with every batch
_PERSISTENCE = 0.9  # of luck from one draw to the next, so that people who are midway carry on
_MOST_PRIOR_WINS = 4  # however alike the arms look, an untried one may be half as good again


class Learner:
    def __init__(self, memory: Memory, stream: Stream) -> None:
        self._memory, self._stream = memory, stream
        self._generator, self._luck = np.random.default_rng(stream), np.zeros((LANES, 0))
        self._chain: Posterior | None = None
        self.drawn_at = 0  # the rows behind the draws that are being served

    def is_due(self, rows: int) -> bool:
        return rows - self.drawn_at >= min(max(_GROWTH * self.drawn_at, _FEWEST_ROWS), _MOST_ROWS)

    def draws(self, ledger: Ledger, afresh: bool) -> Draws:
        """`afresh`, if the evidence has changed in any way but by a batch."""
        plays, rewards = ledger.totals()
        ceiling, nearest = _ceiling(plays, rewards), _nearest_known(plays, rewards)
        plays = np.maximum(plays * ceiling, rewards)
        if afresh or self._chain is None or ledger.rows > 2 * self.drawn_at + _JUMP:
            self._chain = _settled(plays, rewards, self._memory, self._stream)
        _tell(self._chain, plays, rewards)
        draws, wins = [], rewards.sum(axis=1)
        for lane, luck in enumerate(self._next_luck(len(plays))):
            one, prior = draw(self._chain, 1, _SWEEPS_PER_DRAW), self._chain.shared
            if lane >= _BOLD_LANES:
                np.minimum(one.gates, _STEP_UP * one.gates[..., nearest], out=one.gates)
            trust = min(_MOST_PRIOR_WINS / prior["a"][0], 1)
            exposure = np.maximum((plays * one.gates[0, one.groups[0]]).sum(axis=1), wins)
            strength = trust * (prior["a"] + prior["b"]) + exposure
            means = _hoped_for((trust * prior["a"] + wins) / strength, strength, luck)
            one.means[0] = np.minimum(ceiling * means, 1)
            draws.append(one)
        return Draws(*map(np.concatenate, zip(*draws, strict=True)))

    def _next_luck(self, n_arms: int) -> Floats:
        """`[lane, arm]`, standard normal."""
        fresh = self._generator.standard_normal((LANES, n_arms))
        earlier = self._luck if self._luck.shape == fresh.shape else fresh[::-1]
        self._luck = _PERSISTENCE * earlier + math.sqrt(1 - _PERSISTENCE**2) * fresh
        return self._luck


def belief_in(ledger: Ledger, memory: Memory, level: float) -> Belief:
    """From a new chain with the arms in order of name, so the same evidence gives the same."""
    order, (plays, rewards) = np.argsort(np.array(list(ledger.switches), object)), ledger.totals()
    belief = summarise(_settled(plays[order], rewards[order], memory, new_stream(0)), level)
    return Belief(**{key: value[np.argsort(order)] for key, value in vars(belief).items()})


def _nearest_known(plays: Floats, rewards: Floats) -> Ints:
    """`[level]`: itself if it has had enough plays, and otherwise the nearest level that has."""
    by_level = plays.sum(axis=0)
    enough = _FEWEST_WINS * (plays.sum() + 2) / (rewards.sum() + 1)
    known = np.flatnonzero(by_level >= min(enough, by_level.max()))
    return known[np.abs(np.arange(len(by_level))[:, None] - known).argmin(axis=1)]


def _hoped_for(means: Floats, strength: Floats, luck: Floats) -> Floats:
    """From each arm's Beta posterior. The term for neglect has the form of MOSS's bonus."""
    neglect = np.sqrt(2 * np.log(np.maximum(_NEGLECTED * strength.mean() / strength, 1)))
    errors = np.sqrt(means * (1 - means) / (strength + 1))
    above = _HOPE / math.sqrt(len(means)) + _SPREAD * luck + _NEGLECT * neglect
    return np.maximum(means + errors * above, means / 4)


def _ceiling(plays: Floats, rewards: Floats) -> float:
    """The most that it hopes for from a level not yet tried. The chain works in these units, or
    else at click rates of 5% it would go looking for a level that pays 100%."""
    overall = (rewards.sum() + 1) / (plays.sum() + 2)
    rates = (rewards + _SHRINKING_WINS) / (plays + _SHRINKING_WINS / overall)
    return min(_HEADROOM * float(rates.max()), 1.0)


def _settled(plays: Floats, rewards: Floats, memory: Memory, stream: Stream) -> Posterior:
    chain = new_posterior(len(plays), memory, stream)
    for share in _STAGES if plays.any() else ():
        _tell(chain, share * plays, share * rewards)
        draw(chain, 1, _SWEEPS_PER_STAGE)
    return chain


def _tell(chain: Posterior, plays: Floats, rewards: Floats) -> None:
    weight = 1 / (1 + _MISFIT**2 * rewards)
    set_counts(chain, weight * rewards, weight * (plays - rewards))
