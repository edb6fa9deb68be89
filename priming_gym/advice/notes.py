"""What a plan takes for granted, and what to try next."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from priming_gym.person.evidence import Evidence
from priming_gym.person.scenario import FITTED_MARK, PRESETS, Scenario
from priming_gym.support.spans import span_text

_MANY_IN_SLATES, _NEARLY_ALL = 0.05, 0.9  # as shares of rows


def notes_on(
    source: Any, stored: Scenario, scenario: Scenario, has_fallback: bool, is_replayed: bool
) -> Iterator[str]:
    """`stored` is the `scenario` as `source` has it, before any overrides."""
    if scenario.evidence:
        yield from _on_the_log(scenario.evidence, is_replayed)
        yield from _on_unfitted_rows(scenario.evidence, stored)
    elif stored.evidence:
        note = "--set changed the fitted person, so the log is no evidence for this plan."
        yield (
            f"{note} Its window now counts rounds, and not time." if stored.evidence.span else note
        )
    elif _is_a_fitted_file(source):
        yield (
            "This fit carries no finding or intervals, and may score unseen counts as 0. "
            "Do not rely on these gains: fit the log again."
        )
    if scenario.model.quit is not None:
        yield from _on_quitting(scenario, has_fallback)
    elif scenario.model.n_arms == 1 and not has_fallback:
        yield "For one item's best cap, add --fallback with what you earn by not showing it."


def _is_a_fitted_file(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike) or source in PRESETS:
        return False
    return Path(source).expanduser().read_bytes().startswith(f"# {FITTED_MARK}".encode())


def _on_the_log(evidence: Evidence, is_replayed: bool) -> Iterator[str]:
    if evidence.posterior is None:
        yield (
            "This file has no posterior, so its intervals are rough, and its best items may be "
            "flattered by luck: fit the log again."
        )
    if evidence.span and not is_replayed:
        yield (
            'The window is by the clock, so "per person" here covers only a person\'s impressions '
            f"within {span_text(evidence.span)}. Every rule, and what the log did, is taken "
            "to start with nothing remembered. A test needs each person for that long."
        )
    if evidence.scores is not None and not evidence.is_personalised:
        yield (
            "These rules show everyone the same items. AudienceTS.from_fit with your ranker's "
            "scores can suit items to people, and may earn more."
        )
    if evidence.leaving:
        yield (
            f"About {evidence.leaving:.0%} of clicks ended a person's rows, but the plan takes "
            "people to stay as long as they did in the log. More clicks would shorten their stays, "
            "so read the gains as gains per impression: those per person are smaller, and a test "
            "needs more people."
        )


def _on_unfitted_rows(evidence: Evidence, stored: Scenario) -> Iterator[str]:
    if evidence.span or not (evidence.people and stored.stay):
        return
    if (share := evidence.rows.sum() / evidence.people / stored.stay.mean) < _NEARLY_ALL:
        yield (
            f"Only {share:.0%} of people's impressions were fitted, as the others had no outcome "
            "or lay outside --where. The values per person take all of them to earn as those did."
        )


def cautions_on(stored: Scenario, scenario: Scenario, is_replayed: bool) -> Iterator[str]:
    """What a plan leaves out, and could be wrong by. It is read first."""
    if stored.evidence:
        yield from stored.evidence.cautions
    if stored.evidence and stored.evidence.is_personalised:
        yield (
            "Caution. This log was fitted with a ranker's scores, which suit items to people. A "
            "plan shows everyone the same items, and the log cannot say what that would earn. Keep "
            "the ranker: start AudienceTS.from_fit from this scenario, and pass it the scores."
        )
    if scenario.evidence and not is_replayed:
        yield from _on_the_times(scenario.evidence)


def _on_the_times(evidence: Evidence) -> Iterator[str]:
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


def _on_quitting(scenario: Scenario, has_fallback: bool) -> Iterator[str]:
    if not has_fallback:
        yield "Every round must show an item. To let the plan send less often, add --fallback 0."
    if scenario.stay is None:
        yield f"There is no stay, so those who do not quit get all {scenario.horizon:,} rounds."
    if scenario.evidence:
        yield (
            "The intervals take the chances of quitting as exact. The stay must be that of people "
            "who do not quit, counted in rounds whether or not anything is sent."
        )
