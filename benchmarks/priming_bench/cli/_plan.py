"""The `plan` command."""

from pathlib import Path
from typing import Annotated

import typer

from priming_bench.cli._common import (
    FallbackOption,
    JsonOption,
    OverwriteOption,
    ScenarioOption,
    SetOption,
    VerboseOption,
    overrides_from,
    print_json,
)
from priming_gym.advice import plan_for, wording
from priming_gym.advice.paces import write_pace_figure
from priming_gym.person.scenario import DEFAULT_SCENARIO, load_scenario
from priming_gym.support.terminal import show


def plan(
    file: Annotated[str | None, typer.Argument(help="The same as --scenario.")] = None,
    scenario: ScenarioOption = DEFAULT_SCENARIO,
    settings: SetOption = None,
    fallback: FallbackOption = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="For people who quit: draw reward against quits, by pace."
        ),
    ] = None,
    overwrite: OverwriteOption = False,
    verbose: VerboseOption = False,
    as_json: JsonOption = False,
) -> None:
    """Find what to show: the simplest rule that is as good as the best plan, and what it gains."""
    if file and scenario not in (DEFAULT_SCENARIO, file):
        raise ValueError(f"give one scenario, not both {file!r} and --scenario {scenario!r}")
    scenario = file or scenario
    summary = plan_for(load_scenario(scenario, **overrides_from(settings)), scenario, fallback)
    if plot:
        write_pace_figure(summary, plot, overwrite)
    if as_json:
        print_json(summary)
        return
    show(wording.advice(summary, verbose))
    if summary["notes"]:
        show(["", *summary["notes"]])
    if plot:
        show(["", f"Wrote {plot}."])
