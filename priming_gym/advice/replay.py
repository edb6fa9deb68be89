"""The simple rules, valued at a log's own times. No one sequence is best at irregular times."""

from typing import Any

import numpy as np

from priming_gym.advice.gains import Plays, Uncertainty, counted_plays
from priming_gym.advice.valuation import AS_GOOD, Valuation
from priming_gym.person.evidence import Evidence
from priming_gym.person.memory import COUNT
from priming_gym.person.model import Model
from priming_gym.planning.replay import NO_CAP, Replay
from priming_gym.support.checks import Floats
from priming_gym.support.spans import span_text

_MOST_CAPS = 40  # above about 12, they are tried at even ratios
_PARTS = 1, 1 / 2, 1 / 3, 1 / 4, 1 / 6, 1 / 8, 1 / 12  # of the span; a cap may count over any


def replay_summary(
    model: Model, scale: float, evidence: Evidence, uncertainty: Uncertainty | None
) -> dict[str, Any]:
    """For one person over the whole log. The plan is the simplest rule as good as any."""
    assert evidence.arrivals and evidence.span and evidence.people and evidence.dispersion
    assert evidence.rewards is not None
    replay = Replay(model, evidence.arrivals, evidence.span)
    impressions = evidence.rows.sum() / evidence.people
    valuation = Valuation(
        model,
        scale,
        uncertainty,
        logged=evidence.rewards.sum() / evidence.people / scale,
        dispersion=evidence.dispersion / scale,
        person_spread=evidence.arrivals.person_spread,
    )

    def played(scores: Any, cap: int = NO_CAP, part: float = 1.0) -> Plays:
        return counted_plays(model, *replay.run(scores, cap, part), impressions * replay.weights)

    # With no cap, each item goes through the same levels whenever it is the favourite.
    pays, alone = model.values, played(0.0)
    earned = pays[:, alone.levels] @ alone.amounts
    earned[model.n_items :] = -1  # the fallback fills only what the items cannot
    always = played(earned[:, None])
    favourites = _items(model, always, earned)
    caps = {
        (cap, part * evidence.span): played(model.means[:, None], cap, part)
        for part in (_PARTS[:1] if model.memory.kind == COUNT else _PARTS)
        for cap in _caps_up_to(replay.most_within(part))
    }
    cap, within = max(caps, key=lambda key: (round(valuation.value(caps[key]), 12), key))
    words = f"at most {cap} in {span_text(within)}"
    if not (caps[cap, within].arms < model.n_items).any():
        words = "show nothing"
    rules = {  # the simplest first
        "best-arm": (f"always {favourites[0]}{' first' * (len(favourites) > 1)}", always),
        "cap": (f"best frequency cap: {words}", caps[cap, within]),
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
        "cap_seconds": within,
        "caps": [
            {"cap": cap, "seconds": seconds, "total": scale * valuation.value(plays)}
            for (cap, seconds), plays in caps.items()
        ],
        "alternatives": [
            {"rule": name, "description": description}
            | {"items": favourites if plays is always else _items(model, plays, model.means)}
            | valuation.earned(plays, "total")
            | valuation.gain(plan, plays)
            for name, (description, plays) in (rules | {"log": ("what the log did", None)}).items()
        ],
    }


def _caps_up_to(most: int) -> list[int]:
    caps: list[int] = np.unique(np.geomspace(1, most, _MOST_CAPS).round().astype(int)).tolist()
    return caps


def _items(model: Model, plays: Plays | None, scores: Floats) -> list[str]:
    """Those that it shows, highest score first."""
    arms = [] if plays is None else np.unique(plays.arms).tolist()
    return [model.arm_names[arm] for arm in sorted(arms, key=lambda arm: -scores[arm])]
