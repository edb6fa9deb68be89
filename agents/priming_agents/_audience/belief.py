"""Medians and credible intervals of the means and gates, from the posterior that it acts on."""

import numpy as np

from priming_agents._audience.catalogue import Catalogue
from priming_agents._audience.counts import PLAYS, REWARDS, SQUARES, Counts
from priming_agents._audience.posterior import Posterior, RewardModel, dispersion, overall_rate
from priming_agents._audience.thompson import modelled
from priming_agents._gates import Belief
from priming_gym.support.checks import Floats, Ints, number

_UNKNOWN_UNTIL = 5  # a level is unknown until it would have paid so often at the overall rate
_DRAWS, _ARMS_AT_ONCE = 400, 64


def belief_in(
    model: RewardModel, counts: Counts, catalogue: Catalogue, level: float, segment: int
) -> Belief:
    level = number("level", level, 0.5, 0.99)
    arms = modelled(counts, catalogue)
    # The last row has no evidence, and stands for the retired arms that were left out.
    table = counts.table(np.append(arms, len(catalogue)), model.n_segments, model.bin_of)
    row_of = np.full(len(catalogue), len(arms))
    row_of[arms] = np.arange(len(arms))
    rate, unit = overall_rate(table), dispersion(table)
    plays = table[PLAYS].reshape(-1, model.n_bins).sum(axis=0)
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
    """`[quantile, arm]` of the arm's highest rate, and `[quantile, arm, bin]` of shares of it."""
    size = len(posterior.shared)
    noise = np.random.default_rng(0).normal(size=(_DRAWS // 2, size + len(posterior.own.T)))
    noise = np.vstack([noise, -noise]) / np.sqrt(np.mean(noise**2, axis=0))
    ranks = (np.array(quantiles) * _DRAWS).astype(int)
    peaks, gates = [], []
    for start in range(0, len(posterior.own), _ARMS_AT_ONCE):  # all at once might not fit in memory
        some = (part[start : start + _ARMS_AT_ONCE] for part in posterior[2:])
        logs = model.draw(Posterior(*posterior[:2], *some), noise[:, :size], noise[:, size:])
        logs = np.ascontiguousarray(logs[:, :, segment, bins].mT, np.float32)  # [arm, bin, draw]
        peak = logs.max(axis=1)
        peaks.append(np.sort(peak)[:, ranks])
        gates.append(np.sort(logs - peak[:, None])[..., ranks])
    return np.exp(np.vstack(peaks).T, dtype=float), np.exp(
        np.vstack(gates).transpose(2, 0, 1), dtype=float
    )
