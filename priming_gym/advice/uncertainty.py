"""What a rule earns in each draw from a fit's posterior, and how sure its gain is."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from priming_gym.advice.results import Interval
from priming_gym.person.evidence import Evidence, Response
from priming_gym.person.model import Model
from priming_gym.person.posterior import DRAWS
from priming_gym.planning.value import Occupancy
from priming_gym.support.checks import Floats, Ints

if TYPE_CHECKING:
    from priming_gym.planning.replay import Replay  # Numba is slow to import


Cell = tuple[int, int, int]  # a curve, a level and a category level


class Earnings(NamedTuple):
    """What a rule earns in each of the posterior's draws."""

    as_measured: Floats  # [draw]: if the curve stays as it was last measured
    known: Floats  # [draw]: at the measured levels alone
    at_stake: dict[Cell, Floats]  # for each of the others, at a gate of 1
    unmeasured_share: float  # of its showings

    def bounded(self, open_gates: Any) -> Floats:
        """With a gate of 1 at those curves and levels, and of 0 at the other unmeasured ones."""
        return self.known + sum(self.at_stake[at] for at in self.at_stake if at in open_gates)

    def interval(self) -> Interval:
        highest = np.maximum(self.bounded(self.at_stake), self.as_measured)
        return Interval(central(self.known).low, central(highest).high)


class Uncertainty:
    """The people that a log allows. Arms past those of the fit, such as a fallback, are certain."""

    def __init__(self, fitted: Model, evidence: Evidence, replay: "Replay | None" = None) -> None:
        fitted = fitted.replace(fallback=None)
        self.is_in_doubt = evidence.is_in_doubt
        self._replay = replay
        self._rivals = evidence.rivals if replay or not evidence.span else ()
        responses = [one for rival in self._rivals for one in rival.responses]
        self.reach = max((one.level_rule.memory.window for one in responses), default=0)
        self._posterior = evidence.believed(fitted)
        self._draws = self._posterior.draws
        # On the scenario's scale: its means are these draws' medians.
        self._means = self._draws.means * (fitted.means / self._posterior.means().value)

    def earnings(self, model: Model, plays: Occupancy) -> Earnings:
        """`plays` are in order, and run as far as a memory of `reach` rounds needs."""
        posterior, unmeasured = self._posterior, 0.0
        means = self._means * self._under_rivals(model, plays)[:, None]
        plays = plays.by_cell(model)
        at_stake: dict[Cell, Any] = {}
        known, carried_on = np.zeros((2, DRAWS))
        for arm, level, category_level, amount in zip(*plays, strict=True):
            if arm >= len(posterior.rewards):
                known += amount * model.means[arm]
                continue
            cell = posterior.curve_of[arm], level, category_level if posterior.category else 0
            gates = [(posterior, *cell[:2])]
            if posterior.category and category_level <= model.window:
                gates.append((posterior.category, 0, category_level))
            earned = at_best = amount * means[:, arm]
            for one, curve, at in gates:
                gate = one.gate_draws[:, curve] @ one.to_levels[:, at]
                if one.measured[at]:
                    at_best = at_best * gate
                if one.measured[at] or not one.is_flat:
                    earned = earned * gate
            if all(one.measured[at] for one, _, at in gates):
                known += earned
            else:
                carried_on += earned
                at_stake[cell] = at_stake.get(cell, 0) + at_best
                unmeasured += amount
        return Earnings(
            known + carried_on, known, at_stake, float(unmeasured / plays.amounts.sum())
        )

    def _under_rivals(self, model: Model, plays: Occupancy) -> Floats:
        """`[draw]`: what the items earn under the draw's model, over that under the fitted one.
        The models that the log leaves open take turns."""
        is_item = plays.arms < model.n_items
        if not (self._rivals and plays.amounts @ is_item):
            return np.ones(DRAWS)
        arms, earned = plays.arms[is_item], []
        rates = model.means[arms] / self._rivals[0].by_arm[arms]
        for rival in self._rivals:
            factors = [self._factors(model, one, plays.arms)[is_item] for one in rival.responses]
            earned.append(
                plays.amounts[is_item] @ (rates * rival.by_arm[arms] * np.prod(factors, 0))
            )
        return np.resize(np.divide(earned, max(earned[0], 1e-300)), DRAWS)

    def _factors(self, model: Model, response: Response, arms: Ints) -> Floats:
        shown = model.category_of[arms] if response.by_category else arms
        if self._replay:
            levels = self._replay.levels_under(response.level_rule, shown)
        else:
            levels = response.level_rule.memory.levels_along(shown)
        return response.by_level.take(levels, mode="clip")

    def of_the_log(self, value: float) -> Earnings:
        """Its noise is the same noise that the means have, so much of it cancels in a gain."""
        earned = value * self._draws.total
        return Earnings(earned, earned, {}, 0.0)


def gain_as_measured(plan: Earnings, rival: Earnings) -> Interval:
    return central(_gain(plan.as_measured, rival.as_measured))


def gain_bounds(plan: Earnings, rival: Earnings) -> Interval:
    """Each unmeasured level is taken at 0 or at 1, whichever is worse for that end."""
    ratio = 1 + np.median(_gain(plan.as_measured, rival.as_measured))
    gates = plan.at_stake.keys() | rival.at_stake.keys()
    favourable = {
        at
        for at in gates
        if np.mean(plan.at_stake.get(at, 0)) > ratio * np.mean(rival.at_stake.get(at, 0))
    }
    worst, best = (
        central(_gain(plan.bounded(open_gates), rival.bounded(open_gates)))
        for open_gates in (gates - favourable, favourable)
    )
    carried_on = gain_as_measured(plan, rival)
    return Interval(min(worst.low, carried_on.low), max(best.high, carried_on.high))


def central(draws: Floats) -> Interval:
    low, high = np.quantile(draws, [0.025, 0.975])
    return Interval(float(low), float(high))


def _gain(ours: Floats, theirs: Floats) -> Floats:
    return ((ours + 1e-12) / (theirs + 1e-12) - 1).round(9)
