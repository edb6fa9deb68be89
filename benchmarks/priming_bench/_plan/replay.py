"""The simple rules, valued at a log's own times. No one sequence is best at irregular times."""

from typing import Any

import numpy as np

from priming_bench._plan.gains import Plays, Uncertainty, counted_plays
from priming_bench._plan.valuation import AS_GOOD, Valuation
from priming_gym import Model
from priming_gym.evidence import Evidence
from priming_gym.sequences.replay import NO_CAP, Replay
from priming_gym.support.spans import span_text

_MOST_CAPS = 40  # above about 12, they are tried at even ratios


def replay_summary(model: Model, evidence: Evidence, scale: float) -> dict[str, Any]:
    """For one person over the whole log. The plan is the simplest rule as good as any."""
    assert evidence.arrivals and evidence.span and evidence.people and evidence.dispersion
    assert evidence.rewards is not None
    replay = Replay(model, evidence.arrivals, evidence.span)
    impressions = evidence.rows.sum() / evidence.people
    valuation = Valuation(
        model,
        scale,
        Uncertainty(model, evidence),
        logged=evidence.rewards.sum() / evidence.people / scale,
        dispersion=evidence.dispersion / scale,
        person_spread=evidence.arrivals.person_spread,
    )

    def played(scores: Any, cap: int = NO_CAP) -> Plays:
        return counted_plays(model, *replay.run(scores, cap), impressions * replay.weights)

    # Any arm on its own goes through the same levels.
    pays, alone = model.means[:, None] * model.gate, played(0.0)
    best = int((pays[: model.n_items, alone.levels] @ alone.amounts).argmax())
    most = replay.most_in_a_window
    caps = np.unique(np.geomspace(1, most, _MOST_CAPS).round().astype(int)).tolist()
    capped = {cap: played(model.means[:, None], cap) for cap in caps}
    cap = max(reversed(caps), key=lambda cap: round(valuation.value(capped[cap]), 12))
    words = f"at most {cap} in {span_text(evidence.span)}"
    if not (capped[cap].arms < model.n_items).any():
        words = "show nothing"
    rules = {  # the simplest first
        "best-arm": (f"always {model.arm_names[best]}", alone._replace(arms=alone.arms + best)),
        "cap": (f"best frequency cap: {words}", capped[cap]),
        "soft-cap": ("soft cap: whatever pays most now", played(pays)),
    }

    enough = AS_GOOD * max(valuation.value(plays) for _, plays in rules.values())
    simplest = next(name for name, (_, plays) in rules.items() if valuation.value(plays) >= enough)
    plan = rules[simplest][1]
    return valuation.earned(plan, "total") | {
        "impressions": float(impressions),
        "simplest": simplest,
        "advice_over_log": valuation.gain(plan, None),
        "best_cap": cap,
        "caps": [{"cap": cap, "total": scale * valuation.value(capped[cap])} for cap in caps],
        "alternatives": [
            {"rule": name, "description": description, "items": _items(model, plays)}
            | valuation.earned(plays, "total")
            | valuation.gain(plan, plays)
            for name, (description, plays) in (rules | {"log": ("what the log did", None)}).items()
        ],
    }


def _items(model: Model, plays: Plays | None) -> list[str]:
    """Those that it shows, highest mean first."""
    arms = [] if plays is None else np.unique(plays.arms).tolist()
    return [model.arm_names[arm] for arm in sorted(arms, key=lambda arm: -model.means[arm])]
