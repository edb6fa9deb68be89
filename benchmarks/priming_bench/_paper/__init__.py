"""The paper's experiments, run and drawn."""

from pathlib import Path

from priming_bench._jobs.batch import run_batch
from priming_bench._jobs.execute import new_pool
from priming_bench._jobs.settings import make_jobs
from priming_bench._paper import experiments
from priming_bench._paper.experiments import PAPER_AGENTS
from priming_bench._paper.growth import HORIZONS, at_horizon, growth_figures, growth_section
from priming_bench._recipes.agent_names import parse_agents
from priming_bench._recipes.env_names import priming_env
from priming_bench._recipes.recipe import Search
from priming_bench._report.files import PAGE, PERSON_FIGURES, check_output, write_tables
from priming_bench._report.sections import comparison_section, looks_of, write_report
from priming_bench._results.record import by_scenario
from priming_bench._results.results import RunError
from priming_bench._results.store import RUNS_FOLDER
from priming_gym.support.checks import whole_number
from priming_gym.support.page import Section
from priming_gym.support.plotting import styled


def reproduce(
    folder: Path,
    runs: int,
    longest: int,
    workers: int | None,
    scheduler: str | None,
    overwrite: bool,
) -> list[Section]:
    seeds = range(whole_number("runs", runs, 1, 10_000))
    longest = whole_number("longest", longest, HORIZONS[0], HORIZONS[-1])
    horizons = [horizon for horizon in HORIZONS if horizon <= longest]
    figures = [f"experiment-{number}-{name}" for number in (1, 2) for name in PERSON_FIGURES]
    figures += ["experiment-3", "experiment-4", *growth_figures(horizons)]
    check_output(
        folder, overwrite, folder / PAGE, folder / RUNS_FOLDER / "KEY.json", figures=figures
    )
    settings = experiments.paper_settings()
    settings += [at_horizon(preset, horizon) for horizon in horizons for preset in PAPER_AGENTS]
    with new_pool(workers, None, scheduler) as pool:
        jobs = []
        for label, preset, arguments, agents, against in settings:
            env, recipes = priming_env(label, preset), parse_agents(agents, Search(pool))
            jobs += make_jobs(env, arguments, recipes, seeds, against, pool)
        results, failures = run_batch(jobs, pool, folder=folder, scheduler=scheduler, progress=True)
    if failures:
        raise RunError(results, failures)
    write_tables(results, folder)
    scenarios, looks, sections = by_scenario(results.records), looks_of(results), []
    with styled():
        for number, preset in enumerate(PAPER_AGENTS, start=1):
            label = experiments.as_published(preset).label
            prefix = f"experiment-{number}-"
            sections.append(comparison_section(label, scenarios[label], looks, folder, prefix))
        sections.append(experiments.repeats_section(scenarios, folder))
        sections.append(experiments.wear_in_section(scenarios, folder))
        for preset in PAPER_AGENTS:
            sections.append(growth_section(preset, horizons, scenarios, looks, folder))
    sections.append(experiments.alternation_section())
    write_report(folder / PAGE, "Learning by Repetition, reproduced", sections, results)
    return sections
