"""A rule's value, its interval and its gain over another."""

from dataclasses import dataclass

from priming_gym.advice.results import Gain, Interval, Reward, Rule
from priming_gym.advice.uncertainty import (
    Earnings,
    Uncertainty,
    central,
    gain_as_measured,
    gain_bounds,
)
from priming_gym.person.model import Model
from priming_gym.planning.rules import Cap, Pace
from priming_gym.planning.value import Occupancy, quit_share
from priming_gym.support.sample_size import people_in_each

AS_GOOD = 0.99  # the share of the plan's value that a simpler rule must earn to stand in for it
_ANY_GAIN = Interval(-1.0, 1e12)  # JSON has no infinity


@dataclass(frozen=True)
class Valuation:
    """Plays of None stand for what the log did. The log's unit is the model's times `scale`."""

    model: Model
    scale: float
    uncertainty: Uncertainty | None
    logged: float = 0.0  # what the log earned
    dispersion: float = 1.0  # a reward's variance over its mean, in the model's unit
    person_spread: float | None = None  # None if values are for a round, and so need no test size

    def value(self, plays: Occupancy | None) -> float:
        """In the model's unit."""
        return self.logged if plays is None else plays.value(self.model)

    def reward(self, plays: Occupancy | None) -> Reward:
        value, quits = self.scale * self.value(plays), None
        if plays and self.model.quit is not None:
            quits = quit_share(self.model, plays)
        if not (earnings := self._earnings(plays)):
            return Reward(value, quit_share=quits)
        interval, as_measured = (
            Interval(self.scale * low, self.scale * high)
            for low, high in (earnings.interval(), central(earnings.as_measured))
        )
        return Reward(value, interval, as_measured, earnings.unmeasured_share, quits)

    def gain(self, plan: Occupancy, rival: Occupancy | None) -> Gain:
        values = self.value(plan), self.value(rival)
        estimate = round(values[0] / values[1] - 1, 12) if values[1] else None
        people = self._test_size(values) if estimate != 0 else None
        ours, theirs = self._earnings(plan), self._earnings(rival)
        if not (ours and theirs):
            return Gain(estimate, people)
        if self.uncertainty and self.uncertainty.is_in_doubt and estimate != 0:
            return Gain(0.0, None, _ANY_GAIN, _ANY_GAIN)
        return Gain(estimate, people, gain_bounds(ours, theirs), gain_as_measured(ours, theirs))

    def rule(
        self,
        name: str,
        plays: Occupancy | None,
        plan: Occupancy,
        arms: list[int],
        setting: Cap | Pace | None = None,
    ) -> Rule:
        """`arms` are those that it shows."""
        items = [self.model.arm_names[arm] for arm in arms]
        shows_nothing = plays is not None and all(arm >= self.model.n_items for arm in arms)
        return Rule(name, items, self.reward(plays), self.gain(plan, plays), setting, shows_nothing)

    def _test_size(self, values: tuple[float, float]) -> int | None:
        """A person's reward varies with the noise of each impression, and with the person."""
        if (spread := self.person_spread) is None or values[0] == values[1]:
            return None
        ours, theirs = (self.dispersion * value + (spread * value) ** 2 for value in values)
        return people_in_each(values, (ours, theirs))

    def _earnings(self, plays: Occupancy | None) -> Earnings | None:
        if self.uncertainty is None:
            return None
        if plays is None:
            return self.uncertainty.of_the_log(self.logged)
        return self.uncertainty.earnings(self.model, plays)
