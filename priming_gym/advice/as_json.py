"""A comparison under the keys of docs/analysts/commands.md."""

from typing import Any

from priming_gym.advice.results import Comparison, Gain, Optimised, Replayed, Reward, Sequenced
from priming_gym.advice.wording import description
from priming_gym.planning.rules import Cap

Json = dict[str, Any]


def rotation(plan: Optimised) -> Json:
    return {"cycle": plan.order} | _optimised(plan, "gain")


def sequence(plan: Sequenced) -> Json:
    keys = {
        "stay": plan.stay,
        "impressions": plan.impressions,
        "order": plan.order,
        "reached": plan.reached,
    }
    if pacing := plan.pacing:
        keys |= {
            "n_items": pacing.n_items,
            "pace": [pacing.sends, pacing.rounds],
            "best_pace": pacing.best._asdict(),
            "best_even_pace": pacing.even._asdict(),
            "best_pace_blocks": [block._asdict() for block in pacing.best_blocks],
            "paces": [one._asdict() | {"pace": one.pace._asdict()} for one in pacing.fixed],
        }
    return keys | _optimised(plan, "total")


def replay(plan: Replayed) -> Json:
    return _comparison(plan, "total") | {
        "impressions": plan.impressions,
        "cap_seconds": plan.best_cap.seconds,
        "caps": [
            {"cap": cap.plays, "seconds": cap.seconds, "total": total}
            for cap, total in plan.caps.items()
        ],
    }


def _optimised(plan: Optimised, key: str) -> Json:
    return {
        "blocks": [block._asdict() for block in plan.blocks],
        "upper_bound": plan.upper_bound,
        "exact": plan.exact,
        "arms": [arm._asdict() for arm in plan.arms],
        "cap_count_current": plan.best_cap.count_current,
    } | _comparison(plan, key)


def _comparison(plan: Comparison, key: str) -> Json:
    """`key` names a reward: "gain" for a round, or "total" for a person."""
    return _reward(plan.reward, key) | {
        "simplest": plan.simplest and plan.simplest.name,
        "advice_over_log": plan.over_the_log and _gain(plan.over_the_log),
        "best_cap": plan.best_cap.plays,
        "alternatives": [
            {"rule": rule.name, "description": description(rule), "items": rule.items}
            | ({"cap": rule.setting._asdict()} if isinstance(rule.setting, Cap) else {})
            | _reward(rule.reward, key)
            | _gain(rule.plan_over_it)
            for rule in plan.rules.values()
        ],
    }


def _reward(reward: Reward, key: str) -> Json:
    keys: Json = {key: reward.value}
    for name, interval in ((key, reward.interval), ("as_measured", reward.as_measured)):
        keys[f"{name}_low"], keys[f"{name}_high"] = interval or (None, None)
    keys["unseen_share"] = reward.unseen_share
    if reward.quit_share is not None:
        keys["quit_share"] = reward.quit_share
    return keys


def _gain(gain: Gain) -> Json:
    """`improvement` is the claim, so it is 0 where the log does not support the estimate."""
    keys: Json = {"improvement": gain.estimate if gain.is_clear else 0.0}
    if gain.interval and gain.as_measured:
        keys["improvement_low"], keys["improvement_high"] = gain.interval
        keys["improvement_as_measured"] = {"estimate": gain.estimate} | gain.as_measured._asdict()
    return keys | {"people_to_confirm": gain.people_to_confirm}
