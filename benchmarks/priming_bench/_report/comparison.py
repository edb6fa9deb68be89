"""The report's section for one scenario, and the page around the sections."""

from collections.abc import Sequence
from pathlib import Path

from priming_bench._report.figures import causes_figure, gate_figure, regret_figure, strip_figure
from priming_bench._report.page import Section, write_page
from priming_bench._report.style import Looks, agent_looks
from priming_bench._report.tables import TextTable, ranking_tables
from priming_bench._runs.entrants import TRAINED
from priming_bench._runs.jobs import make_env
from priming_bench._runs.results import CAUSES, Results, Runs, describe, ranking


def looks_of(results: Results) -> Looks:
    return agent_looks(record["agent"] for record in results.records)


def comparison_section(
    title: str, agents: dict[str, Runs], looks: Looks, folder: Path, prefix: str
) -> Section:
    ranked = ranking(agents)
    section = Section(title, describe(agents), ranking_tables(ranked))
    if online := [row for row in ranked if row["protocol"] != TRAINED]:
        learners = {row["agent"]: agents[row["agent"]] for row in online}
        section.tables.append(_causes_table(online))
        section.add_figure(
            regret_figure(title, learners, looks, online[0]["benchmark"]),
            folder,
            f"{prefix}regret",
            "Mean regret, with a 95% band for the mean. Lower is better.",
        )
        section.add_figure(
            causes_figure(online),
            folder,
            f"{prefix}causes",
            "Weak arms: showing arms with a lower peak. Wear-in and wear-out: showing an arm "
            "before or after its peak count. Each is net of the benchmark's own loss, so it can "
            "be negative.",
        )
    first = min(agents[ranked[0]["agent"]], key=lambda run: run["seed"])
    seed = first["seed"]
    env = make_env(first["arguments"], seed)
    env.reset(seed=seed)
    model = env.unwrapped.model
    shown = {
        row["agent"]: run for row in ranked for run in agents[row["agent"]] if run["seed"] == seed
    }
    section.add_figure(
        gate_figure(model),
        folder,
        f"{prefix}gate",
        "How much of its mean an arm pays, by how often it was shown lately. "
        "Where gates differ, the arms with the highest means are drawn.",
    )
    section.add_figure(
        strip_figure(model, shown),
        folder,
        f"{prefix}arms",
        f"Which arm each agent showed when, in the run with seed {seed}.",
    )
    return section


def write_report(path: Path, title: str, sections: Sequence[Section], results: Results) -> None:
    versions = {
        f"{name} {version}" for run in results.records for name, version in run["versions"].items()
    }
    colours = {agent: look["color"] for agent, look in looks_of(results).items()}
    footer = "Regret is the benchmark's expected reward less the agent's. Made with "
    write_page(path, title, sections, colours, footer + ", ".join(sorted(versions)) + ".")


def _causes_table(rows: list[dict]) -> TextTable:
    body = [[row["agent"], *(f"{row[f'regret_from_{c}']:z,.1f}" for c in CAUSES)] for row in rows]
    return TextTable("Regret by cause", ["agent", "weak arms", "wear-in", "wear-out"], body)
