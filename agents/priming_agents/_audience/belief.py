"""Medians and credible intervals of the means and gates, from the posterior that it acts on."""

from statistics import NormalDist

import numpy as np

from priming_agents._audience.catalogue import Catalogue
from priming_agents._audience.counts import PLAYS, REWARDS, SQUARES, Counts
from priming_agents._audience.posterior import (
    AudiencePosterior,
    RewardModel,
    dispersion,
    overall_rate,
)
from priming_agents._audience.replanning import modelled_arms
from priming_agents._gates.belief import Belief, belief_at_every_level
from priming_gym.support.checks import Floats, Ints, number

_UNKNOWN_UNTIL = 5  # a level is unknown until it would have paid so often at the overall rate
_DRAWS, _ARMS_AT_ONCE = 400, 64


def belief_in(
    model: RewardModel, counts: Counts, catalogue: Catalogue, level: float, segment: int
) -> Belief:
    level = number("level", level, 0.5, 0.99)
    arms = modelled_arms(counts, catalogue)
    # The last row has no evidence, and stands for the retired arms that were left out.
    table = model.table(counts, np.append(arms, len(catalogue)))
    row_of = np.full(len(catalogue), len(arms))
    row_of[arms] = np.arange(len(arms))
    rate, unit = overall_rate(table), dispersion(table)
    plays = table[PLAYS].reshape(-1, model.n_bins).sum(axis=0)
    known = np.flatnonzero(plays >= min(_UNKNOWN_UNTIL * unit / rate, plays.max()))
    peaks, gates = _peaks_and_gates(model, model.fit(table), segment, known, level)
    means = rate * peaks[:, row_of]
    if np.allclose(table[SQUARES], unit * table[REWARDS], atol=0):  # all or nothing, as clicks are
        means = means.clip(max=unit)
    return belief_at_every_level(means, gates[:, row_of], known, model.bin_of)


def _peaks_and_gates(
    model: RewardModel, posterior: AudiencePosterior, segment: int, bins: Ints, level: float
) -> tuple[Floats, Floats]:
    """The estimate, low and high of each arm's peak `[3, arm]`, and of its gate `[3, arm, bin]`.

    The highest of many noisy rates is too high when the gate is flat. So the estimate and the
    lower end of a peak are the highest of the levels' own, and not taken from each draw's peak.
    """
    size, tail = len(posterior.shared), (1 - level) / 2
    noise = np.random.default_rng(0).normal(size=(_DRAWS // 2, size + len(posterior.own.T)))
    noise = np.vstack([noise, -noise]) / np.sqrt(np.mean(noise**2, axis=0))
    rank, errors = int(tail * _DRAWS), NormalDist().inv_cdf(1 - tail)
    peaks, gates = [], []
    for start in range(0, len(posterior.own), _ARMS_AT_ONCE):  # all at once might not fit in memory
        some = (part[start : start + _ARMS_AT_ONCE] for part in posterior[2:])
        logs = model.draw(
            AudiencePosterior(*posterior[:2], *some), noise[:, :size], noise[:, size:]
        )
        logs = np.ascontiguousarray(logs[:, :, segment, bins].mT, np.float32)  # [arm, bin, draw]
        centres, tops = logs.mean(axis=2), logs.max(axis=1)
        peak, lowest = centres.max(axis=1), (centres - errors * logs.std(axis=2)).max(axis=1)
        gate, shares = centres - peak[:, None], np.sort(logs - tops[:, None])
        peaks.append([peak, lowest, np.sort(tops)[:, -1 - rank]])
        gates.append([gate, shares[..., rank].clip(max=gate), shares[..., -1 - rank].clip(gate)])
    return np.exp(np.hstack(peaks), dtype=float), np.exp(np.hstack(gates), dtype=float)
