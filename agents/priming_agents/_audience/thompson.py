"""From counts to the draws from the posterior that the agent acts on."""

from typing import NamedTuple

import numpy as np

from priming_agents._audience.catalogue import Catalogue
from priming_agents._audience.choosing import DRAWS
from priming_agents._audience.counts import PLAYS, Counts
from priming_agents._audience.posterior import RewardModel, dispersion, overall_rate
from priming_gym.support.checks import Floats, Ints

# Of the posterior's spread. At 1 this is Thompson sampling by the book, which explores more than
# pays when there are many arms.
_SPREAD = 0.6
_NEW_UNTIL = 1  # an arm is new until it has paid so often, or would have at the overall rate
_RETIRED_KEPT = 50  # retired arms that stay in the model, and go on teaching the gate


class Drawn(NamedTuple):
    tried: Ints  # the arms in use that the draws are for
    new: Ints  # the other arms in use
    values: Floats  # [segment, draw, tried arm, bin]: what a play pays, over the most that any does


def draws(model: RewardModel, counts: Counts, catalogue: Catalogue, seed: list[int]) -> Drawn:
    """`DRAWS` tables of rates from the posterior. The same `seed` gives the same ones."""
    arms = modelled(counts, catalogue)
    table = counts.table(arms, model.n_segments, model.bin_of)
    posterior, (plays, rewards, _) = model.fit(table), table.sum(axis=(2, 3))
    normal = np.random.default_rng(seed).normal
    shared_noise = normal(0, _SPREAD, (DRAWS, len(posterior.shared)))
    own_noise = normal(0, _SPREAD, (len(arms), DRAWS, posterior.own.shape[1]))
    is_live = catalogue.switches[arms] % 2 == 0
    is_new = np.maximum(plays * overall_rate(table), rewards) < _NEW_UNTIL * dispersion(table)
    logs = model.draw(posterior, shared_noise, own_noise)[is_live & ~is_new].transpose(2, 1, 0, 3)
    logs = logs[1:] if model.n_segments else logs
    values = np.exp(logs - logs.max(axis=(2, 3), keepdims=True, initial=-np.inf))
    return Drawn(arms[is_live & ~is_new], arms[is_live & is_new], values)


def modelled(counts: Counts, catalogue: Catalogue) -> Ints:
    """The arms in use, and the retired ones with most plays. They are in order of name, so that
    servers which number them differently round alike."""
    plays = np.bincount(counts.arms, counts.sums[PLAYS], len(catalogue)).astype(float)
    plays[catalogue.live] = 0
    fewest = np.sort(plays)[-_RETIRED_KEPT:][0]
    retired = _by_name(np.flatnonzero((plays >= fewest) & (plays > 0)), catalogue)
    kept = retired[np.argsort(-plays[retired], kind="stable")[:_RETIRED_KEPT]]
    return _by_name(np.concatenate([catalogue.live, kept]), catalogue)


def _by_name(arms: Ints, catalogue: Catalogue) -> Ints:
    return np.array(sorted(arms.tolist(), key=lambda arm: str(catalogue.names[arm])), np.int64)
