"""Habits of an audience and its server that show in the rows alone, with no regression."""

from typing import Any

import numpy as np

from priming_gym.logs._count.impressions import Impressions
from priming_gym.logs._estimate.comparisons import Leaving
from priming_gym.logs._estimate.terms import steps

_SIGN, _PLAIN = 2.5, 4.0  # z-scores: worth a precaution, and beyond doubt
_LONGEST_DELAY, _NEARBY = 5, 3  # visits between a click and the leaving that it causes
_DELAYED_EXCESS, _RETURNS_EXCESS = 1.25, 1.01  # smaller ratios come from mixing unlike people
_ENOUGH_ROWS, _FEWEST_PEOPLE = 300_000, 100
_RUNS_BACK = (2, 3, 4, 6)
_STRANGERS = (11, 29, 47)  # how far down a list by time another person's rows are taken


def leaving_of(data: Impressions) -> Leaving:
    """Do clicks gather in people's last visits, among rows at the same position?"""
    stage, depth = steps(data.positions, 1.2), _LONGEST_DELAY + _NEARBY + 1
    cell = (stage * depth + np.minimum(data.visits_left, depth - 1)).astype(np.intp)
    size = (int(stage.max()) + 1) * depth
    rewards = data.rewards
    if data.n_fitted < len(data):
        cell, rewards = cell[data.in_slice], rewards[data.in_slice]
    rows, clicks = (np.bincount(cell, w, size).reshape(-1, depth) for w in (None, rewards))

    def excess(late: slice, early: slice) -> tuple[float, float]:
        (n1, y1), (n0, y0) = ((rows[:, s].sum(1), clicks[:, s].sum(1)) for s in (late, early))
        n = np.maximum(n1 + n0, 1)
        observed, expected = (y1 * n0 / n).sum(), (y0 * n1 / n).sum()
        variance = data.dispersion * ((y1 + y0) * n1 * n0 / n**2).sum()
        return (observed - expected) / np.sqrt(variance + 1e-12), observed / (expected + 1e-12)

    visits = int(any(abs(excess(slice(1), slice(1, end))[0]) > _SIGN for end in (3, depth)))
    for delay in range(1, _LONGEST_DELAY):
        z, ratio = excess(slice(delay, delay + 1), slice(delay + 1, delay + 1 + _NEARBY))
        if z > _PLAIN and ratio > _DELAYED_EXCESS:
            visits = delay + 1
    if not visits or excess(slice(visits), slice(visits, depth))[0] < _PLAIN:
        return Leaving(0.0, visits)
    # Mantel and Haenszel's ratio of the chances of going on, after a click and after none.
    misses, n = rows - clicks, np.maximum(rows.sum(axis=1), 1)
    after_click = clicks[:, visits:].sum(axis=1) * misses.sum(axis=1) / n
    after_none = misses[:, visits:].sum(axis=1) * clicks.sum(axis=1) / n
    return Leaving(float(1 - after_click.sum() / after_none.sum()), visits)


def repeats_are_uneven(data: Impressions) -> bool:
    """Does an item follow itself more often for some people than for others?"""
    return data.slates or _unevenness_score(data, _sampled_rows(data)) > _SIGN


def is_personalised(data: Impressions) -> bool:
    """Does the server come back to each person's own items, or stay on them for longer?"""
    return (
        own_mix_score(data, beyond=_RETURNS_EXCESS) > _PLAIN
        or _persistence_score(data, _sampled_rows(data)) > _PLAIN
    )


def own_mix_score(data: Impressions, among: Any = True, beyond: float = 1.0) -> float:
    """The z-score of returns to a person's earlier items, over `beyond` times a stranger's.

    Runs of one item count once. `among` marks the rows to use: the start of each stay.
    """
    rows = _sampled_rows(data, among)
    if data.slates or len(data.people) <= _FEWEST_PEOPLE:
        return np.inf  # with no order of serving, or no strangers, it cannot be ruled out
    if data.items.max() < 2:
        return _unevenness_score(data, rows)
    items, positions = data.items[rows], data.positions[rows]
    starts = np.flatnonzero((positions == 0) | np.append(True, items[1:] != items[:-1]))
    items, positions = items[starts], positions[starts]
    person = np.cumsum(positions == 0)
    moment = starts if data.seconds is None else data.seconds[rows[starts]]
    peers = np.append(0, items[:-1]) * 64 + steps(positions, 2.0)
    by_time = np.lexsort((moment, peers))
    gaps = np.zeros(person[-1] + 1)
    for back in _RUNS_BACK:
        runs = by_time[by_time >= back]
        runs = runs[person[runs] == person[runs - back]]
        now, earlier, group = items[runs], items[runs - back], peers[runs]
        own, others = np.zeros((2, len(runs)))
        for shift in _STRANGERS:
            alike = group == np.roll(group, shift)
            own += alike & (now == earlier)
            others += alike & (now == np.roll(earlier, shift))
        gaps += np.bincount(person[runs], own - beyond * others, len(gaps))
    return _z_score(gaps)


def _unevenness_score(data: Impressions, rows: Any) -> float:
    items, later = data.items[rows], data.positions[rows][2:] >= 2
    repeated = items[1:] == items[:-1]
    return _z_score(_centred(repeated[:-1][later]) * _centred(repeated[1:][later]))


def _persistence_score(data: Impressions, rows: Any) -> float:
    """The z-score of a repeat after a repeat of the same item, beyond one after another's."""
    items, positions = data.items[rows], data.positions[rows]
    repeated, inside = items[1:] == items[:-1], positions[1:] > 0
    usual = np.bincount(items[:-1], repeated) / np.maximum(np.bincount(items[:-1], inside), 1)
    residuals = (repeated - usual[items[:-1]])[2:]
    order = repeated[1:-1] * 1.0 - repeated[:-2]
    cases = (positions[3:] >= 3) & (order != 0)
    return _z_score(_centred(residuals[cases]) * _centred(order[cases]))


def _sampled_rows(data: Impressions, among: Any = True) -> Any:
    """The rows of evenly spaced people."""
    sizes = np.diff(data.people)
    every = -(-len(data) // _ENOUGH_ROWS)
    return np.flatnonzero(np.repeat(np.arange(len(sizes)) % every == 0, sizes) & among)


def _centred(values: Any) -> Any:
    return values - values.sum() / max(len(values), 1)


def _z_score(terms: Any) -> float:
    return float(terms.sum() / np.sqrt(terms @ terms + 1e-12))
