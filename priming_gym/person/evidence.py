"""What a scenario file says of the log that it was fitted to."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from priming_gym.person.memory import LevelRule, Memory
from priming_gym.person.model import Model
from priming_gym.person.old_scenarios import FROM_FORMAT_3, FROM_FORMAT_4, posterior_from_intervals
from priming_gym.person.posterior import Estimate, FitPosterior
from priming_gym.person.scores import POWERS
from priming_gym.support.checks import Floats, flag, number, shown, unknown
from priming_gym.support.shapes import Shape, checked_numbers, checked_table

EFFECT, NO_EFFECT, CANNOT_TELL = FINDINGS = ("effect", "no effect", "cannot tell")
ASSOCIATION = (
    "Unless the log was randomised, this shows association only, not what a rotation would cause."
)
RANDOMISED = "The log is taken to be randomised, so this is what repeats cause."

_TABLES = ("posterior", "arrivals")
_BY_CATEGORY = ("category_rows", "category_rewards")
_OPTIONAL = (
    *([key] for key in ("span", "slate_share", "arrivals", "rivals", "scores")),
    *(FROM_FORMAT_3, FROM_FORMAT_4, _BY_CATEGORY),
)
_ROUNDING = 1e-3
_REMEDY = "fit the log again, or delete the [evidence] table"


class ModelWarning(UserWarning):
    """A log contradicts the model that was fitted to it."""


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
class Response:
    """A curve under one memory. Beyond its end, it stays as it is there."""

    level_rule: LevelRule
    by_level: Annotated[Floats, Shape("r")]
    by_category: bool = False  # the level is the category's

    def as_table(self) -> dict[str, Any]:
        memory, span = self.level_rule
        table = {"rounds": memory.window, "kind": memory.spec, "by_level": self.by_level.tolist()}
        return table | {"by_category": self.by_category} | ({"span": span} if span else {})

    @classmethod
    def from_table(cls, table: dict[str, Any]) -> "Response":
        name, rest = "evidence.rivals.responses", dict(table)
        memory = Memory.of(rest.pop("kind", None), rest.pop("rounds", None))
        span = number(f"{name}.span", rest.pop("span", 0), 0) or None
        rest["by_category"] = flag(f"{name}.by_category", rest.get("by_category", False))
        return cls(**checked_table(name, rest | {"level_rule": LevelRule(memory, span)}, cls, {}))


@dataclass(frozen=True, eq=False)
class Rival:
    """One of `[[evidence.rivals]]`: a model that the log does not rule out. A showing earns its
    arm's rate in the log, times `by_arm`, times each response."""

    by_arm: Annotated[Floats, Shape("a", low=1e-300)]
    responses: list[Response]

    def as_table(self) -> dict[str, Any]:
        responses = [response.as_table() for response in self.responses]
        return {"by_arm": self.by_arm.tolist(), "responses": responses}

    @classmethod
    def from_table(cls, table: Any, n_arms: int) -> "Rival":
        name = "evidence.rivals"
        found = checked_table(name, table, cls, {"a": n_arms})
        responses = _checked_list(f"{name}.responses", found["responses"], dict)
        return cls(found["by_arm"], list(map(Response.from_table, responses)))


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
    is_randomised: bool = False
    log_name: str = ""  # of its first file, without the folder
    reward_name: str = "reward"  # "clicks", or the column's
    cautions: tuple[str, ...] = ()  # the checks of the model that failed, each with its next step
    rivals: tuple[Rival, ...] = ()  # the fitted model first, if the log leaves any other open
    # As `rows` and `rewards`, if the posterior has a category gate.
    category_rows: Annotated[Any, Shape("l", kind=np.int64)] = None
    category_rewards: Annotated[Floats | None, Shape("l")] = None
    # With `--score`: the mean of each of `score_terms` per impression, and of the last per reward.
    scores: Annotated[Floats | None, Shape("as", low=-np.inf)] = None

    @property
    def of_categories(self) -> "Evidence | None":
        """With the category gate in the place of the items'."""
        if not (self.posterior and self.posterior.category):
            return None
        by_level = {"rows": self.category_rows, "rewards": self.category_rewards}
        return replace(self, posterior=self.posterior.category, **by_level)

    @property
    def is_personalised(self) -> bool:
        """The server may have followed scores that differ between the showings of one item."""
        if self.scores is None or self.is_randomised:
            return False
        means, squares = (self.scores[:, POWERS.index(power)] for power in (1, 2))
        return bool((squares > means**2 * (1 + _ROUNDING)).any())

    @property
    def is_in_doubt(self) -> bool:
        """No gain can be claimed for a plan."""
        return bool(self.cautions) or self.is_personalised

    @property
    def caveat(self) -> str:
        return RANDOMISED if self.is_randomised else ASSOCIATION

    def describes(self, model: Model) -> bool:
        """False if the file's means or gate were edited after the fit, as far as it can tell."""
        category_gate = np.ones(1)
        if self.posterior and self.posterior.category:
            category_gate = self.posterior.category.gate(model.memory.fresh_level).value
        if not np.allclose(model.category_factors[:-1], category_gate, rtol=0, atol=_ROUNDING):
            return False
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
        table |= {key: table[key].as_table() for key in _TABLES if key in table}
        if table.pop("rivals"):
            table["rivals"] = [rival.as_table() for rival in self.rivals]
        return table | {"cautions": list(self.cautions)}

    @classmethod
    def from_table(cls, table: Any, model: Model) -> "Evidence":
        try:
            return cls(**_checked_fields(table, model))
        except ValueError as error:
            raise ValueError(f"{error}: {_REMEDY}") from None


def _checked_fields(table: Any, model: Model) -> dict[str, Any]:
    sizes = {"a": model.n_arms, "l": model.window + 1, "s": len(POWERS) + 1}
    found = checked_table("evidence", table, Evidence, sizes, _OPTIONAL)
    if found["finding"] not in FINDINGS:
        raise unknown("finding", found["finding"], FINDINGS)
    found |= {key: str(found[key]) for key in found.keys() & {"verdict", "log_name", "reward_name"}}
    found["is_randomised"] = flag("evidence.is_randomised", table.get("is_randomised", False))
    found["cautions"] = tuple(_checked_list("evidence.cautions", table.get("cautions", []), str))
    rivals = _checked_list("evidence.rivals", table.get("rivals", []), dict)
    found["rivals"] = tuple(Rival.from_table(one, model.n_arms) for one in rivals)
    if "posterior" in table:
        found["posterior"] = FitPosterior.from_table(table["posterior"], *model.gate.shape)
        if found["posterior"].category and "category_rows" not in table:
            raise ValueError(f"[evidence] lacks {' and '.join(_BY_CATEGORY)}")
    if "arrivals" in table:
        if not all(found.get(key) for key in ("span", "people", "dispersion")):
            raise ValueError("[evidence.arrivals] needs a span, people and a dispersion above 0")
        found["arrivals"] = Arrivals.from_table(table["arrivals"])
    return found


def _checked_list(name: str, values: Any, kind: type) -> list[Any]:
    if not isinstance(values, list) or not all(isinstance(one, kind) for one in values):
        what = "texts" if kind is str else "tables"
        raise ValueError(f"{name} must be a list of {what}, got {shown(values)}")
    return values
