"""Each item's mean at the peak of its gate, for the person behind the average impression."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from priming_gym.logs._estimate.comparisons import Workbench
from priming_gym.support.checks import Floats

_SWEEPS = 10


class Means(NamedTuple):
    """`[arm]`. The 95% intervals take the gate as known."""

    value: Floats
    low: Floats
    high: Floats


def item_means(bench: Workbench, levels: Any, gate: Floats) -> Means:
    """`gate` is `[arm, level]`. People's rates are shrunk toward 1 by a Gamma prior, so an item
    is not flattered by being shown to keen people, and no click is lost to leaving."""
    data = bench.data
    gate = gate + 1e-9  # so that every item has some exposure
    arms, starts = bench.drift["item"].codes, data.pairs[:-1]
    openness = gate[0][levels] if (gate == gate[0]).all() else gate[arms, levels]
    by_person = arms[starts].astype(np.int32), data.first_pairs
    clicks, showings = (
        csr_array((np.add.reduceat(values, starts), *by_person), (len(data.people) - 1, len(gate)))
        for values in (bench.rewards, openness)
    )
    own_clicks, own_showings, totals = clicks.sum(axis=1), showings.sum(axis=1), clicks.sum(axis=0)
    exposure = showings.sum(axis=0)
    for _ in range(_SWEEPS):
        expected = showings @ (totals / exposure)
        excess = ((own_clicks - expected) ** 2).sum() - data.dispersion * own_clicks.sum()
        prior = data.dispersion * (expected @ expected) / max(excess, 1e-9)
        rates = (own_clicks + prior) / (expected + prior)
        exposure = (rates / np.average(rates, weights=own_showings)) @ showings

    raw = totals / exposure
    errors = clicks - showings * raw
    variance = np.maximum((errors * errors).sum(axis=0), data.dispersion**2 * 2) / exposure**2
    pull = 1.96**2 * variance / np.maximum(raw, data.dispersion / exposure)
    high = raw + pull / 2 + np.sqrt(pull * raw + pull**2 / 4)
    value = _shrunk(raw, exposure, data.dispersion)
    low, high = np.minimum(raw**2 / high, value), np.maximum(high, value)
    return Means(*(np.minimum(means, 1) for means in (value, low, high)))


def _shrunk(means: Floats, exposure: Floats, dispersion: float) -> Floats:
    """Pulled toward the overall rate by as much as their noise warrants (empirical Bayes)."""
    overall = np.average(means, weights=exposure)
    noise = dispersion * overall / exposure
    observed = np.mean((means - overall) ** 2)
    spread = max(observed - np.median(noise), observed / 10, 1e-300)
    return overall + (means - overall) * spread / (spread + noise)
