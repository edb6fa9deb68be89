"""Advice for a known or fitted person, beside the simple rules that it would replace."""

import os
from pathlib import Path
from typing import Any

from priming_bench._plan.summary import plan_summary
from priming_gym.scenario import PRESETS, Scenario, load_scenario
from priming_gym.sequences.value import Reach
from priming_gym.support.spans import span_text


def plan_for(
    loaded: Scenario, source: str | os.PathLike[str], fallback: float | None = None
) -> dict[str, Any]:
    """`plan_summary` of a scenario that was loaded from `source`, with notes on it."""
    if loaded.resample:
        raise ValueError("resample=true has no one person to plan for: add --set resample=false")
    reach = Reach(loaded.stay, loaded.horizon) if loaded.stay else None
    summary = plan_summary(loaded.model, loaded.evidence, reach, fallback, loaded.reward_scale)
    return summary | {"notes": _notes(source, loaded, fallback)}


def _notes(source: str | os.PathLike[str], loaded: Scenario, fallback: float | None) -> list[str]:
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
    if loaded.evidence and (span := loaded.evidence.span):
        notes.append(
            f"The window is by the clock, so here a person stands for one person's impressions "
            f'within {span_text(span)}, starting with nothing remembered. So does "what the log '
            'did". A test needs each person for that long.'
        )
    if loaded.evidence and (leaving := loaded.evidence.leaving):
        notes.append(
            f"About {leaving:.0%} of clicks ended a person's rows, but the plan takes people to "
            "stay as long as they did in the log. More clicks would shorten their stays, so read "
            "the gains as gains per impression: those per person are smaller, and a test needs "
            "more people."
        )
    if loaded.model.n_arms == 1 and fallback is None:
        notes.append("For one item's best cap, add --fallback with what a slot earns otherwise.")
    return notes
