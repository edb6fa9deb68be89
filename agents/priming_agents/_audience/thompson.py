"""From counts to what the agent acts on and reports: draws from the posterior, and its belief."""

from typing import NamedTuple

import numpy as np

from priming_agents._audience._x import X
from priming_agents._audience.catalogue import Catalogue
from priming_agents._audience.choosing import DRAWS
from priming_agents._audience.counts import PLAYS, REWARDS, SQUARES, Counts
from priming_agents._audience.posterior import Posterior, RewardModel, dispersion, overall_rate
from priming_agents._gates import Belief
from priming_gym.support.checks import Floats, Ints, number

# Of the posterior's spread. At 1 this is Thompson sampling by the book, which explores more than
# pays when there are many arms.
_SPREAD = 0.6
_RETIRED_KEPT = 50  # retired arms that stay in the model, and go on teaching the gate
# An arm is new, and a level unknown, until its plays would have paid so often at the overall rate.
_NEW_UNTIL, _UNKNOWN_UNTIL = 2, 5
_BELIEF_DRAWS, _ARMS_AT_ONCE = 400, 64


class Drawn(NamedTuple):
    tried: Ints  # the arms in use that the draws are for
    new: Ints  # the other arms in use
    values: Floats  # [segment, draw, tried arm, bin]: what a play pays, over the most that any does


def modelled(counts: Counts, catalogue: Catalogue) -> Ints:
    """The arms in use, and the retired ones with most plays. They are in order of name, so that
    servers which number them differently round alike."""
    plays = np.bincount(counts.arms, counts.sums[PLAYS], len(catalogue)).astype(float)
    plays[catalogue.live] = 0
    fewest = np.sort(plays)[-_RETIRED_KEPT:][0]
    retired = _by_name(np.flatnonzero((plays >= fewest) & (plays > 0)), catalogue)
    kept = retired[np.argsort(-plays[retired], kind="stable")[:_RETIRED_KEPT]]
    return _by_name(np.concatenate([catalogue.live, kept]), catalogue)


def draws(model: RewardModel, counts: Counts, catalogue: Catalogue, key: int, plan: int) -> Drawn:
    """The same `key` and number of `plan` give the same noise."""
    arms = modelled(counts, catalogue)
    table = counts.table(arms, model.n_segments, model.bin_of)
    posterior, (plays, rewards, _) = model.fit(table), table.sum(axis=(2, 3))
    is_live = catalogue.switches[arms] % 2 == 0
    is_new = np.maximum(plays * overall_rate(table), rewards) < X.get("new", _NEW_UNTIL) * dispersion(table)
    is_tried, size = is_live & ~is_new, len(posterior.shared)
    life = X.get("life", 1)
    generators = (np.random.default_rng([key, draw, (plan + draw) // life]) for draw in range(DRAWS))
    noise = np.array([one.standard_normal(size + posterior.own.size) for one in generators])
    own_noise = noise[:, size:].reshape(DRAWS, *posterior.own.shape).swapaxes(0, 1)
    logs = model.draw(posterior, X.get("gspread", X.get("spread", _SPREAD)) * noise[:, :size], X.get("spread", _SPREAD) * own_noise)
    if X.get("hope"):
        logs += X["hope"] * model.draw(posterior, 0 * noise[:, :size], own_noise).std(axis=1, keepdims=True)
    logs = logs[is_tried].transpose(2, 1, 0, 3)
    logs = logs[1:] if model.n_segments else logs
    values = np.exp(logs - logs.max(axis=(2, 3), keepdims=True, initial=-np.inf))
    return Drawn(arms[is_tried], arms[is_live & is_new], values)


def belief_in(
    model: RewardModel, counts: Counts, catalogue: Catalogue, level: float, segment: int
) -> Belief:
    level = number("level", level, 0.5, 0.99)
    arms = modelled(counts, catalogue)
    # The last row has no evidence, and stands for the retired arms that were left out.
    table = counts.table(np.append(arms, len(catalogue)), model.n_segments, model.bin_of)
    row_of = np.full(len(catalogue), len(arms))
    row_of[arms] = np.arange(len(arms))
    rate, unit, plays = overall_rate(table), dispersion(table), table[PLAYS].sum(axis=(0, 1))
    known = np.flatnonzero(plays >= min(_UNKNOWN_UNTIL * unit / rate, plays.max()))
    quantiles = [0.5, (1 - level) / 2, (1 + level) / 2]
    peaks, gates = _peaks_and_gates(model, model.fit(table), segment, known, quantiles)
    means = rate * peaks[:, row_of]
    if np.allclose(table[SQUARES], unit * table[REWARDS], atol=0):  # all or nothing, as clicks are
        means = means.clip(max=unit)
    nearest = np.abs(model.bin_of[:, None] - known).argmin(axis=1)
    gate, low, high = gates[..., nearest][:, row_of]
    is_unknown = known[nearest] != model.bin_of
    low[:, is_unknown], high[:, is_unknown] = 0, 1
    return Belief(means[0], means[1], means[2], gate, low, high)


def _peaks_and_gates(
    model: RewardModel, posterior: Posterior, segment: int, bins: Ints, quantiles: list[float]
) -> tuple[Floats, Floats]:
    """`[quantile, arm]` of each arm's highest rate, and `[quantile, arm, bin]` of shares of that."""
    size = len(posterior.shared)
    noise = np.random.default_rng(0).normal(size=(_BELIEF_DRAWS // 2, size + len(posterior.own.T)))
    noise = np.vstack([noise, -noise]) / np.sqrt(np.mean(noise**2, axis=0))
    ranks = (np.array(quantiles) * _BELIEF_DRAWS).astype(int)
    peaks, gates = [], []
    for start in range(0, len(posterior.own), _ARMS_AT_ONCE):  # all at once might not fit in memory
        some = (part[start : start + _ARMS_AT_ONCE] for part in posterior[2:])
        logs = model.draw(Posterior(*posterior[:2], *some), noise[:, :size], noise[:, size:])
        logs = np.ascontiguousarray(logs[:, :, segment, bins].mT, np.float32)  # [arm, bin, draw]
        peak = logs.max(axis=1)
        peaks.append(np.sort(peak)[:, ranks])
        gates.append(np.sort(logs - peak[:, None])[..., ranks])
    return np.exp(np.vstack(peaks).T, dtype=float), np.exp(np.vstack(gates).transpose(2, 0, 1), dtype=float)


def _by_name(arms: Ints, catalogue: Catalogue) -> Ints:
    return np.array(sorted(arms.tolist(), key=lambda arm: str(catalogue.names[arm])), np.int64)
