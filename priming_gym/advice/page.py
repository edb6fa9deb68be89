"""One page on a scenario, for a colleague: the finding, the curve, the advice and its limits."""

from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

from priming_gym.advice import Advice, wording
from priming_gym.advice.figures import pace_figure, rules_figure
from priming_gym.advice.fit_tables import item_table, level_tables
from priming_gym.logs.plot import curve_figure
from priming_gym.person.evidence import CANNOT_TELL, Evidence
from priming_gym.person.memory import LevelRule
from priming_gym.person.scenario import Scenario
from priming_gym.support.files import legible
from priming_gym.support.page import Section, write_page
from priming_gym.support.plotting import rendered, styled
from priming_gym.support.tables import Table

_LIMITS = (
    "The intervals are 95%. They cover the log's noise and the luck of picking the best of many "
    "items. They do not cover a change in the items or the people.",
    "The plan takes people to get as many impressions as in the log, unless they quit, and takes "
    "no item to tire them of another, except through a category that was fitted.",
)


def write_advice(advice: Advice, page: Path, source: Path | None = None) -> None:
    scenario, evidence = advice.scenario, advice.scenario.evidence
    what_to_show = _section("The advice", wording.advice(advice.best, evidence, for_page=True))
    if what_to_show.tables:
        _add_figures(what_to_show, advice)
    sections = [_section("Read this first", advice.cautions)] if advice.cautions else []
    if evidence is None:
        limits = ["This scenario has no evidence from a log, so it is taken to be exactly true."]
        sections.append(what_to_show)
    else:
        limits = list(_LIMITS)
        sections += [_finding(scenario, evidence), what_to_show, _numbers(scenario, evidence)]
    sections.append(_section("Limits", [*advice.notes, *limits]))
    footer = f"Made by priming-gym {version('priming-gym')}"
    if source:
        footer += f" from {legible(source.name)}"
    write_page(page, "Do repeats matter, and what should be shown?", sections, {}, f"{footer}.")


def _add_figures(section: Section, advice: Advice) -> None:
    with styled():
        section.embed(rendered(rules_figure(advice.best), "svg"), "What each rule earns.")
        if (sequence := advice.sequence) and sequence.pacing:
            svg = rendered(pace_figure(sequence.reward, sequence.pacing), "svg")
            section.embed(svg, "Reward per person against the share who quit, at each pace.")


def _finding(scenario: Scenario, evidence: Evidence) -> Section:
    lines = [f"From {wording.log_text(evidence)}. Brackets hold 95% intervals.", evidence.verdict]
    if evidence.finding != CANNOT_TELL:
        lines.append(evidence.caveat)
    section = _section("The finding", lines)
    if evidence.rows is not None:
        with styled():
            svg = rendered(curve_figure(scenario.model.replace(fallback=None), evidence), "svg")
        section.embed(svg, "How the response changes with recent showings.")
    return section


def _numbers(scenario: Scenario, evidence: Evidence) -> Section:
    model, section = scenario.model.replace(fallback=None), Section("The numbers", "")
    if evidence.rows is not None:
        section.text = (
            "The log's impressions are grouped below by their level, which is the "
            f"{LevelRule(model.memory, evidence.span).level_text}. The raw rate is the mean reward "
            "of those rows. "
            + (
                "The association allows for which item was shown, and for nothing about people."
                if evidence.finding == CANNOT_TELL
                else "The adjusted rate allows for which item was shown, and to whom and when."
            )
        )
        section.tables += level_tables(model, evidence, scenario.reward_scale, in_full=False)
    section.tables.append(item_table(model, evidence, scenario.reward_scale, in_full=False))
    return section


def _section(title: str, parts: Iterable[str | Table]) -> Section:
    section, lines = Section(title, ""), []
    for part in parts:
        if isinstance(part, Table):
            section.tables.append(part)
        elif part and section.tables:
            section.footnotes.append(part)
        elif part:
            lines.append(part)
    section.text = "\n".join(lines)
    return section
