"""What a scenario file says of the log that it was fitted to."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from priming_gym.person.model import Model
from priming_gym.person.old_scenarios import FROM_FORMAT_3, posterior_from_intervals
from priming_gym.person.posterior import Estimate, FitPosterior
from priming_gym.support.checks import Floats, unknown
from priming_gym.support.shapes import Shape, checked_numbers, checked_table

EFFECT, NO_EFFECT, CANNOT_TELL = FINDINGS = ("effect", "no effect", "cannot tell")
ASSOCIATION = (
    "Unless the log was randomised, this shows association only, not what a rotation would cause."
)

_TABLES = ("posterior", "arrivals")
_OPTIONAL = (["span"], ["slate_share"], ["arrivals"], FROM_FORMAT_3)
_ROUNDING = 1e-3
_REMEDY = "fit the log again, or delete the [evidence] table"


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The `[evidence.arrivals]` table."""

    gaps: list[Floats]  # [person][impression]: the seconds since the one before; 0 for the first
    weights: Annotated[Floats, Shape("p")]  # the share of the log's impressions each stands for
    person_spread: Annotated[float, Shape()]  # the CV of a person's expected total in the log

    def as_table(self) -> dict[str, Any]:
        gaps = [
            [int(gap) if gap.is_integer() else gap for gap in one.tolist()] for one in self.gaps
        ]
        return {"person_spread": self.person_spread, "weights": self.weights.tolist(), "gaps": gaps}

    @classmethod
    def from_table(cls, table: Any) -> "Arrivals":
        name = "evidence.arrivals"
        found = checked_table(name, table, cls, sizes={})
        gaps, weights = found["gaps"], found["weights"]
        if not isinstance(gaps, list) or len(gaps) != len(weights) or not weights.any():
            raise ValueError(f"{name} needs a list of gaps for each weight above 0")
        gaps = [checked_numbers(f"{name}.gaps", one, Shape("i"), {}) for one in gaps]
        return cls(gaps, weights, found["person_spread"])


@dataclass(frozen=True, eq=False)
class Evidence:
    """The `[evidence]` table. Intervals are 95%, and run from 0 to 1 at a level not measured.

    The axes are `a`rm and `l`evel. The means and `logged_reward` are on the scale of the scenario's
    means, and the rest in the log's own unit. `old_scenarios` says what older files lack.
    """

    finding: str
    verdict: str
    means_low: Annotated[Floats, Shape("a", high=1)]
    means_high: Annotated[Floats, Shape("a", high=1)]
    gate: Annotated[Floats, Shape("l|al", high=1)]
    gate_low: Annotated[Floats, Shape("l|al", high=1)]
    gate_high: Annotated[Floats, Shape("l|al", high=1)]
    logged_reward: Annotated[float, Shape(high=1)]  # for an impression, if each stay starts fresh
    span: Annotated[float | None, Shape()] = None  # the seconds in a window by the clock
    people: Annotated[float | None, Shape()] = None
    rows: Annotated[Any, Shape("l", kind=np.int64)] = None
    rewards: Annotated[Floats | None, Shape("l")] = None  # their total
    dispersion: Annotated[float | None, Shape()] = None  # a reward's variance over its mean
    person_spread: Annotated[float | None, Shape()] = None  # the CV of a stay's expected total
    leaving: Annotated[float | None, Shape()] = None  # the chance that a click ended their rows
    posterior: FitPosterior | None = None  # after "cannot tell", its curve is an association
    slate_share: Annotated[float, Shape()] = 0.0  # rows shown at once with an earlier one
    arrivals: Arrivals | None = None  # with a span, unless stays are too far apart to matter

    def describes(self, model: Model) -> bool:
        """False if the file's means or gate were edited after the fit, as far as it can tell."""
        if self.posterior is None:
            return True
        low, high = self.means_low * (1 - _ROUNDING), self.means_high * (1 + _ROUNDING)
        has_means = ((low <= model.means) & (model.means <= high)).all()
        return bool(has_means and np.allclose(model.gate, self.gate, rtol=0, atol=_ROUNDING))

    def believed(self, model: Model) -> FitPosterior:
        """The posterior that a plan may rest on."""
        gate = Estimate(self.gate, self.gate_low, self.gate_high)
        means = Estimate(model.means, self.means_low, self.means_high)
        posterior = self.posterior or posterior_from_intervals(means, gate)
        return posterior.without_curve() if self.finding == CANNOT_TELL else posterior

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
            return cls(**_checked_fields(table, model))
        except ValueError as error:
            raise ValueError(f"{error}: {_REMEDY}") from None


def _checked_fields(table: Any, model: Model) -> dict[str, Any]:
    sizes = {"a": model.n_arms, "l": model.window + 1}
    found = checked_table("evidence", table, Evidence, sizes, _OPTIONAL)
    if found["finding"] not in FINDINGS:
        raise unknown("finding", found["finding"], FINDINGS)
    found["verdict"] = str(found["verdict"])
    if "posterior" in table:
        found["posterior"] = FitPosterior.from_table(table["posterior"], *model.gate.shape)
    if "arrivals" in table:
        if not all(found.get(key) for key in ("span", "people", "dispersion")):
            raise ValueError("[evidence.arrivals] needs a span, people and a dispersion above 0")
        found["arrivals"] = Arrivals.from_table(table["arrivals"])
    return found
