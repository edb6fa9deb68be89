"""The `fit` command."""

import json
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

import priming_bench
from priming_bench.cli._common import JsonOption, VerboseOption, WhereOption, print_json, where_from
from priming_bench.cli._fit_output import fit_output
from priming_bench.cli._reading import LogArgument, with_reading_flags
from priming_gym.logs import MIN_ROWS
from priming_gym.support.forms import check_depth, too_deep
from priming_gym.support.terminal import say, show

_MODEL = "The model"


@with_reading_flags
def fit(
    log: LogArgument,
    out: Annotated[Path | None, typer.Option(help="The scenario file to write.")] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Let --out replace a file that is there.")
    ] = False,
    verbose: VerboseOption = False,
    as_json: JsonOption = False,
    where: WhereOption = None,
    adjust: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN",
            help="Allow for this column, such as position or device. Repeatable.",
            rich_help_panel=_MODEL,
        ),
    ] = None,
    window: Annotated[
        str | None,
        typer.Option(
            help="Impressions, a span such as 24h, or auto.  [default: 10]", rich_help_panel=_MODEL
        ),
    ] = None,
    memory: Annotated[
        str | None,
        typer.Option(
            help="count, recency, decay, decay(3), decay(6h), auto, or weights: 3,2,1.",
            rich_help_panel=_MODEL,
        ),
    ] = None,
    per_item: Annotated[
        bool, typer.Option("--per-item", help="A gate for each item.", rich_help_panel=_MODEL)
    ] = False,
    min_rows: Annotated[
        int, typer.Option(help="Rarer items do not become arms.", rich_help_panel=_MODEL)
    ] = MIN_ROWS,
    **reading: Any,
) -> None:
    """Estimate a scenario from an impression log. Obvious column names need no flag."""
    options: dict[str, Any] = {**reading, "out": out, "per_item": per_item, "min_rows": min_rows}
    options["log"] = log[0] if len(log) == 1 else log
    if window is not None:
        options["window"] = _whole_or_text(window)
    if memory is not None:
        options["memory"] = _memory(memory)
    if adjust or where:
        options |= {"adjust": adjust, "where": where_from(where)}
    if overwrite:
        options["overwrite"] = True
    result = priming_bench.fit(**options)
    if as_json:
        print_json(result.as_dict())
        return
    show(fit_output(result, verbose))
    if out is None:
        say("Nothing was written: add --out mine.toml for a scenario file and a plot.")
    else:
        say(
            f"Wrote {out} and {out.with_name(out.stem + '-gate.png')}. "
            f"Next: priming-gym plan --scenario {shlex.quote(str(out))}"
        )


def _whole_or_text(text: str) -> int | str:
    try:
        return int(text)
    except ValueError:
        return text.strip()


def _memory(text: str) -> Any:
    """Weights, as `3,2,1` or as JSON, become `{"weights": [...]}`. A name stays as it is."""
    for candidate in (text, f"[{text}]"):
        try:
            value = json.loads(candidate)
        except RecursionError:
            raise too_deep("--memory") from None
        except ValueError:
            continue
        check_depth("--memory", value)
        if isinstance(value, list | dict):
            return {"weights": value} if isinstance(value, list) else value
    return text.strip()
