"""The commands that run agents and report on them."""

from pathlib import Path
from typing import Annotated

import typer

import priming_bench
from priming_bench._runs.entrants import DEFAULT_AGENTS
from priming_bench.cli._common import (
    JsonOption,
    OutOption,
    ScenarioOption,
    SchedulerOption,
    SetOption,
    WorkersOption,
    overrides_from,
    print_table,
    say,
    show_results,
)
from priming_gym.scenario import DEFAULT_SCENARIO


def compare(
    scenario: ScenarioOption = DEFAULT_SCENARIO,
    agents: Annotated[
        list[str] | None,
        typer.Option(
            help="Comma-separated: a name, 'name(option=value)', module:factory or model.zip.  "
            f"[default: {', '.join(DEFAULT_AGENTS)}]"
        ),
    ] = None,
    runs: Annotated[int, typer.Option(help="Episodes for each agent.")] = 30,
    seed: Annotated[int, typer.Option(help="Run i uses seed + i.")] = 0,
    horizon: Annotated[int | None, typer.Option(help="Rounds in an episode.")] = None,
    settings: SetOption = None,
    benchmark: Annotated[
        str, typer.Option(help="optimal, paper, best-arm, coin or alternate.")
    ] = "optimal",
    out: OutOption = Path("results/compare"),
    workers: WorkersOption = None,
    as_json: JsonOption = False,
) -> None:
    """Rank agents by their regret on one scenario."""
    overrides = overrides_from(settings, horizon=horizon)
    show_results(
        lambda: priming_bench.compare(
            scenario,
            agents or DEFAULT_AGENTS,
            runs=runs,
            seed=seed,
            benchmark=benchmark,
            out=out,
            workers=workers,
            progress=True,
            **overrides,
        ),
        as_json,
        f"Wrote {out / 'report.html'}, with the figures and CSV tables beside it.",
    )


def sweep(
    grid: Annotated[Path, typer.Argument(help="A TOML file of scenarios, agents and seeds.")],
    out: Annotated[
        Path | None, typer.Option(help="The folder for the results.  [default: results/GRID]")
    ] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run a grid. The same command resumes where it stopped."""
    folder = out or Path("results", grid.stem)
    show_results(
        lambda: priming_bench.sweep(
            grid, folder, workers=workers, scheduler=scheduler, progress=True
        ),
        as_json,
        f"Wrote {folder / 'runs.csv'}. For figures: priming-gym report {folder}",
    )


def report(
    results: Annotated[Path, typer.Argument(help="The folder that a compare or a sweep wrote.")],
    out: Annotated[
        Path | None, typer.Option(help="A folder or an .html path.  [default: RESULTS]")
    ] = None,
) -> None:
    """Write one self-contained HTML page from stored results."""
    say(f"Wrote {priming_bench.report(results, out)}")


def reproduce(
    out: OutOption = Path("results/paper"),
    runs: Annotated[int, typer.Option(help="Episodes for each agent and setting.")] = 30,
    longest: Annotated[int, typer.Option(help="The longest horizon to run.")] = 10**7,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Run the paper's four experiments, and the first two at long horizons."""
    from priming_bench._paper import reproduce as run_experiments

    for section in run_experiments(out, runs, longest, workers, scheduler):
        say(f"== {section.title}")
        for table in section.tables:
            print_table(table)
        say()
    say(f"Wrote {out / 'report.html'}, with the figures and CSV tables beside it.")
