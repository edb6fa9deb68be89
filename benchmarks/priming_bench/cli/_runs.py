"""The commands that run agents and report on them."""

import inspect
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import priming_bench
from priming_bench._jobs.job import DEFAULT_BATCH_SIZE, DEFAULT_DELAY, DEFAULT_IMPRESSIONS
from priming_bench._jobs.suiting import AUDIENCE_AGENTS, DEFAULT_AGENTS
from priming_bench._results.description import describe
from priming_bench._results.record import by_scenario
from priming_bench._results.results import Results
from priming_bench._results.rows import flat_rows, ranking
from priming_bench._results.sharing import LongArguments
from priming_bench._results.tables import ranking_tables
from priming_bench._studies.compare import destination
from priming_bench.cli._common import (
    FallbackOption,
    JsonOption,
    OutOption,
    OverwriteOption,
    SchedulerOption,
    SetOption,
    TimeLimitOption,
    WorkersOption,
    overrides_from,
    print_json,
    results_and_error,
)
from priming_gym.person.scenario import DEFAULT_SCENARIO, PRESETS
from priming_gym.support.terminal import say, show


def compare(
    scenario: Annotated[
        str,
        typer.Option(
            help=f"{', '.join(PRESETS)}, the path of a TOML file, or an env of your own, as "
            "module:factory, module:Wrapper or module:Id-v0. --set then gives its arguments."
        ),
    ] = DEFAULT_SCENARIO,
    agents: Annotated[
        list[str] | None,
        typer.Option(
            help="Comma-separated: a name, 'name(option=value)', module:factory or model.zip.  "
            f"[default: {', '.join(DEFAULT_AGENTS)}; for an audience, {', '.join(AUDIENCE_AGENTS)}]"
        ),
    ] = None,
    runs: Annotated[int, typer.Option(help="Runs for each agent.")] = 30,
    seed: Annotated[int, typer.Option(help="Run i uses seed + i.")] = 0,
    horizon: Annotated[int | None, typer.Option(help="Rounds in one person's episode.")] = None,
    impressions: Annotated[
        int | None,
        typer.Option(help=f"Of an audience, in a run.  [default: {DEFAULT_IMPRESSIONS}]"),
    ] = None,
    batch_size: Annotated[
        int | None,
        typer.Option(help=f"People served at once.  [default: up to {DEFAULT_BATCH_SIZE}]"),
    ] = None,
    delay: Annotated[
        int | None,
        typer.Option(help=f"How many batches late their rewards are.  [default: {DEFAULT_DELAY}]"),
    ] = None,
    settings: SetOption = None,
    benchmark: Annotated[
        str | None,
        typer.Option(
            help="optimal, paper, best-arm, coin, alternate or greedy; or your own, as "
            "module:factory or a reward for each round.  [default: optimal, where that is known]"
        ),
    ] = None,
    out: Annotated[Path, typer.Option(help="A folder or an .html path.")] = Path("results/compare"),
    overwrite: OverwriteOption = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    time_limit: TimeLimitOption = None,
    as_json: JsonOption = False,
) -> None:
    """Rank agents on one scenario: for one person or, if it has a stay, for an audience."""
    page, folder = destination(out)
    overrides = overrides_from(settings, any_key=True, horizon=horizon)
    for key in overrides.keys() & inspect.signature(priming_bench.compare).parameters.keys():
        raise ValueError(f"unknown argument {key!r} of the env: use --{key.replace('_', '-')}")
    _show_results(
        lambda: priming_bench.compare(
            scenario,
            agents or None,
            runs=runs,
            seed=seed,
            benchmark=benchmark,
            impressions=impressions,
            batch_size=batch_size,
            delay=delay,
            out=out,
            overwrite=overwrite,
            workers=workers,
            scheduler=scheduler,
            time_limit=time_limit,
            progress=True,
            **overrides,
        ),
        as_json,
        f"Wrote {page}, with the figures and tables in {folder}.",
    )


def sweep(
    grid: Annotated[Path, typer.Argument(help="A TOML file of scenarios, agents and seeds.")],
    out: Annotated[
        Path | None, typer.Option(help="The folder for the results.  [default: results/GRID]")
    ] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    time_limit: TimeLimitOption = None,
    overwrite: OverwriteOption = False,
    as_json: JsonOption = False,
) -> None:
    """Run a grid. The same command resumes where it stopped."""
    folder = out or Path("results", grid.stem)
    _show_results(
        lambda: priming_bench.sweep(
            grid,
            folder,
            workers=workers,
            scheduler=scheduler,
            time_limit=time_limit,
            overwrite=overwrite,
            progress=True,
        ),
        as_json,
        f"Wrote the tables in {folder}. For figures: priming-gym report {folder}",
    )


def report(
    results: Annotated[
        Path,
        typer.Argument(help="The folder that a compare or a sweep wrote, or a fitted scenario."),
    ],
    out: Annotated[
        Path | None, typer.Option(help="A folder or an .html path.  [default: beside RESULTS]")
    ] = None,
    fallback: FallbackOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Write one self-contained HTML page from stored results, or on a fit and its plan."""
    say(f"Wrote {priming_bench.report(results, out, overwrite=overwrite, fallback=fallback)}")


def reproduce(
    out: OutOption = Path("results/paper"),
    runs: Annotated[int, typer.Option(help="Episodes for each agent and setting.")] = 30,
    longest: Annotated[int, typer.Option(help="The longest horizon to run.")] = 10**7,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    overwrite: OverwriteOption = False,
) -> None:
    """Run the paper's four experiments, and the first two at long horizons."""
    from priming_bench._paper import reproduce as run_experiments

    for section in run_experiments(out, runs, longest, workers, scheduler, overwrite):
        say(f"== {section.title}")
        show(section.tables)
        say()
    say(f"Wrote {out / 'report.html'}, with the figures and tables beside it.")


def _show_results(work: Callable[[], Results], as_json: bool, closing: str) -> None:
    """Do the work and print its ranking. If runs failed, print the others and then raise."""
    results, error = results_and_error(work)
    if as_json:
        failures = [asdict(failure) for failure in error.failures] if error else []
        runs = list(flat_rows(results.records, LongArguments()))
        settings = {name: describe(agents) for name, agents in by_scenario(results.records).items()}
        print_json(
            {"summary": results.summary(), "runs": runs, "failures": failures, "settings": settings}
        )
    elif results.records:
        for name, agents in by_scenario(results.records).items():
            say(f"{name}: {describe(agents)}")
            show(ranking_tables(ranking(agents)))
            say()
        say(closing)
    if error:
        raise error
