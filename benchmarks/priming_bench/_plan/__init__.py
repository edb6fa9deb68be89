"""Advice for a known or fitted person, beside the simple rules that it would replace."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from priming_bench._plan.summary import plan_summary
from priming_gym.evidence import Evidence
from priming_gym.scenario import PRESETS, Scenario, load_scenario
from priming_gym.sequences.value import Reach
from priming_gym.support.spans import span_text


def plan_for(
    loaded: Scenario, source: str | os.PathLike[str], fallback: float | None = None
) -> dict[str, Any]:
    """`plan_summary` of a scenario that was loaded from `source`, with notes on it."""
    if loaded.resample:
        raise ValueError("resample=true has no one person to plan for: add --set resample=false")
    reach = Reach(loaded.lifetime, loaded.horizon) if loaded.lifetime else None
    replay = _has_the_logs_times(loaded, source)
    summary = plan_summary(
        loaded.model, loaded.evidence, reach, fallback, loaded.reward_scale, replay
    )
    return summary | {"notes": _notes(source, loaded, fallback, replay)}


def _has_the_logs_times(loaded: Scenario, source: str | os.PathLike[str]) -> bool:
    """The fit kept them, and nothing has changed how long people stay."""
    if not (loaded.evidence and loaded.evidence.arrivals) or loaded.model.quit is not None:
        return False
    stored = load_scenario(source)
    is_fitted_stay = isinstance(stored.arguments["stay"], dict)
    return is_fitted_stay and all(
        loaded.arguments[key] == stored.arguments[key] for key in ("stay", "horizon")
    )


def _notes(
    source: str | os.PathLike[str], loaded: Scenario, fallback: float | None, replay: bool
) -> list[str]:
    notes = []
    if loaded.evidence is None and source not in PRESETS:
        if load_scenario(source).evidence:
            notes.append(
                "--set changed the fitted person, so the log is no evidence for this plan."
            )
        elif Path(source).expanduser().read_bytes().startswith(b"# Fitted to "):
            notes.append(
                "This fit carries no finding or intervals, and may score unseen counts as 0. "
                "Do not rely on these gains: fit the log again."
            )
    if loaded.evidence and loaded.evidence.posterior is None:
        notes.append(
            "This file has no posterior, so its intervals are rough, and its best items may be "
            "flattered by luck: fit the log again."
        )
    if loaded.evidence:
        notes += _on_the_clock(loaded.evidence, replay)
    if loaded.evidence and (leaving := loaded.evidence.leaving):
        notes.append(
            f"About {leaving:.0%} of clicks ended a person's rows, but the plan takes people to "
            "stay as long as they did in the log. More clicks would shorten their stays, so read "
            "the gains as gains per impression: those per person are smaller, and a test needs "
            "more people."
        )
    if loaded.model.quit is not None:
        notes += _on_quitting(loaded, fallback)
    elif loaded.model.n_arms == 1 and fallback is None:
        notes.append("For one item's best cap, add --fallback with what a round earns otherwise.")
    return notes


def _on_the_clock(evidence: Evidence, replay: bool) -> Iterator[str]:
    if replay:
        yield (
            "The window is by the clock, so each rule is valued at the log's own times. A rule "
            "that is not listed might earn more. A test needs each person for as long as the log "
            "had them."
        )
    elif evidence.span:
        yield (
            f"The window is by the clock, so here a person stands for one person's impressions "
            f'within {span_text(evidence.span)}, starting with nothing remembered. So does "what '
            'the log did". A test needs each person for that long.'
        )
        if evidence.arrivals or evidence.posterior is None:
            yield (
                "People who come back sooner still remember, so these gains and this advice can "
                "be far off for them. To allow for that, plan "
                + ("with the fit's own stay, and no quit." if evidence.arrivals else "a new fit.")
            )


def _on_quitting(loaded: Scenario, fallback: float | None) -> Iterator[str]:
    if fallback is None and loaded.model.fallback is None:
        yield "Every round must show an item. To let the plan send less often, add --fallback 0."
    if loaded.stay is None:
        yield f"There is no stay, so those who do not quit get all {loaded.horizon:,} rounds."
    if loaded.evidence:
        yield (
            "The intervals take the chances of quitting as exact. The stay must be that of people "
            "who do not quit, counted in rounds whether or not anything is sent."
        )
