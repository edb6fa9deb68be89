"""The simple rules, valued at a log's own times. No one sequence is best at irregular times."""

import numpy as np

from priming_gym.advice.results import Replayed
from priming_gym.advice.uncertainty import Uncertainty
from priming_gym.advice.valuation import AS_GOOD, Valuation
from priming_gym.person.evidence import Evidence
from priming_gym.person.memory import COUNT
from priming_gym.person.model import Model
from priming_gym.planning.replay import Replay
from priming_gym.planning.rules import Cap
from priming_gym.planning.value import Occupancy
from priming_gym.support.checks import Floats

_MOST_CAPS = 40  # above about 12, they are tried at even ratios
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

    def played(scores: Floats, cap: Cap | None = None) -> Occupancy:
        plays = replay.run(scores, cap)
        return plays._replace(amounts=impressions * plays.amounts)

    # With no cap, each item goes through the same levels whenever it is the favourite.
    alone = played(np.zeros(1)).by_cell(model)
    earned = model.values[:, alone.levels] @ alone.amounts
    earned[model.n_items :] = -1  # the fallback fills only what the items cannot
    parts = _PARTS[:1] if model.memory.kind == COUNT else _PARTS
    caps = {
        cap: played(model.means[:, None], cap)
        for part in parts
        for cap in _caps_within(replay, part * evidence.span)
    }
    best_cap = max(caps, key=lambda cap: (round(valuation.value(caps[cap]), 12), cap))
    rivals = {  # the simplest first
        "best-arm": played(earned[:, None]),
        "cap": caps[best_cap],
        "soft-cap": played(model.values),
    }

    enough = AS_GOOD * max(map(valuation.value, rivals.values()))
    simplest = next(name for name, plays in rivals.items() if valuation.value(plays) >= enough)
    plan, rules = rivals[simplest], {}
    for name, plays in rivals.items():
        scores = earned if name == "best-arm" else model.means
        arms = sorted(np.unique(plays.by_cell(model).arms).tolist(), key=(-scores).__getitem__)
        rules[name] = valuation.rule(name, plays, plan, arms, best_cap if name == "cap" else None)
    rules["log"] = valuation.rule("log", None, plan, [])
    return Replayed(
        reward=rules[simplest].reward,
        rules=rules,
        simplest=rules[simplest],
        best_cap=best_cap,
        over_the_log=rules["log"].plan_over_it,
        reward_name=evidence.reward_name,
        impressions=impressions,
        caps={cap: scale * valuation.value(plays) for cap, plays in caps.items()},
    )


def _caps_within(replay: Replay, seconds: float) -> list[Cap]:
    plays = np.geomspace(1, replay.most_within(seconds), _MOST_CAPS).round().astype(int)
    return [Cap(one, seconds=seconds) for one in np.unique(plays).tolist()]
