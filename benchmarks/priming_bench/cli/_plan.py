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
from priming_gym.advice import advise, paragraphs
from priming_gym.person.scenario import DEFAULT_SCENARIO
from priming_gym.support.terminal import show


def plan(
    file: Annotated[str | None, typer.Argument(help="The same as --scenario.")] = None,
    scenario: ScenarioOption = DEFAULT_SCENARIO,
    settings: SetOption = None,
    fallback: FallbackOption = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Draw the rules as bars or, for people who quit, reward against quits.",
        ),
    ] = None,
    overwrite: OverwriteOption = False,
    verbose: VerboseOption = False,
    as_json: JsonOption = False,
) -> None:
    """Find what to show: the simplest rule that is as good as the best plan, and what it gains."""
    if file and scenario not in (DEFAULT_SCENARIO, file):
        raise ValueError(f"give one scenario, not both {file!r} and --scenario {scenario!r}")
    advice = advise(file or scenario, overrides_from(settings), fallback)
    if plot:
        from priming_gym.advice.figures import write_figure  # Matplotlib is slow to import

        write_figure(advice, plot, overwrite)
    if as_json:
        print_json(advice.to_dict())
        return
    show(paragraphs(advice, verbose))
    if plot:
        show(["", f"Wrote {plot}."])
