"""A rule's value, its interval and its gain over another, in JSON's types."""

from dataclasses import dataclass
from typing import Any

from priming_gym.advice import gains
from priming_gym.advice.gains import Earnings, Plays, Uncertainty
from priming_gym.person.model import Model
from priming_gym.support.sample_size import people_in_each

AS_GOOD = 0.99  # the share of the plan's value that a simpler rule must earn to stand in for it


@dataclass(frozen=True)
class Valuation:
    """Plays of None stand for what the log did. The log's unit is the model's times `scale`."""

    model: Model
    scale: float
    uncertainty: Uncertainty | None
    logged: float = 0.0  # what the log earned
    dispersion: float = 1.0  # a reward's variance over its mean, in the model's unit
    person_spread: float | None = None  # None if values are for a round, and so need no test size

    def value(self, plays: Plays | None) -> float:
        return self.logged if plays is None else plays.value(self.model)

    def earned(self, plays: Plays | None, key: str) -> dict[str, Any]:
        """`unseen_share` is the share of its showings at levels that the log did not measure."""
        ends: list[Any] = [None] * 4
        if earnings := self._earnings(plays):
            ends = [*earnings.interval(), *gains.central(earnings.as_measured)]
        names = [f"{key}_low", f"{key}_high", "as_measured_low", "as_measured_high"]
        return {
            key: self.scale * self.value(plays),
            **{name: end and self.scale * end for name, end in zip(names, ends, strict=True)},
            "unseen_share": earnings and earnings.unmeasured_share,
        }

    def gain(self, plan: Plays, rival: Plays | None) -> dict[str, Any]:
        """`improvement` is the claim, so it is 0 where the log does not support the estimate."""
        values = self.value(plan), self.value(rival)
        estimate = round(values[0] / values[1] - 1, 12) if values[1] else None
        people = {"people_to_confirm": self._test_size(values) if estimate != 0 else None}
        ours, theirs = self._earnings(plan), self._earnings(rival)
        if not (ours and theirs):
            return {"improvement": estimate} | people
        low, high = gains.gain_bounds(ours, theirs)
        ends = gains.gain_as_measured(ours, theirs)
        return {
            "improvement": estimate if low > 0 or high < 0 else 0.0,
            "improvement_low": low,
            "improvement_high": high,
            "improvement_as_measured": {"estimate": estimate, "low": ends[0], "high": ends[1]},
        } | people

    def _test_size(self, values: tuple[float, float]) -> int | None:
        """A person's reward varies with the noise of each impression, and with the person."""
        if (spread := self.person_spread) is None or values[0] == values[1]:
            return None
        ours, theirs = (self.dispersion * value + (spread * value) ** 2 for value in values)
        return people_in_each(values, (ours, theirs))

    def _earnings(self, plays: Plays | None) -> Earnings | None:
        if self.uncertainty is None:
            return None
        if plays is None:
            return self.uncertainty.of_the_log(self.logged)
        return self.uncertainty.earnings(self.model, plays)
