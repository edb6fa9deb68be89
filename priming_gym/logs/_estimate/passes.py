"""The regression's two passes over the rows."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from priming_gym.logs._threads import threads_for, together
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import compiled, kernel


class Design(NamedTuple):
    """A cell is one value of one term. A group is a run of one person's rows, and a bucket a
    run of whole people. Each array of starts ends with the total."""

    codes: Any  # uint16 [term, row]
    edges: Ints  # [term + 1]: its first cell
    rewards: Floats  # [row]
    used: Any  # bool [row]
    groups: Any  # [group + 1]: its first row
    buckets: Any  # [bucket + 1]: its first group
    own_rates: bool  # each group has a free rate
    base: float  # the expected reward when every factor is 1


@kernel
def _expect(design: Design, factors: Floats, start: int, out: Floats) -> None:
    """The expected rewards of the rows from `start`, before any group's own rate."""
    used = design.used[start:]
    for row in range(len(out)):
        out[row] = design.base * used[row]
    for term in range(len(design.codes)):
        table, codes = factors[design.edges[term] :], design.codes[term, start:]
        for row in range(len(out)):
            out[row] *= table[codes[row]]


def residuals_of(design: Design, factors: Floats) -> tuple[Floats, Floats]:
    """The residuals summed as `[bucket, cell]`, and the Poisson loss of each bucket.

    `factors` is `[fold, cell]`. The buckets take turns among the folds.
    """
    n_buckets, n_rows = len(design.buckets) - 1, len(design.rewards)
    sums = np.zeros((n_buckets, factors.shape[1])), np.zeros(n_buckets)
    shares = np.array_split(np.arange(n_buckets), threads_for(n_rows))
    together(n_rows, *(partial(_add_residuals, design, factors, own, *sums) for own in shares))
    return sums


@compiled
def _add_residuals(
    design: Design, factors: Floats, own: Ints, residuals: Floats, losses: Floats
) -> None:
    groups, buckets = design.groups, design.buckets
    for bucket in own:
        start = groups[buckets[bucket]]
        errors, loss = np.empty(groups[buckets[bucket + 1]] - start), 0.0
        _expect(design, factors[bucket % len(factors)], start, errors)
        rewards, used = design.rewards[start:], design.used[start:]
        for group in range(buckets[bucket], buckets[bucket + 1]):
            rows = range(np.uint32(groups[group] - start), np.uint32(groups[group + 1] - start))
            clicks = expected = 0.0
            for row in rows:
                clicks += rewards[row] * used[row]
                expected += errors[row]
            rate = clicks / max(expected, 1e-300) if design.own_rates else 1.0
            loss += rate * expected
            for row in rows:
                reward = rewards[row] * used[row]
                if reward:
                    loss -= reward * np.log(rate * errors[row])
                errors[row] = reward - rate * errors[row]
        losses[bucket] = loss
        for term in range(len(design.codes)):
            sums, codes = residuals[bucket, design.edges[term] :], design.codes[term, start:]
            for at in range(len(errors)):
                sums[codes[at]] += errors[at]


def information_of(design: Design, factors: Floats, weights: Floats) -> Floats:
    """`[cell, cell]`, with the groups' rates partialled out. `weights` is `[group]`."""
    middle, work = len(weights) // 2, partial(_half_information, design, factors, weights)
    parts = partial(work, 0, middle), partial(work, middle, len(weights))
    half = np.add(*together(len(design.rewards), *parts))
    return half + half.T - np.diag(half.diagonal())


@compiled
def _half_information(
    design: Design, factors: Floats, weights: Floats, first: int, last: int
) -> Floats:
    """From the groups `first` up to `last`. Each two cells go on one side of the diagonal."""
    n_cells, n_terms = len(factors), len(design.codes)
    half, fitted = np.zeros((n_cells, n_cells)), np.zeros(n_cells)
    cells, touched = np.zeros(n_terms, np.uint32), np.zeros(n_cells + 1, np.uint32)
    room = np.empty(len(design.rewards))
    for group in range(first, last):
        if not weights[group]:
            continue
        start, end = design.groups[group], design.groups[group + 1]
        clicks = total = 0.0
        for row in range(start, end):
            clicks += design.rewards[row] * design.used[row]
        if design.own_rates and (clicks == 0 or end - start == 1):
            continue
        _expect(design, factors, start, room[: end - start])
        for row in range(end - start):
            total += room[row]
        scale, n_touched = weights[group] * (clicks / total if design.own_rates else 1.0), 0
        for row in range(end - start):
            expected = scale * room[row]
            if not expected:
                continue
            for term in range(n_terms):
                cell = cells[term] = np.uint32(design.edges[term] + design.codes[term, start + row])
                for other in range(term + 1):
                    half[cells[other], cell] += expected
                if design.own_rates:
                    touched[n_touched] = cell
                    n_touched += fitted[cell] == 0
                    fitted[cell] += expected
        for at in range(n_touched):
            share = fitted[touched[at]] / (scale * total)
            for other in range(at, n_touched):
                half[touched[at], touched[other]] -= share * fitted[touched[other]]
            fitted[touched[at]] = 0
    return half
