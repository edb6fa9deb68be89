"""The simple rules, valued at a log's own times. No one sequence is best at irregular times."""

import itertools

import numpy as np

from priming_gym.advice.results import Replayed
from priming_gym.advice.uncertainty import Uncertainty
from priming_gym.advice.valuation import AS_GOOD, Valuation
from priming_gym.person.evidence import Evidence
from priming_gym.person.memory import COUNT
from priming_gym.person.model import Model
from priming_gym.planning.replay import Replay
from priming_gym.planning.rules import CAP_RULES, MOST_CATEGORY_CAPS, Cap, sizes_up_to
from priming_gym.planning.value import Occupancy
from priming_gym.support.checks import Floats

_MOST_CAPS = 20
_PARTS = 1, 1 / 2, 1 / 3, 1 / 4, 1 / 6, 1 / 8, 1 / 12  # of the span; a cap may count over any


def compare_replays(model: Model, evidence: Evidence, scale: float) -> Replayed:
    """For one person over the whole log."""
    assert evidence.arrivals and evidence.span and evidence.people and evidence.dispersion
    assert evidence.rewards is not None
    replay = Replay(model, evidence.arrivals, evidence.span)
    impressions = float(evidence.rows.sum() / evidence.people)
    valuation = Valuation(
        model,
        scale,
        Uncertainty(model, evidence, replay),
        logged=float(evidence.rewards.sum() / evidence.people / scale),
        dispersion=evidence.dispersion / scale,
        person_spread=evidence.arrivals.person_spread,
    )

    def played(scores: Floats, cap: Cap | None = None, is_greedy: bool = False) -> Occupancy:
        plays = replay.run(scores, cap, is_greedy)
        return plays._replace(amounts=impressions * plays.amounts)

    # With no cap, each item goes through the same levels whenever it is the favourite.
    alone = played(np.zeros(1)).by_cell(model)
    earned = model.values_alone[:, alone.levels] @ alone.amounts
    earned[model.n_items :] = -1  # the fallback fills only what the items cannot
    parts = _PARTS[:1] if model.memory.kind == COUNT else _PARTS
    caps = {
        cap: played(model.means[:, None], cap)
        for part in parts
        for cap in _caps_within(replay, part * evidence.span, model.has_shared_fatigue)
    }
    ranked = sorted(
        caps, key=lambda cap: (round(valuation.value(caps[cap]), 12), cap.plays, cap.seconds)
    )
    best = {cap.rule: cap for cap in ranked}
    rivals = {  # the simplest first
        "best-arm": played(earned[:, None]),
        **{name: caps[best[name]] for name in CAP_RULES if name in best},
        "soft-cap": played(model.values, is_greedy=True),
    }

    enough = AS_GOOD * max(map(valuation.value, rivals.values()))
    simplest = next(name for name, plays in rivals.items() if valuation.value(plays) >= enough)
    plan, rules = rivals[simplest], {}
    for name, plays in rivals.items():
        scores = earned if name == "best-arm" else model.means
        arms = sorted(np.unique(plays.by_cell(model).arms).tolist(), key=(-scores).__getitem__)
        rules[name] = valuation.rule(name, plays, plan, arms, best.get(name))
    rules["log"] = valuation.rule("log", None, plan, [])
    return Replayed(
        reward=rules[simplest].reward,
        rules=rules,
        simplest=rules[simplest],
        best_cap=best["cap"],
        over_the_log=rules["log"].plan_over_it,
        reward_name=evidence.reward_name,
        impressions=impressions,
        caps={
            cap: scale * valuation.value(plays) for cap, plays in caps.items() if cap.rule == "cap"
        },
    )


def _caps_within(replay: Replay, seconds: float, has_categories: bool) -> list[Cap]:
    most = replay.most_within(seconds)
    caps = [Cap(plays, seconds=seconds) for plays in sizes_up_to(most, _MOST_CAPS)[::-1]]
    if has_categories:
        pairs = itertools.combinations_with_replacement(sizes_up_to(most, MOST_CATEGORY_CAPS), 2)
        caps += [Cap(plays, seconds=seconds, category_plays=more) for more, plays in pairs]
    return caps
