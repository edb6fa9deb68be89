"""The regression: a row's expected reward is a product with one factor from each term.

It is a Poisson fit, optionally with a free rate for each group of rows, so that only differences
within a group inform the terms. Unlike a logistic fit, that stays consistent for small groups.
Sums are kept by bucket, a run of whole people, which gives errors that are clustered by person.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from priming_gym.logs._threads import threads_for, together
from priming_gym.support.checks import Floats, Ints
from priming_gym.support.jit import compiled, kernel

PROBE = 0.0  # the spread of a term that is held at no effect, only to be tested

LONGEST_STEP = 30.0  # in a log factor. Newton's is about a cell's rewards over those expected
_MOST_STEPS, _MOST_HALVINGS = 40, 12
_SETTLED = 3.0  # the squared length, in standard errors, of a step that needs no checking
_STALE = 5e-4  # the mean squared change in the log factors that calls for a new information matrix
_SLOW = 0.4  # so does a step that is not this much shorter than the last


class Term(NamedTuple):
    codes: Any  # uint16 [row], each below `size`
    size: int
    spread: float = 1.0  # the prior's standard deviation for a log factor; it settles thin cells


class Rows(NamedTuple):
    """The rows to fit and their grouping, as in `Design`."""

    rewards: Floats
    used: Any
    groups: Any
    buckets: Any
    own_rates: bool
    base: float
    weights: Floats  # [group]: a weighted sample is enough for the information matrix
    dispersion: float  # a reward's variance over its mean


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


@dataclass(frozen=True, eq=False)
class Regression:
    """A cell is one value of one term. `cells` says where each term's cells lie."""

    rows: Rows
    terms: dict[str, Term]
    cells: dict[str, slice]
    logs: Floats  # [cell]: the log of its factor
    residuals: Floats  # [bucket, cell]: before the last, short step
    losses: Floats  # [bucket]
    information: Floats  # [cell, cell]
    precision: Floats  # [cell]: the prior's; 0 for a probe
    cholesky: Any  # of the information and the prior, without the probes

    @property
    def dispersion(self) -> float:
        return self.rows.dispersion

    def effects(self, term: str) -> Floats:
        return self.logs[self.cells[term]]

    def response(self, residuals: Floats) -> Floats:
        """How `[cell, ...]` more residuals would move the log factors."""
        free, moves = self.precision > 0, np.zeros(residuals.shape)
        moves[free] = cho_solve(self.cholesky, residuals[free], check_finite=False)
        return moves

    def inverse(self, term: str) -> Floats:
        """`[cell, term's cell]`: those columns of the inverse of the information and the prior."""
        cells = self.cells[term]
        return self.response(np.eye(len(self.logs), cells.stop - cells.start, -cells.start))

    def omitted_variable_bias(self, probe: str, values: Floats) -> Floats:
        """How log effects of `values` in the probe's cells would show in the fitted terms."""
        return self.response(self.information[:, self.cells[probe]] @ values)

    def probe_score(self, probe: str, values: Any) -> float:
        """The z-score of a response that rises with `values`, one for each of the probe's cells."""
        direction = -self.omitted_variable_bias(probe, values)
        direction[self.cells[probe]] = values
        scores = self.residuals @ direction
        independent = direction @ self.information @ direction + self.precision @ direction**2
        total = scores.sum() - (self.precision * self.logs) @ direction
        return float(
            total / np.sqrt(max(len(scores) * scores.var(), self.dispersion * independent, 1e-9))
        )


def design_of(rows: Rows, terms: dict[str, Term]) -> Design:
    edges = np.cumsum([0] + [term.size for term in terms.values()])
    codes = np.stack([term.codes for term in terms.values()])
    return Design(codes, edges, *rows[:6])


def regress(
    rows: Rows, terms: dict[str, Term], start: dict[str, Floats], settled: float = _SETTLED
) -> Regression:
    """Newton's method, from the log factors in `start` for the terms that it has. A probe stays
    as it starts."""
    design = design_of(rows, terms)
    cells = {name: slice(*design.edges[at : at + 2].tolist()) for at, name in enumerate(terms)}
    spreads = np.repeat([term.spread for term in terms.values()], np.diff(design.edges))
    free = spreads != PROBE
    precision = np.divide(rows.dispersion, spreads**2, out=np.zeros(len(free)), where=free)
    logs = np.concatenate([start.get(name, np.zeros(term.size)) for name, term in terms.items()])

    def evaluate(logs: Floats) -> tuple[tuple[Floats, Floats], float]:
        residuals, losses = residuals_of(design, np.exp(logs)[None])
        return (residuals, losses), losses.sum() + precision @ logs**2 / 2

    def linearise(logs: Floats) -> tuple[Floats, Any]:
        information = information_of(design, np.exp(logs), rows.weights)
        curvature = information[np.ix_(free, free)] + np.diag(precision[free])
        return information, cho_factor(curvature.T, overwrite_a=True, check_finite=False)

    (sums, loss), (information, cholesky) = evaluate(logs), linearise(logs)
    moved, last_length = np.zeros(len(logs)), np.inf
    for _ in range(_MOST_STEPS):
        fit = Regression(rows, terms, cells, logs, *sums, information, precision, cholesky)
        gradient = fit.residuals.sum(axis=0) - precision * logs
        step = fit.response(gradient)
        length = step @ gradient / rows.dispersion
        if moved.any() and (length > max(_SLOW * last_length, settled) or _is_far(fit, moved)):
            (information, cholesky), moved = linearise(logs), np.zeros(len(logs))
            continue
        step /= max(np.abs(step).max() / LONGEST_STEP, 1)
        if length < settled:
            gain = length * rows.dispersion / 2 + precision @ ((logs + step) ** 2 - logs**2) / 2
            return replace(fit, logs=logs + step, losses=fit.losses - gain / len(fit.losses))
        for _ in range(_MOST_HALVINGS):
            sums, new_loss = evaluate(logs + step)
            if new_loss <= loss:
                break
            step /= 2
        logs, moved, loss, last_length = logs + step, moved + step, new_loss, length
    return fit


def _is_far(fit: Regression, moved: Floats) -> bool:
    per_term = fit.information.trace() / len(fit.cells)
    return bool(moved @ fit.information @ moved > _STALE * per_term)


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
                    half[cell, cells[other]] += expected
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
