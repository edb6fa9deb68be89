"""The paper's experiments, run and drawn."""

from pathlib import Path

import numpy as np

from priming_bench._jobs.batch import run_batch
from priming_bench._jobs.execute import new_pool
from priming_bench._jobs.settings import make_jobs
from priming_bench._paper import experiments
from priming_bench._paper.growth import Scenarios, growth_figures, growth_section
from priming_bench._recipes.agent_names import parse_agents
from priming_bench._recipes.env_names import priming_env
from priming_bench._recipes.recipe import Search
from priming_bench._report.figures import curves_figure
from priming_bench._report.files import PAGE, PERSON_FIGURES, check_output, write_tables
from priming_bench._report.sections import comparison_section, looks_of, write_report
from priming_bench._results.metrics import regret_curves, with_margin
from priming_bench._results.plot import MARKERS
from priming_bench._results.record import by_scenario
from priming_bench._results.results import RunError
from priming_bench._results.store import RUNS_FOLDER
from priming_gym import PrimingEnv, benchmark
from priming_gym.support.checks import whole_number
from priming_gym.support.page import Section
from priming_gym.support.plotting import add_legend, new_axes, styled
from priming_gym.support.tables import Table

# One agent under rising settings: shades of one hue, not the agents' colours.
_SHADES = ["#B8A9D9", "#8B70C0", "#5B3A9B", "#25104F"]


def reproduce(
    folder: Path,
    runs: int,
    longest: int,
    workers: int | None,
    scheduler: str | None,
    overwrite: bool,
) -> list[Section]:
    seeds = range(whole_number("runs", runs, 1, 10_000))
    longest = whole_number("longest", longest, experiments.HORIZONS[0], experiments.HORIZONS[-1])
    horizons = [horizon for horizon in experiments.HORIZONS if horizon <= longest]
    figures = [f"experiment-{number}-{name}" for number in (1, 2) for name in PERSON_FIGURES]
    figures += ["experiment-3", "experiment-4", *growth_figures(horizons)]
    check_output(
        folder, overwrite, folder / PAGE, folder / RUNS_FOLDER / "KEY.json", figures=figures
    )
    with new_pool(workers, None, scheduler) as pool:
        jobs = []
        for label, preset, arguments, agents, against in experiments.all_settings(horizons):
            env, recipes = priming_env(label, preset), parse_agents(agents, Search(pool))
            jobs += make_jobs(env, arguments, recipes, seeds, against, pool)
        results, failures = run_batch(jobs, pool, folder=folder, scheduler=scheduler, progress=True)
    if failures:
        raise RunError(results, failures)
    write_tables(results, folder)
    scenarios, looks, sections = by_scenario(results.records), looks_of(results), []
    with styled():
        for number, preset in enumerate(experiments.PAPER_AGENTS, start=1):
            label = experiments.as_published(preset).label
            prefix = f"experiment-{number}-"
            sections.append(comparison_section(label, scenarios[label], looks, folder, prefix))
        sections += [_repeats_section(scenarios, folder), _wear_in_section(scenarios, folder)]
        for preset in experiments.PAPER_AGENTS:
            sections.append(growth_section(preset, horizons, scenarios, looks, folder))
    sections.append(_alternation_section())
    write_report(folder / PAGE, "Learning by Repetition, reproduced", sections, results)
    return sections


def _repeats_section(scenarios: Scenarios, folder: Path) -> Section:
    figure, axes = new_axes(
        "How often UCB1 repeats an arm", "plays of the same arm in the last 15 rounds", "rounds"
    )
    lines, rows = [], []
    for index, n_optimal in enumerate(experiments.OPTIMAL_ARMS):
        runs = scenarios[experiments.tied_arms(n_optimal).label]["ucb1"]
        plays = np.array([run["plays_by_count"] for run in runs])
        lines += axes.plot(
            plays.mean(axis=0), color=_SHADES[index + (index > 0)], marker=MARKERS[index]
        )
        rows.append([str(n_optimal), with_margin(plays @ np.arange(16) / plays.sum(axis=1), ".2f")])
    add_legend(figure, lines, [f"{n} optimal" for n in experiments.OPTIMAL_ARMS])
    section = Section(
        "Experiment 3: how often UCB1 repeats an arm",
        "30 arms, 5,000 rounds, no priming. One instance, whose top means are raised to a tie.",
        [
            Table(
                "Plays of the same arm in the last 15 rounds, ± 95%", ["optimal arms", "mean"], rows
            )
        ],
    )
    section.add_figure(figure, folder, "experiment-3", "Rounds of a run with each count, averaged.")
    return section


def _wear_in_section(scenarios: Scenarios, folder: Path) -> Section:
    runs = {
        f"mean {mean}": scenarios[experiments.growing_wear_in(mean).label]["wi-ucb"]
        for mean in experiments.MEAN_WEAR_INS
    }
    looks = {name: {"color": _SHADES[at], "marker": MARKERS[at]} for at, name in enumerate(runs)}
    finals = {name: regret_curves(own)[:, -1] for name, own in runs.items()}
    first = next(iter(finals.values()))
    rows = [[name, with_margin(own), with_margin(own - first)] for name, own in finals.items()]
    section = Section(
        "Experiment 4: WI-UCB as wear-in grows",
        "10 arms, window 20, 10,000 rounds, folded-normal wear-in. Benchmark: paper (best-arm).",
        [Table("Regret, ± 95%", ["wear-in", "regret", "against top row"], rows)],
    )
    figure = curves_figure("WI-UCB as wear-in grows", runs, looks)
    section.add_figure(figure, folder, "experiment-4", "Mean regret, with 95% bands.")
    return section


def _alternation_section() -> Section:
    rows = []
    for means in ([0.9, 0.8, 0.7], [0.9, 0.5, 0.4], [0.9, 0.1, 0.1]):
        model = PrimingEnv(means=means).model
        policies = [benchmark(model, name) for name in ("coin", "alternate", "optimal")]
        cycle = "".join("ABC"[arm] for arm in policies[-1].arms)
        rows.append([str(means), *(f"{policy.gain:.6f}" for policy in policies), cycle])
    header = ["means of A, B, C", "coin", "alternating", "optimum", "optimal rotation"]
    return Section(
        "Alternating the top two arms is not optimal",
        "Exact values under wear-in-out. The best arm can take 7 rounds in 11 without wearing out.",
        [Table("Long-run reward per round", header, rows)],
    )
