"""The report's sections, for each scenario and for what was swept, and the page around them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from priming_bench._recipes.agents import TRAINED
from priming_bench._recipes.envs import make_env
from priming_bench._report.audience_figures import opening_figure, position_figure, position_table
from priming_bench._report.figures import (
    Arms,
    causes_figure,
    curves_figure,
    gate_figure,
    strip_figure,
)
from priming_bench._report.files import swept_figure
from priming_bench._results.description import describe
from priming_bench._results.metrics import chosen_metric
from priming_bench._results.plot import Looks, agent_looks, draw, looks_for
from priming_bench._results.record import CAUSES, Record, Runs, benchmark_of
from priming_bench._results.results import Results
from priming_bench._results.rows import Columns, Row, ranking
from priming_bench._results.series import series_names, series_over, varied_options
from priming_bench._results.tables import paper_table, ranking_tables
from priming_gym import Model
from priming_gym.person.memory import RECENCY, Memory
from priming_gym.support.page import Section, write_page
from priming_gym.support.plotting import add_legend, new_axes
from priming_gym.support.tables import Table

_MOST_LINES = 20  # that a figure can keep apart


def looks_of(results: Results) -> Looks:
    return agent_looks(record["agent"] for record in results.records)


def comparison_section(
    title: str, agents: dict[str, Runs], looks: Looks, folder: Path, prefix: str
) -> Section:
    ranked = ranking(agents)
    agents = {row["agent"]: agents[row["agent"]] for row in ranked}
    section = Section(title, describe(agents), ranking_tables(ranked))
    first = min(agents[ranked[0]["agent"]], key=lambda run: run["seed"])
    seed, is_audience = first["seed"], "audience" in first
    model = None if "env" in first else _model_of(first)

    def add(name: str, figure: Figure, caption: str) -> None:
        section.add_figure(figure, folder, prefix + name, caption)

    if is_audience:
        section.tables.append(position_table(agents))
        add(
            "position",
            position_figure(agents, looks),
            "Over the whole run, with 95% bands. An agent can lead at one position by tiring "
            "people for the next.",
        )
    closing = " In the last stretch, nobody new arrives." if is_audience else ""
    online = [row for row in ranked if row["protocol"] != TRAINED]
    if first["benchmark"] is None:
        caption = "The mean over runs, with its 95% band. Higher is better."
        add("reward", curves_figure(title, agents, looks), caption + closing)
    elif online:
        learners = {row["agent"]: agents[row["agent"]] for row in online}
        caption = "Mean regret, with a 95% band for the mean. Lower is better."
        add("regret", curves_figure(title, learners, looks), caption + closing)
    if online and "regret_from" in benchmark_of(first):
        names, caption = _words_for_causes(first["arguments"].get("memory"))
        section.tables.append(_causes_table(online, names))
        add("causes", causes_figure(online, names), caption)
    if model:
        add("gate", gate_figure(model), _gate_caption(model.memory))
    shown = {agent: run for agent, runs in agents.items() for run in runs if run["seed"] == seed}
    arms = Arms.best_of(model) if model else Arms.commonest_in(list(shown.values()))
    if not is_audience:
        what = "Which arm each agent showed when, in"
        add("arms", strip_figure(arms, shown), f"{what} the run with seed {seed}.")
    elif all(run["audience"]["usual_arms"] for run in shown.values()):  # someone arrived late on
        what = "Each agent's commonest arm at each position, in the last quarter of"
        add("arms", opening_figure(arms, shown), f"{what} the run with seed {seed}.")
    return section


def swept_columns(records: Runs) -> list[str]:
    """Those that give a figure worth drawing."""
    drawn = []
    for column in [*Columns(records).swept, *varied_options(records)]:
        series = series_over(records, column)
        if len(series) <= _MOST_LINES and any(len(one.points) > 1 for one in series):
            drawn.append(column)
    return drawn


def swept_section(records: Runs, column: str, folder: Path) -> Section:
    table = paper_table(records, column, None, None)._replace(title="Means, ± 95%")
    section = Section(f"By {column}", "", [table])
    series, (figure, axes) = series_over(records, column), new_axes(section.title, "", "")
    lines = draw(axes, series, column, chosen_metric(records, None), looks_for(series))
    add_legend(figure, lines, series_names(series, None))
    caption = "Means at the end of a run, with 95% intervals."
    if not all(one.has_x for one in series):
        caption += f" A level line is an agent that was given no {column}."
    section.add_figure(figure, folder, swept_figure(column), caption)
    return section


def write_report(path: Path, title: str, sections: Sequence[Section], results: Results) -> None:
    versions = {
        f"{name} {version}" for run in results.records for name, version in run["versions"].items()
    }
    colours = {agent: look["color"] for agent, look in looks_of(results).items()}
    footer = f"Made with {', '.join(sorted(versions))}."
    if any(run["benchmark"] for run in results.records):
        footer = f"Regret is the benchmark's expected reward less the agent's. {footer}"
    write_page(path, title, sections, colours, footer)


def _model_of(run: Record) -> Model:
    """The person whose actions the record has."""
    arguments = run["arguments"]
    if "held_out" in run:
        arguments = arguments | {
            "resample": False,
            "instance_seed": run["held_out"]["first_instance"],
        }
    env = make_env(arguments, run["seed"])
    env.reset(seed=run["seed"])
    return env.unwrapped.model


def _gate_caption(memory: Memory) -> str:
    level = "its level"
    if memory.is_sum:
        level = "how often it was shown lately"
    elif memory.kind == RECENCY:
        level = "how long it has rested"
    return (
        f"How much of its mean an arm pays, by {level}. "
        "Where gates differ, the arms with the highest means are drawn."
    )


def _words_for_causes(memory: Any) -> tuple[list[str], str]:
    """Their names, and their figure's caption. Those of wear hold for any kind of memory."""
    early, late, off_peak = "wear-in", "wear-out", "at a level below or above that of its peak"
    if memory == "recency":
        early, late = "too much rest", "too little rest"
        off_peak = "after a longer or a shorter rest than its best"
    return ["weak arms", early, late], (
        f"Weak arms: showing arms with a lower peak. {early.capitalize()} and {late}: showing an "
        f"arm {off_peak}. Each is net of the benchmark's own loss, so it can be negative."
    )


def _causes_table(rows: list[Row], names: Sequence[str]) -> Table:
    body = [[row["agent"], *(f"{row[f'regret_from_{c}']:z,.1f}" for c in CAUSES)] for row in rows]
    return Table("Regret by cause", ["agent", *names], body, subjects=[row[0] for row in body])
