"""The `fit` command."""

import json
import shlex
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

import priming_gym.logs
from priming_bench.cli._common import JsonOption, VerboseOption, WhereOption, print_json, where_from
from priming_bench.cli._reading import LogArgument, columns_text, with_reading_flags
from priming_gym.advice.fit_tables import item_table, level_tables, own_curve_tables
from priming_gym.logs import MIN_ROWS, Fit
from priming_gym.person.evidence import CANNOT_TELL
from priming_gym.support.forms import check_depth, too_deep
from priming_gym.support.tables import Table
from priming_gym.support.terminal import Part, say, show

_MODEL = "The model"


@with_reading_flags
def fit(
    log: LogArgument,
    out: Annotated[Path | None, typer.Option(help="The scenario file to write.")] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Let --out replace a file that is not a fit.")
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
            help="Impressions, a span such as 24h, or auto.  [default: auto, or with --memory 10]",
            rich_help_panel=_MODEL,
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
    category: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="Such as the campaign, whose items may tire people together.",
            rich_help_panel=_MODEL,
        ),
    ] = None,
    score: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="What your ranker expected of each impression, such as pctr.",
            rich_help_panel=_MODEL,
        ),
    ] = None,
    randomised: Annotated[
        bool,
        typer.Option(
            "--randomised",
            "--randomized",
            help="What each person saw was assigned at random.",
            rich_help_panel=_MODEL,
        ),
    ] = False,
    min_rows: Annotated[
        int, typer.Option(help="Rarer items do not become arms.", rich_help_panel=_MODEL)
    ] = MIN_ROWS,
    **reading: Any,
) -> None:
    """Estimate a scenario from an impression log. Obvious column names need no flag."""
    if window is None and memory is None:
        window = memory = "auto"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", priming_gym.logs.ModelWarning)  # the output opens with them
        result = priming_gym.logs.fit(
            log,
            window=None if window is None else _whole_or_text(window),
            memory="count" if memory is None else _memory_spec(memory),
            per_item=per_item,
            category=category,
            score=score,
            randomised=randomised,
            adjust=adjust,
            where=where_from(where),
            min_rows=min_rows,
            out=out,
            overwrite=overwrite,
            **reading,
        )
    if as_json:
        print_json(result.as_dict())
        return
    show(_output(result, verbose))
    if out is None:
        say("Nothing was written: add --out mine.toml for a scenario file and a plot.")
    else:
        step = f"priming-gym plan --scenario {shlex.quote(str(out))}"
        if result.cautions:
            step = "see the caution at the top."
        elif result.evidence.is_personalised:
            step = f"in Python, AudienceTS.from_fit({str(out)!r}), to which you pass the scores."
        say(f"Wrote {out} and {out.with_name(out.stem + '-gate.png')}. Next: {step}")


def _whole_or_text(text: str) -> int | str:
    try:
        return int(text)
    except ValueError:
        return text.strip()


def _memory_spec(text: str) -> Any:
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


def _output(result: Fit, verbose: bool) -> Iterator[Part]:
    model, evidence = result.model, result.evidence
    yield from result.cautions
    if result.choice:
        yield result.choice
    yield result.verdict
    if result.finding != CANNOT_TELL:
        yield result.caveat
    yield from level_tables(model, evidence, result.reward_scale, verbose)
    yield item_table(model, evidence, result.reward_scale, verbose)
    if verbose:
        yield from own_curve_tables(model, evidence)
    if verbose and result.trials:
        yield _trials_table(result)
    yield ""
    duplicates = f", without {result.duplicates:,} exact duplicates" if result.duplicates else ""
    yield (
        f"Used {result.rows_used:,} impressions of {result.n_users:,} people, from "
        f"{result.rows_read:,} rows{duplicates}. {columns_text(result.columns)}"
    )
    yield from result.notes
    if verbose:
        yield f"Compared: {result.comparison}."
    if verbose and (loss := result.log_loss):
        yield (
            f"Held-out log loss: {loss.priming:.5f} with priming, {loss.no_priming:.5f} without "
            f"(difference {loss.priming - loss.no_priming:+z.5f} ± {loss.margin:.5f}; "
            "lower is better)."
        )


def _trials_table(result: Fit) -> Table:
    rows = [
        [
            trial.window,
            trial.memory,
            f"{trial.log_loss:.5f}",
            "chosen" if trial.chosen else f"{trial.behind:+.5f} ± {trial.margin:.5f}",
        ]
        for trial in result.trials
    ]
    header = ["window", "memory", "log loss", "behind the chosen"]
    return Table("The memories that were compared", header, rows)
