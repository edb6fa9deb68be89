"""What a scenario file says of the log that it was fitted to."""

from dataclasses import MISSING, dataclass, fields, replace
from typing import Any

import numpy as np

from priming_gym.person.model import Model
from priming_gym.person.posterior import FitPosterior
from priming_gym.support.checks import Floats, non_negative, number, probabilities, shown, unknown


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The `[evidence.arrivals]` table."""

    gaps: list[Floats]  # [person][impression]: the seconds since the one before; 0 for the first
    weights: Floats  # [person]: the share of the log's impressions that they stand for
    person_spread: float  # the CV of a person's expected total, over the whole log

    def as_table(self) -> dict[str, Any]:
        gaps = [
            [int(gap) if gap.is_integer() else gap for gap in one.tolist()] for one in self.gaps
        ]
        return {"person_spread": self.person_spread, "weights": self.weights.tolist(), "gaps": gaps}

    @classmethod
    def from_table(cls, table: Any) -> "Arrivals":
        keys = sorted(field.name for field in fields(cls))
        if not isinstance(table, dict) or sorted(table) != keys:
            raise ValueError(
                f"[evidence.arrivals] must have the keys {', '.join(keys)}, got {shown(table)}"
            )
        weights, gaps = _amounts("weights", table["weights"]), table["gaps"]
        if not isinstance(gaps, list) or len(gaps) != len(weights) or not weights.any():
            raise ValueError("evidence.arrivals needs a list of gaps for each weight above 0")
        spread = number("evidence.arrivals.person_spread", table["person_spread"], 0)
        return cls([_amounts("gaps", one) for one in gaps], weights, spread)


def _amounts(key: str, value: Any) -> Floats:
    array = non_negative(name := f"evidence.arrivals.{key}", value)
    if array.ndim != 1 or not len(array):
        raise ValueError(f"{name} must be numbers of 0 or more, got {shown(value)}")
    return np.asarray(array, np.float64)


EFFECT, NO_EFFECT, CANNOT_TELL = FINDINGS = ("effect", "no effect", "cannot tell")
ASSOCIATION = (
    "Unless the log was randomised, this shows association only, not what a rotation would cause."
)

_GATES = ("gate", "gate_low", "gate_high")
_MEANS = ("means_low", "means_high")
_NUMBERS = ("span", "people", "dispersion", "person_spread", "leaving", "slate_share")
_TABLES = ("posterior", "arrivals")
_BY_LEVEL = ("rows", "rewards")
_ROUNDING = 1e-3
_REMEDY = "fit the log again, or delete the [evidence] table"


@dataclass(frozen=True, eq=False)
class Evidence:
    """The `[evidence]` table. Intervals are 95%, and run from 0 to 1 at a level not measured."""

    finding: str
    verdict: str
    means_low: Floats  # [arm], on the scale of the scenario's means
    means_high: Floats
    gate: Floats  # [level] or [arm, level]
    gate_low: Floats
    gate_high: Floats
    logged_reward: float  # the log's mean reward for an impression, if each stay starts fresh
    span: float | None = None  # the seconds in the window, if the fit counted by the clock
    # Format 2 lacks the rest, which is in the log's own unit.
    people: float | None = None
    rows: Any = None  # [level]
    rewards: Floats | None = None  # [level]: their total
    dispersion: float | None = None  # a reward's variance over its mean
    person_spread: float | None = None  # the CV of a stay's expected total, between people
    leaving: float | None = None  # the chance that a click ended a person's rows
    posterior: FitPosterior | None = None  # after "cannot tell", its curve is an association
    slate_share: float = 0.0  # of rows, those that were shown at once with an earlier one
    arrivals: Arrivals | None = None  # with a span, unless stays are too far apart to matter

    def describes(self, model: Model) -> bool:
        """False if the file's means or gate were edited after the fit. Format 2 cannot tell."""
        if self.posterior is None:
            return True
        low, high = self.means_low * (1 - _ROUNDING), self.means_high * (1 + _ROUNDING)
        has_means = ((low <= model.means) & (model.means <= high)).all()
        return bool(has_means and np.allclose(model.gate, self.gate, rtol=0, atol=_ROUNDING))

    def believed(self, model: Model) -> FitPosterior:
        """The posterior that a plan may rest on."""
        posterior = self.posterior or self._from_intervals(model)
        return posterior.without_curve() if self.finding == CANNOT_TELL else posterior

    def _from_intervals(self, model: Model) -> FitPosterior:
        """For format 2: the clicks and the independent errors that would give its intervals."""
        low, high = (np.maximum(end, 1e-9) for end in (self.means_low, self.means_high))
        clicks = (2 * 1.96 / np.log(high / low).clip(1e-4)) ** 2
        gate, below, above = map(np.atleast_2d, (self.gate, self.gate_low, self.gate_high))
        measured = (above - below < 1).any(axis=0)
        points = np.flatnonzero(measured) if measured.any() else np.zeros(1, np.int64)
        curves, errors = gate[:, points], np.maximum(above - gate, gate - below)[:, points] / 1.96
        own = np.eye(len(points))
        at_peak = own[np.resize(curves.argmax(axis=1), model.n_arms)]
        shared = FitPosterior(
            measured=measured,
            points=points.astype(np.float64),
            curve=curves[0],
            curve_factor=own * errors[0],
            rewards=clicks,
            dispersion=np.ones(model.n_arms),
            exposure=at_peak * (clicks / np.sqrt(low * high))[:, None],
            other_rewards=0.0,
            common_error=0.0,
        )
        if self.gate.ndim == 1:
            return shared
        return replace(
            shared,
            item_of=np.arange(model.n_arms),
            item_curves=curves,
            item_factors=own * errors[:, None],
            item_leaning=np.zeros(curves.shape),
        )

    def as_table(self) -> dict[str, Any]:
        table = {
            key: value.tolist() if isinstance(value, np.ndarray) else value
            for key, value in vars(self).items()
            if value is not None
        }
        return table | {key: table[key].as_table() for key in _TABLES if key in table}

    @classmethod
    def from_table(cls, table: Any, model: Model) -> "Evidence":
        try:
            return cls(**_checked(table, model))
        except ValueError as error:
            raise ValueError(f"{error}: {_REMEDY}") from None


def _checked(table: Any, model: Model) -> dict[str, Any]:
    older = {field.name for field in fields(Evidence) if field.default is MISSING}
    optional = {"span", "slate_share", "arrivals"}
    newer = {field.name for field in fields(Evidence)} - optional
    if not isinstance(table, dict) or table.keys() - optional not in (older, newer):
        keys = newer if isinstance(table, dict) and "posterior" in table else older
        raise ValueError(
            f"[evidence] must have the keys {', '.join(sorted(keys))}, got {shown(table)}"
        )
    if table["finding"] not in FINDINGS:
        raise unknown("finding", table["finding"], FINDINGS)
    found = table | {"verdict": str(table["verdict"])}
    found["logged_reward"] = number("evidence.logged_reward", table["logged_reward"], 0, 1)
    for key in table.keys() & _NUMBERS:
        found[key] = number(f"evidence.{key}", table[key], 0)
    by_level = model.gate[0].shape
    shapes = dict.fromkeys(_MEANS, (model.means.shape,)) | dict.fromkeys(_BY_LEVEL, (by_level,))
    for key in table.keys() & {*_MEANS, *_GATES, *_BY_LEVEL}:
        array = (non_negative if key in _BY_LEVEL else probabilities)(f"evidence.{key}", table[key])
        if array.shape not in shapes.get(key, (model.gate.shape, by_level)):
            raise ValueError(f"evidence.{key} has shape {array.shape}, which does not fit {model}")
        found[key] = array
    if "posterior" in table:
        found["posterior"] = FitPosterior.from_table(table["posterior"], *model.gate.shape)
    if "arrivals" in table:
        if not all(found.get(key) for key in ("span", "people", "dispersion")):
            raise ValueError("[evidence.arrivals] needs a span, people and a dispersion above 0")
        found["arrivals"] = Arrivals.from_table(table["arrivals"])
    return found
