"""The regression: a row's expected reward is a product with one factor from each term.

It is a Poisson fit, optionally with a free rate for each group of rows, so that only differences
within a group inform the terms. Unlike a logistic fit, that stays consistent for small groups.
Sums are kept by bucket, a run of whole people, which gives errors that are clustered by person.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from priming_gym.logs._estimate.passes import Design, information_of, residuals_of
from priming_gym.support.checks import Floats

PROBE = 0.0  # the spread of a term that is held at no effect, only to be tested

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


def regress(rows: Rows, terms: dict[str, Term], start: dict[str, Floats]) -> Regression:
    """Newton's method, from the log factors in `start` for the terms that it has."""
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
        if moved.any() and (length > max(_SLOW * last_length, _SETTLED) or _is_far(fit, moved)):
            (information, cholesky), moved = linearise(logs), np.zeros(len(logs))
            continue
        if length < _SETTLED:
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
