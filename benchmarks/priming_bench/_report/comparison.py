"""The report's section for one scenario, and the page around the sections."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from priming_bench._recipes.agents import TRAINED
from priming_bench._recipes.envs import make_env
from priming_bench._report.audience_figures import opening_figure, position_figure, position_table
from priming_bench._report.figures import (
    Arms,
    causes_figure,
    gate_figure,
    regret_figure,
    reward_figure,
    strip_figure,
)
from priming_bench._report.tables import ranking_tables
from priming_bench._results.record import Record, Runs, scored
from priming_bench._results.results import Results
from priming_bench._results.rows import ranking
from priming_bench._results.style import Looks, agent_looks
from priming_bench._results.wording import describe
from priming_bench._runs.causes import CAUSES, cause_names
from priming_gym import Model
from priming_gym.support.page import Section, write_page
from priming_gym.support.tables import Table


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
    closing = " In the last stretch, nobody new arrives." * is_audience
    online = [row for row in ranked if row["protocol"] != TRAINED]
    if first["benchmark"] is None:
        caption = "The mean over runs, with its 95% band. Higher is better."
        add("reward", reward_figure(title, agents, looks), caption + closing)
    elif online:
        learners = {row["agent"]: agents[row["agent"]] for row in online}
        caption = "Mean regret, with a 95% band for the mean. Lower is better."
        add("regret", regret_figure(title, learners, looks, first["benchmark"]), caption + closing)
    is_recency = first["arguments"].get("memory") == "recency"
    if online and "regret_from" in scored(first):
        names = cause_names(is_recency)
        section.tables.append(_causes_table(online, names))
        off_peak = "at a level below or above that of its peak"
        if is_recency:
            off_peak = "after a longer or a shorter rest than its best"
        add(
            "causes",
            causes_figure(online, names),
            f"Weak arms: showing arms with a lower peak. {names[1].capitalize()} and {names[2]}: "
            f"showing an arm {off_peak}. Each is net of the benchmark's own loss, so it can be "
            "negative.",
        )
    if model:
        lately = "how long it has rested" if is_recency else "how often it was shown lately"
        add(
            "gate",
            gate_figure(model),
            f"How much of its mean an arm pays, by {lately}. "
            "Where gates differ, the arms with the highest means are drawn.",
        )
    shown = {agent: run for agent, runs in agents.items() for run in runs if run["seed"] == seed}
    arms = Arms.best_of(model) if model else Arms.commonest_in(list(shown.values()))
    if not is_audience:
        what = "Which arm each agent showed when, in"
        add("arms", strip_figure(arms, shown), f"{what} the run with seed {seed}.")
    elif all(run["audience"]["usual_arms"] for run in shown.values()):  # someone arrived late on
        what = "Each agent's commonest arm at each position, in the last quarter of"
        add("arms", opening_figure(arms, shown), f"{what} the run with seed {seed}.")
    return section


def write_report(path: Path, title: str, sections: Sequence[Section], results: Results) -> None:
    versions = {
        f"{name} {version}" for run in results.records for name, version in run["versions"].items()
    }
    colours = {agent: look["color"] for agent, look in looks_of(results).items()}
    has_regret = any(run["benchmark"] for run in results.records)
    footer = (
        "Regret is the benchmark's expected reward less the agent's. " * has_regret + "Made with "
    )
    write_page(path, title, sections, colours, footer + ", ".join(sorted(versions)) + ".")


def _model_of(run: Record) -> Model:
    env = make_env(run["arguments"], run["seed"])
    env.reset(seed=run["seed"])
    return env.unwrapped.model


def _causes_table(rows: list[dict], names: Sequence[str]) -> Table:
    body = [[row["agent"], *(f"{row[f'regret_from_{c}']:z,.1f}" for c in CAUSES)] for row in rows]
    return Table("Regret by cause", ["agent", *names], body)
