"""The best rotation or sequence, beside the simple rules."""

import itertools
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from priming_gym.advice.results import ArmShare, Block, Optimised, PaceValue, Pacing, Sequenced
from priming_gym.advice.uncertainty import Uncertainty
from priming_gym.advice.valuation import AS_GOOD, Valuation
from priming_gym.person.evidence import Evidence
from priming_gym.person.memory import COUNT
from priming_gym.person.model import Model
from priming_gym.planning.rotations import solve
from priming_gym.planning.rules import (
    CAP_RULES,
    EVERY_ROUND,
    Cap,
    Pace,
    capped,
    capped_by_category,
    greedy,
    paces_for,
)
from priming_gym.planning.sequences import best_sequence
from priming_gym.planning.value import (
    ArmSequence,
    Occupancy,
    Survival,
    occupancy,
    quit_chances,
    quit_share,
    total_of,
)

_SIMPLEST_FIRST = (
    *("best-arm", "every-round", "even-pace", "pace"),
    *("cap", "category-cap", "alternate", "both-caps", "soft-cap"),
)
_FEW_PEOPLE = 0.01  # a sequence is listed as far as this share of people get
_MOST_LISTED, _LONGEST_GREEDY = 1000, 5000
_FINALISTS = 3  # the paces whose items are searched for in full, besides every round


class _Rival(NamedTuple):
    sequence: ArmSequence
    setting: Cap | Pace | None = None


def compare_rotations(model: Model, evidence: Evidence | None, scale: float) -> Optimised:
    """For a round in the long run. The log's unit is the model's times `scale`."""
    best, rivals = solve(model), {"best-arm": _best_item(model, None)}
    if model.n_arms > 1:
        pair = np.argsort(-model.means, kind="stable")[:2].tolist()
        rivals["alternate"] = _Rival(ArmSequence.cycle(*pair))
    plan, bound = ArmSequence.cycle(*best.cycle), None if best.exact else best.upper_bound
    return _compared(model, evidence, scale, None, plan, bound, rivals)


def compare_sequences(
    model: Model, evidence: Evidence | None, scale: float, survival: Survival
) -> Sequenced:
    """For one person."""
    best = best_sequence(model, survival.stay, survival.horizon)
    plan = ArmSequence(np.array(best.arms), best.repeat_from)
    soft_cap = greedy(model, min(survival.length_until(1e-9), _LONGEST_GREEDY))
    if total_of(model, soft_cap, survival) >= best.total * (1 - 1e-12):
        plan = soft_cap  # among equals, the one that is easiest to explain
    if model.quit is not None and model.fallback is not None:
        rivals, pacing = _paces(model, scale, survival, plan)
    else:
        rivals = {"best-arm": _best_item(model, survival), "soft-cap": _Rival(soft_cap)}
        pacing = None
    bound = None if best.exact else best.upper_bound
    compared = _compared(model, evidence, scale, survival, plan, bound, rivals)
    staying = np.append(1, 1 - quit_chances(model, np.array(compared.order)))
    return Sequenced(
        **vars(compared),
        stay=survival.stay.spec,
        impressions=survival.beyond(0),
        reached=(survival.first(len(staying)) * np.cumprod(staying)).tolist(),
        pacing=pacing,
    )


def _compared(
    model: Model,
    evidence: Evidence | None,
    scale: float,
    survival: Survival | None,
    plan: ArmSequence,
    bound: float | None,
    rivals: dict[str, _Rival],
) -> Optimised:
    """`bound` is None if the plan is proven best. The best cap and the log join the rivals."""
    valuation = _valuation(model, evidence, scale, survival)
    reach = valuation.uncertainty.reach if valuation.uncertainty else 0
    plays = occupancy(model, plan, survival, reach)
    caps = _best_caps(model, evidence, survival)
    rules, played = {}, {}
    for name, (sequence, setting) in (
        rivals | {cap.rule: _Rival(one, cap) for cap, one in caps}
    ).items():
        played[name] = occupancy(model, sequence, survival, reach)
        arms = [arm for arm in dict.fromkeys(sequence.arms.tolist()) if arm < model.n_arms]
        rules[name] = valuation.rule(name, played[name], plays, arms, setting)

    reward = valuation.reward(plays)
    # A cap that leaves rounds empty may earn well above the plan, which must fill them all.
    least, most = AS_GOOD * reward.value, reward.value / AS_GOOD
    as_good = [name for name, rule in rules.items() if least <= rule.reward.value <= most]
    simplest = min(as_good, key=_SIMPLEST_FIRST.index, default=None)
    over_the_log = None
    if valuation.logged and model.quit is None:
        rules["log"] = valuation.rule("log", None, plays, [])
        over_the_log = valuation.gain(played[simplest] if simplest else plays, None)
    order = _listed(plan, survival) if survival else plan.arms.tolist()
    return Optimised(
        reward=reward,
        rules=rules,
        simplest=rules[simplest] if simplest else None,
        best_cap=caps[0][0],
        over_the_log=over_the_log,
        reward_name=evidence.reward_name if evidence else "reward",
        order=order,
        blocks=_blocks(model, order),
        arms=_shares(model, scale, plays),
        upper_bound=reward.value if bound is None else scale * bound,
        exact=bound is None,
    )


def _valuation(
    model: Model, evidence: Evidence | None, scale: float, survival: Survival | None
) -> Valuation:
    uncertainty = Uncertainty(model, evidence) if evidence else None
    if survival is None:
        return Valuation(model, scale, uncertainty)
    dispersion, spread = 1.0, survival.spread
    if evidence and evidence.dispersion is not None and evidence.person_spread is not None:
        dispersion = evidence.dispersion / scale
        spread = max(evidence.person_spread, spread)  # an override may have changed the stay
    if model.quit is not None:
        spread = max(spread, 1.0)  # quitting makes any stay about as varied as a geometric one
    logged = evidence.logged_reward * survival.beyond(0) if evidence else 0.0
    return Valuation(model, scale, uncertainty, logged, dispersion, spread)


def _best_item(model: Model, survival: Survival | None) -> _Rival:
    # Any arm on its own goes through the same levels.
    alone = occupancy(model, ArmSequence.cycle(0), survival).by_cell(model)
    earned = model.values_alone[: model.n_items, alone.levels] @ alone.amounts
    return _Rival(ArmSequence.cycle(int(earned.argmax())))


def _best_caps(
    model: Model, evidence: Evidence | None, survival: Survival | None
) -> list[tuple[Cap, ArmSequence]]:
    """One of each kind, starting with that for items."""
    uncapped = None if model.fallback is None else model.n_items
    caps = list(capped(model, uncapped, may_run_out=survival is not None))
    if model.has_shared_fatigue:
        caps += capped_by_category(model, uncapped, may_run_out=survival is not None)
    if evidence and evidence.span and model.memory.kind == COUNT:  # then it has only one reading
        span = evidence.span
        caps = [(cap._replace(seconds=span), arms) for cap, arms in caps if not cap.count_current]
    kinds = ([one for one in caps if one[0].rule == name] for name in CAP_RULES)
    return [
        max(kind, key=lambda one: round(total_of(model, one[1], survival), 12))
        for kind in kinds
        if kind
    ]


def _paces(
    model: Model, scale: float, survival: Survival, plan: ArmSequence
) -> tuple[dict[str, _Rival], Pacing]:
    """Sending in every round and at the best fixed pace, each with the best items found for it."""
    from priming_gym.planning.sequences.search import at_pace, improved  # Numba is slow to import

    def total(pace: Pace) -> float:
        return total_of(model, paced[pace], survival)

    paced = {pace: at_pace(model, survival, pace) for pace in paces_for(model.window)}
    ranked = sorted(paced, key=total, reverse=True)
    for pace in {EVERY_ROUND, *ranked[:_FINALISTS], next(pace for pace in ranked if pace.is_even)}:
        paced[pace] = improved(model, survival, paced[pace], keeps_pace=True)
    played = {pace: occupancy(model, one, survival) for pace, one in paced.items()}
    ranked = sorted(paced, key=total, reverse=True)
    best, even = ranked[0], next(pace for pace in ranked if pace.is_even)
    rivals = {"every-round": _Rival(paced[EVERY_ROUND])}
    if best != EVERY_ROUND:
        rivals["pace"] = _Rival(paced[best], best)
    if even not in (best, EVERY_ROUND):
        rivals["even-pace"] = _Rival(paced[even], even)
    fixed = [
        PaceValue(pace, scale * plays.value(model), quit_share(model, plays))
        for pace, plays in played.items()
    ]
    blocks = {pace: _blocks(model, _listed(paced[pace], survival)) for pace in (best, even)}
    own = _pace_of(model, plan, survival)
    return rivals, Pacing(model.n_items, *own, fixed, best, blocks[best], even, blocks[even])


def _pace_of(model: Model, plan: ArmSequence, survival: Survival) -> tuple[int, int]:
    """Its sends, and the rounds that hold them: in the plan's cycle if it has a short one, and
    otherwise over everyone's rounds."""
    longest = 2 * (model.window + 1)
    if survival.end >= 6 * longest:
        settled = plan.first(6 * longest)[2 * longest :] < model.n_items
        for period in range(1, longest + 1):
            if (settled[period:] == settled[:-period]).all():
                return int(settled[:period].sum()), period
    arms, *_, amounts = occupancy(model, plan, survival)
    sent = Fraction(amounts @ (arms < model.n_items) / amounts.sum())
    return sent.limit_denominator(longest).as_integer_ratio()


def _shares(model: Model, scale: float, plays: Occupancy) -> list[ArmShare]:
    shares = np.bincount(plays.arms, plays.amounts) / plays.amounts.sum()
    return [
        ArmShare(arm, model.arm_names[arm], float(scale * model.means[arm]), float(shares[arm]))
        for arm in np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)].tolist()
    ]


def _listed(sequence: ArmSequence, survival: Survival) -> list[int]:
    return sequence.first(min(survival.length_until(_FEW_PEOPLE), _MOST_LISTED)).tolist()


def _blocks(model: Model, arms: Iterable[int]) -> list[Block]:
    return [Block(model.arm_names[arm], len(list(run))) for arm, run in itertools.groupby(arms)]
