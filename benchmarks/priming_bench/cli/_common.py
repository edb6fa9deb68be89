"""Options and output that several commands share."""

import contextlib
import json
import sys
import tomllib
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from priming_bench._results.results import RunError, failures_text
from priming_bench._runs.payments import ScoreWarning
from priming_gym.person.scenario import DEFAULTS, PRESETS
from priming_gym.support.checks import unknown
from priming_gym.support.forms import check_depth, too_deep

ScenarioOption = Annotated[
    str, typer.Option(help=f"{', '.join(PRESETS)}, or the path of a TOML file.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override an argument of the environment, such as n_arms=5, 'memory=decay(3)' or "
        f"'stay=geometric(8)'. Repeatable. The keys: {', '.join(DEFAULTS)}.",
    ),
]
FallbackOption = Annotated[
    float | None, typer.Option(metavar="VALUE", help="What a round earns if no item is shown.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON in place of the tables.")]
VerboseOption = Annotated[bool, typer.Option("--verbose", help="Print every table in full.")]
WhereOption = Annotated[
    list[str] | None,
    typer.Option(metavar="COLUMN=VALUE", help="Use only the rows with this value. Repeatable."),
]
OutOption = Annotated[Path, typer.Option(help="The folder for the results.")]
OverwriteOption = Annotated[
    bool, typer.Option("--overwrite", help="Replace even files that priming-gym did not write.")
]
TimeLimitOption = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Stop and fail a run that takes longer.")
]
WorkersOption = Annotated[int | None, typer.Option(help="Processes to use.  [default: all cores]")]
SchedulerOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler in place of local cores."),
]


def print_json(value: Any) -> None:
    json.dump(value, sys.stdout, indent=2, allow_nan=False)
    print()


def results_and_error(work: Callable[[], Any]) -> tuple[Any, RunError | None]:
    """If runs failed, the results hold the others, and the error is to be raised after them."""
    try:
        with (
            contextlib.redirect_stdout(sys.stderr),  # whatever prints, the JSON stays whole
            warnings.catch_warnings(action="ignore", category=ScoreWarning),  # the results say it
        ):
            return work(), None
    except RunError as failed:
        failed.args = (failures_text(failed.failures),)  # without the advice for Python
        return failed.results, failed


def overrides_from(
    settings: list[str] | None, any_key: bool = False, **flags: Any
) -> dict[str, Any]:
    """The `--set` pairs, and those of the dedicated flags that were given.

    The keys must be arguments of Priming-v0, unless the caller takes `any_key` and checks them.
    """
    overrides = {}
    for setting in settings or []:
        key, equals, value = setting.partition("=")
        if not equals:
            raise ValueError(f"--set takes KEY=VALUE, such as n_arms=5, got {setting!r}")
        if (key := key.strip().replace("-", "_")) not in DEFAULTS and not any_key:
            raise unknown("argument", key, DEFAULTS)
        try:
            overrides[key] = _parse_value(value.strip())
        except RecursionError:
            raise too_deep(f"--set {key}") from None
        check_depth(f"--set {key}", overrides[key])
    return overrides | {key: value for key, value in flags.items() if value is not None}


def where_from(conditions: list[str] | None) -> dict[str, list[str]]:
    """A column that is named twice may have either value."""
    where: dict[str, list[str]] = {}
    for text in conditions or []:
        column, equals, value = text.partition("=")
        if not equals or column.rstrip().endswith(("!", "<", ">", "~")):
            raise ValueError(
                f"--where takes only COLUMN=VALUE, such as variant=random, got {text!r}: "
                "give it once for each value to keep"
            )
        where.setdefault(column.strip(), []).append(value)
    return where


def _parse_value(text: str) -> Any:
    """JSON or TOML where it parses as such (`1,2` as a list), else the text itself."""
    text = {"None": "null", "True": "true", "False": "false"}.get(text, text)
    for candidate in (text, f"[{text}]"):
        try:
            return json.loads(candidate)
        except ValueError:
            try:
                return tomllib.loads(f"value = {candidate}")["value"]
            except ValueError:
                continue
    return text
