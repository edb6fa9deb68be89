"""Advice for a known user, beside the simple rules that it would replace."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from priming_bench._plan import rules
from priming_bench._plan.gains import Doubt, Plays, plays_of
from priming_gym import Model, best_sequence, solve
from priming_gym.evidence import Evidence
from priming_gym.sequences.caps import Cap, capped
from priming_gym.sequences.value import Reach, Route
from priming_gym.support.checks import number

FALLBACK = "(fallback)"

_FEW_PEOPLE = 0.01  # a sequence is listed as far as this share of people get
_MOST_LISTED, _LONGEST_GREEDY = 1000, 5000


def plan_summary(
    model: Model,
    evidence: Evidence | None = None,
    reach: Reach | None = None,
    fallback: float | None = None,
) -> dict[str, Any]:
    """The long-run plan in JSON's types. Given a `reach`, "sequence" has the one for a person."""
    n_items = model.n_arms
    if fallback is not None:
        model = _with_fallback(model, number("--fallback", fallback, 0, 1))
    summary = {
        "finding": evidence and evidence.finding,
        "verdict": evidence and evidence.verdict,
        "fallback": fallback,
    } | _Comparison(model, n_items, evidence, None).rotation()
    if reach is not None:
        summary["sequence"] = _Comparison(model, n_items, evidence, reach).sequence()
    return summary


class _Comparison:
    """For a round in the long run or, given a `reach`, for a person."""

    def __init__(
        self, model: Model, n_items: int, evidence: Evidence | None, reach: Reach | None
    ) -> None:
        self._model, self._n_items, self._reach = model, n_items, reach
        self._evidence, self._doubt = evidence, evidence and Doubt(model, evidence)

    def rotation(self) -> dict[str, Any]:
        model, plan = self._model, solve(self._model)
        rivals = [self._best_item()]
        if model.n_arms > 1:
            pair = np.argsort(-model.means, kind="stable")[:2].tolist()
            description = "alternate " + " and ".join(model.arm_names[arm] for arm in pair)
            rivals.append(("alternate", description, self._plays(rules.cycle(*pair))))
        return {
            "cycle": list(plan.cycle),
            "blocks": self._blocks(plan.cycle),
            "gain": plan.gain,
            "upper_bound": plan.upper_bound,
            "exact": plan.exact,
        } | self._against(rules.cycle(*plan.cycle), rivals, "gain")

    def sequence(self) -> dict[str, Any]:
        model, reach = self._model, self._reach
        assert reach is not None
        best = best_sequence(model, reach.stay, reach.horizon)
        soft_cap = rules.greedy(model, min(reach.length_until(1e-9), _LONGEST_GREEDY))
        route = Route(np.array(best.arms), best.repeat_from)
        if self._plays(soft_cap).value(model) >= best.total * (1 - 1e-12):
            route = soft_cap  # among equals, the one that is easiest to explain
        listed = route.first(min(reach.length_until(_FEW_PEOPLE), _MOST_LISTED)).tolist()
        rivals: list[tuple[str, str, Plays | float]] = [
            self._best_item(),
            ("soft-cap", "soft cap: whatever pays most right now", self._plays(soft_cap)),
        ]
        if self._evidence and self._evidence.logged_reward:
            logged = self._evidence.logged_reward * reach.beyond(0)
            rivals.append(("log", "what the log did", logged))
        return {
            "stay": reach.stay.spec,
            "impressions": reach.beyond(0),
            "order": listed,
            "blocks": self._blocks(listed),
            "reached": reach.first(len(listed) + 1).tolist(),
            "total": best.total,
            "upper_bound": best.upper_bound,
            "exact": best.exact,
        } | self._against(route, rivals, "total")

    def _against(self, route: Route, rivals: Sequence[Any], key: str) -> dict[str, Any]:
        """`key` names a rule's value: its "gain" for a round, or its "total" for a person."""
        model, plan = self._model, self._plays(route)
        cap, under_cap = self._best_cap()
        caps = [("cap", f"best frequency cap: {cap.describe(model.window)}", under_cap)]
        shares = np.bincount(plan.arms, plan.amounts) / plan.amounts.sum()
        low, high = self._doubt.value(plan) if self._doubt else (None, None)
        return {
            f"{key}_low": low,
            f"{key}_high": high,
            "unseen_share": self._doubt and self._doubt.unseen_share(plan),
            "arms": [
                {"arm": arm, "name": model.arm_names[arm], "mean": model.means[arm]}
                | {"share": shares[arm]}
                for arm in np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)].tolist()
            ],
            "best_cap": cap.plays,
            "cap_count_current": cap.count_current,
            "alternatives": [
                {"rule": rule, "description": description} | self._gain(plan, rival, key)
                for rule, description, rival in [*rivals[:2], *caps, *rivals[2:]]
            ],
        }

    def _gain(self, plan: Plays, rival: Plays | float, key: str) -> dict[str, Any]:
        """`improvement` is the claim, so it is 0 where the log does not support the estimate."""
        value = rival.value(self._model) if isinstance(rival, Plays) else rival
        estimate = round(plan.value(self._model) / value - 1, 12) if value else None
        if not self._doubt:
            return {key: value, "improvement": estimate}
        low, high = (round(end, 9) for end in self._doubt.gain(plan, rival))
        return {
            key: value,
            "improvement": estimate if low > 0 or high < 0 else 0.0,
            "improvement_low": low,
            "improvement_high": high,
        }

    def _best_item(self) -> tuple[str, str, Plays]:
        model, items = self._model, slice(self._n_items)
        alone = self._plays(rules.cycle(0))  # any arm on its own goes through the same levels
        arm = int((model.means[items] * (model.gate[items, alone.levels] @ alone.amounts)).argmax())
        return "best-arm", f"always {model.arm_names[arm]}", self._plays(rules.cycle(arm))

    def _best_cap(self) -> tuple[Cap, Plays]:
        uncapped = self._n_items if self._model.n_arms > self._n_items else None
        caps = ((cap, self._plays(route)) for cap, route in capped(self._model, uncapped))
        return max(caps, key=lambda one: round(one[1].value(self._model), 12))

    def _plays(self, route: Route) -> Plays:
        return plays_of(self._model, route, self._reach)

    def _blocks(self, arms: Sequence[int]) -> list[dict[str, Any]]:
        names = self._model.arm_names
        return [{"name": names[a], "rounds": len(list(run))} for a, run in itertools.groupby(arms)]


def _with_fallback(model: Model, value: float) -> Model:
    """One more arm, which never tires."""
    name = FALLBACK
    while name in model.arm_names:
        name += "'"
    gate = np.vstack([model.gate, np.ones(model.window + 1)])
    return Model([*model.means, value], gate, [*model.arm_names, name], memory=model.memory)
