"""What a rule earns from one person, who may leave at any point."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from priming_gym.person.model import Model
from priming_gym.person.stay import Stay
from priming_gym.support.checks import Floats, Ints

_ROUNDING = 1e-7  # of a bound


class ArmSequence(NamedTuple):
    """An endless sequence: `arms`, and then `arms[repeat_from:]` over and over."""

    arms: Ints
    repeat_from: int

    @classmethod
    def cycle(cls, *arms: int) -> "ArmSequence":
        return cls(np.array(arms, np.int64), 0)

    @property
    def period(self) -> int:
        return len(self.arms) - self.repeat_from

    def first(self, length: int) -> Ints:
        again = np.resize(self.arms[self.repeat_from :], max(length - len(self.arms), 0))
        return np.concatenate([self.arms[:length], again])


@dataclass(frozen=True)
class Survival:
    """The share of people who get as far as each position, from 0."""

    stay: Stay
    horizon: int | None

    @property
    def end(self) -> float:
        """Nobody gets this many impressions and then another. It may be infinite."""
        return min(self.stay.longest or math.inf, self.horizon or math.inf)

    @property
    def staying(self) -> float:
        """The chance of one more impression, unless the stay is a pmf."""
        return 1.0 if self.stay.longest else 1 - 1 / self.stay.mean

    @property
    def spread(self) -> float:
        """The coefficient of variation of a stay; for a geometric one, with no horizon."""
        if not isinstance(self.stay.spec, dict):
            return 0.0 if self.stay.longest else math.sqrt(self.staying)
        reached = self.first(int(self.end))
        squares = reached @ (2 * np.arange(len(reached)) + 1)
        return math.sqrt(max(squares / reached.sum() ** 2 - 1, 0))

    def first(self, length: int) -> Floats:
        return self.stay.survival(length) * (np.arange(length) < self.end)

    def length_until(self, share: float) -> int:
        """How many positions more than `share` of people reach."""
        if self.stay.longest is None:
            return int(min(math.ceil(math.log(share) / math.log(self.staying)), self.end))
        if isinstance(self.stay.spec, dict):
            return int(np.count_nonzero(self.first(self.stay.longest) > share))
        return int(self.end)

    def every(self, period: int, start: int, kept: float = 1.0) -> Floats:
        """`[phase]`: the sum over the positions `start + phase`, that plus `period`, and so on.
        Of the people who start a lap, only the share `kept` start the next."""
        if isinstance(self.stay.spec, dict):
            later = self.first(int(self.end))[start:]
            laps, phases = np.divmod(np.arange(len(later)), period)
            return np.bincount(phases, later * kept**laps, period).astype(np.float64)
        positions = start + np.arange(period)
        terms = np.maximum(np.ceil((self.end - positions) / period), 0)
        rate = 0.0 if self.stay.longest else math.log1p(-1 / self.stay.mean)
        if not (lap := rate * period + math.log(max(kept, 1e-300))):
            return terms
        return np.exp(rate * positions) * np.expm1(lap * terms) / np.expm1(lap)

    def beyond(self, start: int) -> float:
        """The impressions that a person gets from position `start` on, on average."""
        return float(self.every(1, start)[0])


class Occupancy(NamedTuple):
    """How often a rule shows each arm at each level. An arm past the model's is an empty round."""

    arms: Ints  # [play]
    levels: Ints  # [play]
    category_levels: Ints  # [play]
    amounts: Floats  # [play]

    def value(self, model: Model) -> float:
        shown = self.arms < model.n_arms
        arms, factors = self.arms[shown], model.category_factors[self.category_levels[shown]]
        gates = model.gate[arms, self.levels[shown]] * factors
        return float(self.amounts[shown] @ (model.means[arms] * gates))

    def by_cell(self, model: Model) -> "Occupancy":
        """With one entry for each arm and pair of levels that is shown at all."""
        shown = (self.arms < model.n_arms) & (self.amounts > 0)
        shape = model.n_arms + 1, model.window + 1, model.window + 2
        codes = np.ravel_multi_index(self[:3], shape)
        cells, cell_of = np.unique(codes[shown], return_inverse=True)
        amounts = np.bincount(cell_of, self.amounts[shown]).astype(np.float64)
        arms, levels, category_levels = np.unravel_index(cells, shape)
        return Occupancy(arms, levels, category_levels, amounts)


def occupancy(
    model: Model, sequence: ArmSequence, survival: Survival | None, reach: int = 0
) -> Occupancy:
    """For a person or, with no `survival`, for a round in the long run.

    Its plays are the first few of the sequence, and the last lap of them stands for all later
    ones. That is exact, as levels repeat once the window holds nothing but the repeating part.
    They are also enough for another memory, whose window is up to `reach`.
    """
    settled = sequence.repeat_from + max(model.window, reach)
    arms = sequence.first(settled + sequence.period)
    if survival is None:
        amounts = np.append(np.zeros(settled), np.full(sequence.period, 1 / sequence.period))
    else:
        staying = 1 - quit_chances(model, arms)
        laps = survival.every(sequence.period, settled, float(staying[settled:].prod()))
        amounts = np.append(survival.first(settled), laps) * np.cumprod([1, *staying[:-1]])
    return Occupancy(
        arms, model.memory.levels_along(arms), model.category_levels_along(arms), amounts
    )


def total_of(model: Model, sequence: ArmSequence, survival: Survival | None) -> float:
    return occupancy(model, sequence, survival).value(model)


def quit_chances(model: Model, arms: Ints) -> Floats:
    """`[position]`: the chance of quitting there, for someone who got that far."""
    if model.quit is None:
        return np.zeros(len(arms))
    is_item = arms < model.n_items
    before = np.concatenate([np.zeros(model.window + 1, np.int64), np.cumsum(is_item)])
    return model.quit[before[model.window : -1] - before[: len(arms)]] * is_item


def quit_share(model: Model, plays: Occupancy) -> float:
    """The share of people who quit, from the `occupancy` of a sequence."""
    return float(plays.amounts @ quit_chances(model, plays.arms))


def check_bound(bound: float, value: float) -> None:
    """A bound below a value that was reached is a fault, and must never pass for a proof."""
    if not value <= bound + _ROUNDING * abs(bound):
        raise RuntimeError(
            f"the planner found a plan that earns {value!r}, above its own upper bound of "
            f"{bound!r}. That is a fault in priming-gym: please report it, with the model"
        )
