"""Advice for a known or fitted person, beside the simple rules that it would replace."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from priming_gym.advice.summary import plan_summary
from priming_gym.person.evidence import Evidence
from priming_gym.person.scenario import PRESETS, Scenario, load_scenario
from priming_gym.planning.value import Survival
from priming_gym.support.spans import span_text

_MANY_IN_SLATES = 0.05  # as a share of rows


def plan_for(
    loaded: Scenario, source: str | os.PathLike[str], fallback: float | None = None
) -> dict[str, Any]:
    """`plan_summary` of a scenario that was loaded from `source`, with notes on it."""
    if loaded.resample:
        raise ValueError("resample=true has no one person to plan for: add --set resample=false")
    reach = Survival(loaded.lifetime, loaded.horizon) if loaded.lifetime else None
    replay = _has_the_logs_times(loaded, source)
    summary = plan_summary(
        loaded.model, loaded.evidence, reach, fallback, loaded.reward_scale, replay
    )
    cautions = list(_cautions(loaded.evidence)) if loaded.evidence and not replay else []
    return summary | {"cautions": cautions, "notes": _notes(source, loaded, fallback, replay)}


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
        if stored := load_scenario(source).evidence:
            notes.append(
                "--set changed the fitted person, so the log is no evidence for this plan."
                + " Its window now counts rounds, and not time." * bool(stored.span)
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
    if loaded.evidence and loaded.evidence.span and not replay:
        notes.append(
            'The window is by the clock, so "per person" here covers only a person\'s impressions '
            f"within {span_text(loaded.evidence.span)}. Every rule, and what the log did, is taken "
            "to start with nothing remembered. A test needs each person for that long."
        )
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
        notes.append(
            "For one item's best cap, add --fallback with what you earn by not showing it."
        )
    return notes


def _cautions(evidence: Evidence) -> Iterator[str]:
    """What a plan without a replay leaves out, and could be wrong by. It is read first."""
    if evidence.arrivals:
        yield (
            "This plan ignores the log's own times, so its advice and gains can be far off. To use "
            "those times, leave the stay and the horizon as fitted, and set no quit."
        )
    elif evidence.span and evidence.posterior is None:
        yield (
            "This plan ignores the log's own times, so its advice and gains can be far off. To use "
            "those times, fit the log again."
        )
    elif evidence.slate_share >= _MANY_IN_SLATES:
        yield (
            "The log has slates, but this plan shows one item at a time, and may repeat an item "
            "within a slate. So its gains can be far too high. To plan for slates, fit with a "
            "window by the clock, such as --window 24h."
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
