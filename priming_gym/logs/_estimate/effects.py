"""The regression: expected reward = user's rate x item's mean x effect of the count.

It is a Poisson fit with a free rate for each user, so only differences within one user's rows
inform the counts. Unlike a logistic fit, that stays consistent when users have few rows.
"""

from typing import Any, NamedTuple

import numpy as np

from priming_gym.logs._count import Impressions
from priming_gym.support.checks import Floats
from priming_gym.support.jit import compiled

_MOST_SWEEPS, _SETTLED = 500, 1e-5
_RIDGE = 1e-6


class Tally(NamedTuple):
    """`[item, count]` sums. `exposure` is the users' rates summed over the cell's rows."""

    rows: Floats
    clicks: Floats
    exposure: Floats


class Effects(NamedTuple):
    """Scaled so that the user behind the average impression has a rate of 1."""

    means: Floats
    by_count: Floats
    tally: Tally


class Uncertainty(NamedTuple):
    """Covariances are of the logs of `by_count`: clustered by user, and as if rows were
    independent. `cell_variance` is of each `[item, count]` click total, clustered by user."""

    clustered: Floats
    independent: Floats
    cell_variance: Floats
    users_by_count: Floats
    dispersion: float


def fit_effects(data: Impressions, shape: tuple[int, int], priming: bool = True) -> Effects:
    """Iterative proportional fitting: each factor in turn is set to match its own click total."""
    rows, clicks = _totals(data, shape)
    plain = (clicks.sum(axis=1) + clicks.sum() / rows.sum()) / (rows.sum(axis=1) + 1)
    means, by_count = plain, np.ones(shape[1])
    for _ in range(_MOST_SWEEPS):
        before = np.outer(means, by_count)
        exposure = exposures(data, before)
        # A tenth of a click at the item's plain rate settles what no user's rows can compare.
        means = (clicks.sum(axis=1) + 0.1) / (exposure @ by_count + 0.1 / plain)
        if priming:
            by_count = clicks.sum(axis=0) / np.maximum(means @ exposure, 1e-300)
        means *= exposure.sum() / rows.sum()
        level = np.average(by_count, weights=rows.sum(axis=0))
        means, by_count = means * level, by_count / level
        if np.abs(np.outer(means, by_count) - before).max() < _SETTLED * means.max():
            break
    return Effects(means, by_count, Tally(rows, clicks, exposures(data, np.outer(means, by_count))))


def uncertainty(data: Impressions, effects: Effects, table: Floats | None = None) -> Uncertainty:
    """The sandwich estimator, with the users' rates partialled out."""
    n_items = len(effects.means)
    table = np.outer(effects.means, effects.by_count) if table is None else table
    information, scores, cells, users, squares, total = _sandwich_parts(data, table)
    inverse = np.linalg.solve(
        information + _RIDGE * np.eye(len(scores)), np.eye(len(scores))[:, n_items:]
    ).T
    dispersion = max(squares / total, 0.01) if total else 1.0
    return Uncertainty(
        inverse @ scores @ inverse.T, dispersion * inverse[:, n_items:], cells, users, dispersion
    )


@compiled
def _totals(data: Impressions, shape: tuple[int, int]) -> tuple[Floats, Floats]:
    rows, clicks = np.zeros(shape), np.zeros(shape)
    for row in range(len(data.users)):
        rows[data.items[row], data.counts[row]] += 1
        clicks[data.items[row], data.counts[row]] += data.rewards[row]
    return rows, clicks


@compiled
def _user_at(data: Impressions, table: Floats, start: int) -> tuple[int, float, float]:
    """Where the user's rows end, their clicks, and their best-fitting rate."""
    end, clicks, expected = start, 0.0, 0.0
    while end < len(data.users) and data.users[end] == data.users[start]:
        clicks += data.rewards[end]
        expected += table[data.items[end], data.counts[end]]
        end += 1
    return end, clicks, clicks / expected if expected > 0 else 0.0


@compiled
def exposures(data: Impressions, table: Floats) -> Floats:
    exposure, start = np.zeros(table.shape), 0
    while start < len(data.users):
        end, _, rate = _user_at(data, table, start)
        for row in range(start, end):
            exposure[data.items[row], data.counts[row]] += rate
        start = end
    return exposure


@compiled
def _sandwich_parts(data: Impressions, table: Floats) -> tuple[Any, ...]:
    n_items, n_counts = table.shape
    size = n_items + n_counts
    information, scores = np.zeros((size, size)), np.zeros((size, size))
    cells, own_cells, users = np.zeros(table.shape), np.zeros(table.shape), np.zeros(n_counts)
    fitted, residual = np.zeros(size), np.zeros(size)
    touched, last_user = np.zeros(size, np.int64), np.full(size, -1)
    squares = total = 0.0
    end = 0
    while end < len(data.users):
        start = end
        end, clicks, rate = _user_at(data, table, start)
        if clicks == 0 or end - start == 1:
            continue
        n_touched = 0
        for row in range(start, end):
            item, count = np.int64(data.items[row]), np.int64(data.counts[row])
            expected = rate * table[item, count]
            error = data.rewards[row] - expected
            for level in (item, n_items + count):
                if last_user[level] != start:
                    last_user[level], fitted[level], residual[level] = start, 0, 0
                    touched[n_touched] = level
                    n_touched += 1
                fitted[level] += expected
                residual[level] += error
            information[item, n_items + count] += expected
            information[n_items + count, item] += expected
            own_cells[item, count] += error
            squares += error**2 * (end - start) / (end - start - 1)
        total += clicks
        for a in touched[:n_touched]:
            information[a, a] += fitted[a]
            if a >= n_items:
                users[a - n_items] += 1
            for b in touched[:n_touched]:
                information[a, b] -= fitted[a] * fitted[b] / clicks
                scores[a, b] += residual[a] * residual[b]
        for row in range(start, end):
            cells[data.items[row], data.counts[row]] += (
                own_cells[data.items[row], data.counts[row]] ** 2
            )
            own_cells[data.items[row], data.counts[row]] = 0
    return information, scores, cells, users, squares, total
