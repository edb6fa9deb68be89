"""The best plan and the simple rules, each with its value, in JSON's types."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from priming_gym.advice.gains import Plays, Uncertainty, plays_of
from priming_gym.advice.paces import fixed_paces, pace_of
from priming_gym.advice.replay import replay_summary
from priming_gym.advice.valuation import AS_GOOD, Valuation
from priming_gym.person.evidence import Evidence
from priming_gym.person.memory import COUNT
from priming_gym.person.model import Model
from priming_gym.planning.rotations import solve
from priming_gym.planning.rules import EVERY_ROUND, Cap, capped, greedy
from priming_gym.planning.sequences import best_sequence
from priming_gym.planning.value import ArmSequence, Survival, quit_chances, quit_share
from priming_gym.support.checks import number

_SIMPLEST_FIRST = ("best-arm", "every-round", "pace", "cap", "alternate", "soft-cap")
_FEW_PEOPLE = 0.01  # a sequence is listed as far as this share of people get
_MOST_LISTED, _LONGEST_GREEDY = 1000, 5000


class Rule(NamedTuple):
    name: str
    description: str
    route: ArmSequence | None  # None for what the log did


def plan_summary(
    model: Model,
    evidence: Evidence | None = None,
    reach: Survival | None = None,
    fallback: float | None = None,
    scale: float = 1.0,
    replay: bool = False,
) -> dict[str, Any]:
    """The long-run plan, unless people quit. Given a `reach`, "sequence" has the one for a person.
    With `replay`, "replay" has the best simple rule at the log's own times.
    Rewards and `fallback` are in the log's unit, which is the model's times `scale`."""
    if fallback is not None:
        model = model.replace(fallback=number("--fallback", fallback, 0, scale) / scale)
    elif model.fallback is not None:
        fallback = scale * model.fallback
    uncertainty = Uncertainty(model, evidence) if evidence else None
    common = model, scale, evidence, uncertainty
    summary: dict[str, Any] = {
        "finding": evidence and evidence.finding,
        "verdict": evidence and evidence.verdict,
        "fallback": fallback,
    }
    if model.quit is None:
        summary |= _Comparison(*common, None).rotation()
    if reach is not None:
        summary["sequence"] = _Comparison(*common, reach).sequence()
    if replay and evidence:
        summary["replay"] = replay_summary(model, scale, evidence, uncertainty)
    return summary


def sequence_summary(
    model: Model, evidence: Evidence, reach: Survival, scale: float = 1.0
) -> dict[str, Any]:
    """The "sequence" of `plan_summary` alone."""
    uncertainty = Uncertainty(model, evidence)
    return _Comparison(model, scale, evidence, uncertainty, reach).sequence()


@dataclass
class _Comparison:
    """For a round in the long run or, given a `reach`, for a person."""

    model: Model
    scale: float
    evidence: Evidence | None
    uncertainty: Uncertainty | None
    reach: Survival | None

    def rotation(self) -> dict[str, Any]:
        model, plan = self.model, solve(self.model)
        rivals = [self._best_item()]
        if model.n_arms > 1:
            pair = np.argsort(-model.means, kind="stable")[:2].tolist()
            description = "alternate " + " and ".join(model.arm_names[arm] for arm in pair)
            rivals.append(Rule("alternate", description, ArmSequence.cycle(*pair)))
        return {
            "cycle": list(plan.cycle),
            "blocks": self._blocks(plan.cycle),
            "gain": self.scale * plan.gain,
            "upper_bound": self.scale * plan.upper_bound,
            "exact": plan.exact,
        } | self._against(ArmSequence.cycle(*plan.cycle), rivals, "gain")

    def sequence(self) -> dict[str, Any]:
        model, reach = self.model, self.reach
        assert reach is not None
        best = best_sequence(model, reach.stay, reach.horizon)
        soft_cap = greedy(model, min(reach.length_until(1e-9), _LONGEST_GREEDY))
        route = ArmSequence(np.array(best.arms), best.repeat_from)
        if self._value(soft_cap) >= best.total * (1 - 1e-12):
            route = soft_cap  # among equals, the one that is easiest to explain
        listed = self._listed(route)
        staying = np.append(1, 1 - quit_chances(model, np.array(listed)))
        rivals = [self._best_item(), Rule("soft-cap", "soft cap: whatever pays most now", soft_cap)]
        pacing: dict[str, Any] = {}
        if model.quit is not None and model.fallback is not None:
            rivals, pacing = self._paces(route)
        if self.evidence and self.evidence.logged_reward and model.quit is None:
            rivals.append(Rule("log", "what the log did", None))
        return (
            {
                "stay": reach.stay.spec,
                "impressions": reach.beyond(0),
                "order": listed,
                "blocks": self._blocks(listed),
                "reached": (reach.first(len(staying)) * np.cumprod(staying)).tolist(),
                "total": self.scale * best.total,
                "upper_bound": self.scale * best.upper_bound,
                "exact": best.exact,
            }
            | pacing
            | self._against(route, rivals, "total")
        )

    def _paces(self, plan: ArmSequence) -> tuple[list[Rule], dict[str, Any]]:
        """Two rivals, and the keys that describe the plan's own pace and all the fixed ones."""
        model, reach = self.model, self.reach
        assert reach is not None
        routes, best = fixed_paces(model, reach)
        rivals = [
            Rule("every-round", "send every round", routes[EVERY_ROUND]),
            Rule("pace", f"best fixed pace: {best}", routes[best]),
        ][: 1 + (best != EVERY_ROUND)]
        curve = [
            {"pace": pace._asdict(), "total": self.scale * self._value(route)}
            | {"quit_share": quit_share(model, route, reach)}
            for pace, route in routes.items()
        ]
        own = pace_of(model, plan, reach)
        return rivals, {
            "n_items": model.n_items,
            "pace": own,
            "best_pace": best._asdict(),
            "best_pace_blocks": self._blocks(self._listed(routes[best])),
            "paces": curve,
        }

    def _against(self, route: ArmSequence, rivals: Sequence[Rule], key: str) -> dict[str, Any]:
        """`key` names a rule's value: its "gain" for a round, or its "total" for a person."""
        model, plan = self.model, self._plays(route)
        cap, under_cap = self._best_cap()
        alternatives: list[dict[str, Any]] = [
            {"rule": rule.name, "description": rule.description, "items": self._items(rule.route)}
            | self._earned(rule.route, key)
            | self._gain(route, rule.route)
            for rule in [*rivals[:2], under_cap, *rivals[2:]]
        ]
        enough = AS_GOOD * self.scale * plan.value(model)
        as_good = {
            rule["rule"] for rule in alternatives if enough <= rule[key] <= enough / AS_GOOD**2
        }
        simplest = next((name for name in _SIMPLEST_FIRST if name in as_good), None)
        routes = {rule.name: rule.route for rule in (*rivals, under_cap)}
        shares = np.bincount(plan.arms, plan.amounts) / plan.amounts.sum()
        earned = self._earned(route, key)
        del earned[key]  # the solver's own figure stands
        return earned | {
            "simplest": simplest,
            "advice_over_log": self._gain(routes.get(simplest or "") or route, None)
            if "log" in routes
            else None,
            "arms": [
                {"arm": arm, "name": model.arm_names[arm], "mean": self.scale * model.means[arm]}
                | {"share": shares[arm]}
                for arm in np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)].tolist()
            ],
            "best_cap": cap.plays,
            "cap_count_current": cap.count_current,
            "alternatives": alternatives,
        }

    @cached_property
    def _valuation(self) -> Valuation:
        model, evidence, reach = self.model, self.evidence, self.reach
        if reach is None:
            return Valuation(model, self.scale, self.uncertainty)
        dispersion, spread = 1.0, reach.spread
        if evidence and evidence.dispersion is not None and evidence.person_spread is not None:
            dispersion = evidence.dispersion / self.scale
            spread = max(evidence.person_spread, spread)  # --set may have changed the stay
        if model.quit is not None:
            spread = max(spread, 1.0)  # quitting makes any stay about as varied as a geometric one
        logged = evidence.logged_reward * reach.beyond(0) if evidence else 0.0
        return Valuation(model, self.scale, self.uncertainty, logged, dispersion, spread)

    def _earned(self, route: ArmSequence | None, key: str) -> dict[str, Any]:
        earned = self._valuation.earned(route and self._plays(route), key)
        if self.model.quit is not None and route and self.reach:
            earned["quit_share"] = quit_share(self.model, route, self.reach)
        return earned

    def _gain(self, plan: ArmSequence, rival: ArmSequence | None) -> dict[str, Any]:
        return self._valuation.gain(self._plays(plan), rival and self._plays(rival))

    def _value(self, route: ArmSequence) -> float:
        return self._plays(route).value(self.model)

    def _best_item(self) -> Rule:
        model, items = self.model, slice(self.model.n_items)
        alone = self._plays(ArmSequence.cycle(0))  # any arm on its own goes through the same levels
        arm = int((model.means[items] * (model.gate[items, alone.levels] @ alone.amounts)).argmax())
        return Rule("best-arm", f"always {model.arm_names[arm]}", ArmSequence.cycle(arm))

    def _best_cap(self) -> tuple[Cap, Rule]:
        model = self.model
        span = self.evidence.span if self.evidence and model.memory.kind == COUNT else None
        uncapped = self.model.n_items if model.n_arms > self.model.n_items else None
        options = capped(model, uncapped, may_run_out=self.reach is not None)
        # A cap by the clock has only one reading.
        caps = [one for one in options if not (span and one[0].count_current)]
        cap, route = max(caps, key=lambda one: round(self._value(one[1]), 12))
        shows = (route.arms < model.n_items).any()
        words = cap.describe(model.window, span) if shows else "show nothing"
        return cap, Rule("cap", f"best frequency cap: {words}", route)

    def _plays(self, route: ArmSequence) -> Plays:
        return plays_of(self.model, route, self.reach)

    def _items(self, route: ArmSequence | None) -> list[str]:
        """In the order in which they are first shown."""
        arms = [] if route is None else route.arms[route.arms < self.model.n_arms].tolist()
        return [self.model.arm_names[arm] for arm in dict.fromkeys(arms)]

    def _listed(self, route: ArmSequence) -> list[int]:
        assert self.reach is not None
        return route.first(min(self.reach.length_until(_FEW_PEOPLE), _MOST_LISTED)).tolist()

    def _blocks(self, arms: Sequence[int]) -> list[dict[str, Any]]:
        names = self.model.arm_names
        return [{"name": names[a], "rounds": len(list(run))} for a, run in itertools.groupby(arms)]
