"""Testing a fit against a wider model: the same regression with further terms.

The further terms are held at no effect, so none is fitted. Their scores and information give the
log-likelihood around the fit as a quadratic, as in Rao's score test.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from priming_gym.logs._estimate.gates import Smoothed, smooth
from priming_gym.logs._estimate.regression import PROBE, Regression, Rows, Term, regress
from priming_gym.support.checks import Floats, Ints

_JITTER = 1e-6  # a constant is the controls' to explain, so the information lacks a direction


class Curve(NamedTuple):
    """A term whose log factors lie on a smooth curve."""

    term: Term
    points: Floats  # [cell]: where each lies


class Weighed(NamedTuple):
    """A model whose log response is a sum of curves, against the fitted one."""

    log_odds: float  # the log of the Bayes factor
    error: float  # the standard error of that, clustered by person
    logs: dict[Any, Floats]  # [cell], for each of its curves


@dataclass(frozen=True, eq=False)
class Wider:
    """With all that the regression fits allowed for. A cell is one value of one probe."""

    cells: dict[Any, slice]
    scores: Floats  # [bucket, cell]
    information: Floats  # [cell, cell]

    @classmethod
    def of(cls, fitted: Regression) -> "Wider":
        """From a regression that has the further terms as probes."""
        names = [name for name, term in fitted.terms.items() if term.spread == PROBE]
        edges = np.cumsum([0, *(fitted.terms[name].size for name in names)]).tolist()
        probes = fitted.precision == 0
        explained = fitted.response(fitted.information[:, probes])
        scores = fitted.residuals[:, probes] - fitted.residuals @ explained
        scores += (fitted.precision * fitted.logs) @ explained / len(scores)
        information = fitted.information[probes][:, probes] - fitted.information[probes] @ explained
        cells = {name: slice(*edges[at : at + 2]) for at, name in enumerate(names)}
        return cls(cells, scores / fitted.dispersion, information / fitted.dispersion)

    @classmethod
    def around(cls, fitted: Regression, rows: Rows, probes: dict[Any, Term]) -> "Wider":
        """With these `probes` in place of the regression's own. One may replace a fitted term."""
        free = {name: term for name, term in fitted.terms.items() if term.spread != PROBE}
        terms = free | {name: term._replace(spread=PROBE) for name, term in probes.items()}
        start = {name: fitted.effects(name) for name in free}
        return cls.of(regress(rows, terms, start, settled=np.inf))

    def trend(self, probe: str, values: Floats) -> float:
        """The z-score of a response that rises with `values[cell]`, clustered by person."""
        scores = self.scores[:, self.cells[probe]] @ values
        return float(scores.sum() / np.sqrt(max(len(scores) * scores.var(), _JITTER)))


class Rivalry:
    """Curves that could stand in place of the fitted term "level", or beside it.

    Each has the prior of the gate's smoother, so none gains by having more cells.
    """

    def __init__(self, fitted: Regression, rows: Rows, curves: dict[Any, Curve]) -> None:
        """The first of the `curves` stands for the fitted one."""
        self.curves, self.own = curves, next(iter(curves))
        probes = {key: curve.term for key, curve in curves.items()}
        self._wider = wider = Wider.around(fitted, rows, {"level": fitted.terms["level"]} | probes)
        level, logs = wider.cells["level"], fitted.effects("level")
        self._at_flat = wider.scores.sum(axis=0) + wider.information[:, level] @ logs
        self._alone = {key: self._given({}, key) for key in curves}
        self.log_evidence = self._alone[self.own].log_evidence  # against a flat curve

    def instead(self, rival: Any) -> Weighed:
        found = self._alone[rival]
        log_odds = found.log_evidence - self.log_evidence
        return self._weighed(log_odds, {rival: found.curves[0]})

    def beside(self, rivals: list[Any], bar: float) -> Weighed:
        """Forward selection: the rival that explains most joins, while its log odds pass `bar`."""
        priors, log_odds, best = (
            {self.own: self._alone[self.own].prior},
            0.0,
            self.instead(self.own),
        )
        while others := {key: self._given(priors, key) for key in rivals if key not in priors}:
            key = max(others, key=lambda one: others[one].log_evidence)
            priors[key], log_odds = others[key].prior, log_odds + others[key].log_evidence
            ends = np.cumsum([len(prior) for prior in priors.values()])
            logs = np.split(self._joint(priors)[1], ends[:-1])
            wider = self._weighed(log_odds, dict(zip(priors, logs, strict=True)))
            if wider.log_odds < best.log_odds + bar:
                break
            best = wider
        return best

    def _joint(self, priors: dict[Any, Floats]) -> tuple[Ints, Floats, Floats]:
        """The cells of these curves, and the mean and covariance of their log factors."""
        cells = np.r_[tuple(self._wider.cells[key] for key in priors)]
        prior, information = block_diag(*priors.values()), self._wider.information
        precision = np.eye(len(cells)) + prior @ information[np.ix_(cells, cells)]
        covariance = np.linalg.solve(precision, prior)
        return cells, covariance @ self._at_flat[cells], covariance

    def _given(self, priors: dict[Any, Floats], key: Any) -> Smoothed:
        """One more curve, with its evidence against a flat one. The score at a flat curve is
        normal, with the mean `information @ logs` and the covariance `information`."""
        own = self._wider.cells[key]
        score, information = self._at_flat[own], self._wider.information[own, own]
        jitter = _JITTER * information.max(initial=1) * np.eye(len(score))
        if priors:
            cells, mean, covariance = self._joint(priors)
            shared = self._wider.information[own, cells]
            score, information = score - shared @ mean, information - shared @ covariance @ shared.T
        information = information + jitter
        found = smooth(self.curves[key].points, score[None], information, mixing=information)
        flat = score @ np.linalg.solve(information, score) + np.linalg.slogdet(information)[1]
        return found._replace(log_evidence=found.log_evidence + flat / 2)

    def _weighed(self, log_odds: float, logs: dict[Any, Floats]) -> Weighed:
        wider, change = self._wider, np.zeros(len(self._at_flat))
        change[wider.cells[self.own]] = -self._alone[self.own].curves[0]
        for key, values in logs.items():
            change[wider.cells[key]] += values
        clustered = float(len(wider.scores) * (wider.scores @ change).var())
        independent = max(float(change @ wider.information @ change), _JITTER)
        # A person's rows are not independent, and so tell less than the likelihood takes them to.
        design_effect = max(clustered / independent, 1)
        return Weighed(float(log_odds) / design_effect, clustered**0.5 / design_effect, logs)
