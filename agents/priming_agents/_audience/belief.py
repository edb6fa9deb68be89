"""Medians and credible intervals of the means and gates, from the posterior that it acts on."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from priming_agents._audience.catalogue import Catalogue
from priming_agents._audience.counts import BANDS, PLAYS, REWARDS, SQUARES, Counts
from priming_agents._audience.posterior import (
    AudiencePosterior,
    RewardModel,
    dispersion,
    overall_rate,
)
from priming_agents._audience.replanning import modelled_arms
from priming_agents._audience.scores import Calibration
from priming_agents._gates.belief import Belief, at_every_level, belief_at_every_level
from priming_gym.person.categories import NO_CATEGORY
from priming_gym.support.checks import Floats, Ints, number

_UNKNOWN_UNTIL = 5  # a level is unknown until it would have paid so often at the overall rate
_DRAWS, _ARMS_AT_ONCE = 400, 64

Noise = tuple[Floats, Floats]  # as `RewardModel.draw` takes it


def belief_in(
    model: RewardModel,
    counts: Counts,
    calibration: Calibration,
    catalogue: Catalogue,
    level: float,
    segment: int,
) -> Belief:
    level = number("level", level, 0.5, 0.99)
    arms = modelled_arms(counts, catalogue)
    # The last row has no evidence, and stands for the retired arms that were left out.
    table = model.table(calibration.applied(counts), np.append(arms, len(catalogue)))
    row_of = np.full(len(catalogue), len(arms))
    row_of[arms] = np.arange(len(arms))
    rate, unit = overall_rate(table), dispersion(table)
    known = _known(table, table[PLAYS].reshape(-1, model.n_bins).sum(axis=0))
    posterior = model.fit(table)
    size = len(posterior.shared)
    half = np.random.default_rng(0).normal(size=(_DRAWS // 2, size + len(posterior.own.T)))
    both = np.vstack([half, -half]) / np.sqrt(np.mean(half**2, axis=0))
    noise = both[:, :size], both[:, size:]
    at_category_peak, category_gate = _category_gate(model, posterior, noise, table, level)
    has_category = catalogue.category_of[np.append(arms, len(catalogue))] != NO_CATEGORY
    offsets = np.outer(has_category, at_category_peak)
    peaks, gates = _peaks_and_gates(model, posterior, noise, offsets, segment, known, level)
    means = rate * peaks[:, row_of] * calibration.typical(counts, np.arange(len(catalogue)))
    if np.allclose(table[SQUARES], unit * table[REWARDS], atol=0):  # all or nothing, as clicks are
        means = means.clip(max=unit)
    belief = belief_at_every_level(means, gates[:, row_of], known, model.bin_of)
    if not catalogue.categories:
        return belief
    gate, low, high = category_gate
    return replace(belief, category_gate=gate, category_gate_low=low, category_gate_high=high)


def _known(table: Floats, plays: Floats) -> Ints:
    enough = _UNKNOWN_UNTIL * dispersion(table) / overall_rate(table)
    return np.flatnonzero(plays >= min(enough, plays.max()))


def _category_gate(
    model: RewardModel, posterior: AudiencePosterior, noise: Noise, table: Floats, level: float
) -> tuple[Floats, Floats]:
    """Each draw's log where the estimate peaks, and the gate's estimate, low and high."""
    known = _known(table, table[PLAYS].sum(axis=(0, 2)).reshape(BANDS, -1).sum(axis=0))
    one_arm = AudiencePosterior(*posterior[:2], *(part[:1] for part in posterior[2:]))
    logs = model.draw(one_arm, *noise).categories[:, known]
    centres, tail = logs.mean(axis=0), (1 - level) / 2
    low, high = np.quantile(logs - logs.max(axis=1, keepdims=True), [tail, 1 - tail], axis=0)
    gate = centres - centres.max()
    gates = np.exp([gate, low.clip(max=gate), high.clip(gate)])
    return logs[:, centres.argmax()], at_every_level(gates, known, model.category_bin_of[1:])


def _peaks_and_gates(
    model: RewardModel,
    posterior: AudiencePosterior,
    noise: Noise,
    offsets: Floats,
    segment: int,
    bins: Ints,
    level: float,
) -> tuple[Floats, Floats]:
    """The estimate, low and high of each arm's peak `[3, arm]`, and of its gate `[3, arm, bin]`.

    `offsets[arm, draw]` are added to the logs. The highest of many noisy rates is too high when
    the gate is flat. So the estimate and the lower end of a peak are the highest of the levels'
    own, and not taken from each draw's peak.
    """
    tail = (1 - level) / 2
    rank, errors = int(tail * _DRAWS), NormalDist().inv_cdf(1 - tail)
    peaks, gates = [], []
    for start in range(0, len(posterior.own), _ARMS_AT_ONCE):  # all at once might not fit in memory
        some = (part[start : start + _ARMS_AT_ONCE] for part in posterior[2:])
        logs = model.draw(AudiencePosterior(*posterior[:2], *some), *noise).arms[
            :, :, segment, bins
        ]
        logs += offsets[start : start + _ARMS_AT_ONCE, :, None]
        logs = np.ascontiguousarray(logs.mT, np.float32)  # [arm, bin, draw]
        centres, tops = logs.mean(axis=2), logs.max(axis=1)
        peak, lowest = centres.max(axis=1), (centres - errors * logs.std(axis=2)).max(axis=1)
        gate, shares = centres - peak[:, None], np.sort(logs - tops[:, None])
        peaks.append([peak, lowest, np.sort(tops)[:, -1 - rank]])
        gates.append([gate, shares[..., rank].clip(max=gate), shares[..., -1 - rank].clip(gate)])
    return np.exp(np.hstack(peaks), dtype=float), np.exp(np.hstack(gates), dtype=float)
