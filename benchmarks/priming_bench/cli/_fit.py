"""The `fit` command."""

import contextlib
import json
from pathlib import Path
from typing import Annotated, Any

import typer

import priming_bench
from priming_bench.cli._common import JsonOption, print_json, say
from priming_bench.cli._fit_output import print_fit
from priming_gym.logs import MIN_ROWS

Text = str | None


def fit(
    log: Annotated[
        list[str],
        typer.Argument(help="CSV, JSON Lines, Parquet or xlsx: files, a folder, a glob, or -."),
    ],
    user: Annotated[Text, typer.Option(help="The column of user ids.")] = None,
    time: Annotated[
        Text, typer.Option(help="The column of times. With none, file order counts.")
    ] = None,
    item: Annotated[Text, typer.Option(help="The column of what was shown.")] = None,
    reward: Annotated[
        Text, typer.Option(help="The column of clicks, or rewards in [0, 1].")
    ] = None,
    window: Annotated[
        Text, typer.Option(help="Impressions, a span such as 24h, or auto.  [default: 10]")
    ] = None,
    memory: Annotated[
        Text,
        typer.Option(help="count, recency, decay, decay(3), decay(6h), auto, or weights: 3,2,1."),
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The scenario file to write.")] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Let --out replace a file that is there.")
    ] = False,
    per_item: Annotated[bool, typer.Option("--per-item", help="A gate for each item.")] = False,
    min_rows: Annotated[int, typer.Option(help="Rarer items do not become arms.")] = MIN_ROWS,
    clicks: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="The clicks, if they are kept apart.")
    ] = None,
    click_within: Annotated[
        Text, typer.Option(help="How late a click may come.  [default: 1h]")
    ] = None,
    join_on: Annotated[Text, typer.Option(help="An id that --clicks shares with the log.")] = None,
    event: Annotated[Text, typer.Option(help="The column that says impression or click.")] = None,
    impression_event: Annotated[Text, typer.Option(help="Its word for an impression.")] = None,
    click_event: Annotated[Text, typer.Option(help="Its word for a click.")] = None,
    click_rows: Annotated[
        bool | None, typer.Option(help="Whether a click is a second row after its impression.")
    ] = None,
    impressions: Annotated[
        Text, typer.Option(help="For totals, the column that counts impressions; or none.")
    ] = None,
    list_separator: Annotated[Text, typer.Option(help="For slates written like a|b|c.")] = None,
    sheet: Annotated[Text, typer.Option(help="The sheet of a workbook.")] = None,
    date: Annotated[Text, typer.Option(help="The column of dates, if --time is a clock.")] = None,
    time_unit: Annotated[
        Text, typer.Option(help="ms, s, m, h or d, for times that are plain numbers.")
    ] = None,
    file_order: Annotated[
        bool, typer.Option("--file-order", help="Ignore any time column.")
    ] = False,
    date_order: Annotated[Text, typer.Option(help="dmy or mdy, for dates like 01/02/2024.")] = None,
    timezone: Annotated[Text, typer.Option(help="The zone of times that name none.")] = None,
    decimal: Annotated[Text, typer.Option(help="'.' or ',', for times like 1,234.")] = None,
    encoding: Annotated[Text, typer.Option(help="If not UTF-8, UTF-16 or Windows-1252.")] = None,
    empty_as_zero: Annotated[
        bool, typer.Option("--empty-as-zero", help="An empty reward is 0.")
    ] = False,
    clip_rewards: Annotated[
        bool, typer.Option("--clip-rewards", help="Clip rewards to [0, 1].")
    ] = False,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Drop and count unusable rows.")
    ] = False,
    keep_duplicates: Annotated[
        bool, typer.Option("--keep-duplicates", help="Equal rows are real repeats.")
    ] = False,
    drop_duplicates: Annotated[
        bool, typer.Option("--drop-duplicates", help="They are not, even with coarse times.")
    ] = False,
    echo_within: Annotated[
        Text, typer.Option(help="Merge a user's rows of one item this close, as in 2s; 0 for none.")
    ] = None,
    drop_user: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Leave out this user. Repeatable.")
    ] = None,
    keep_users: Annotated[
        bool, typer.Option("--keep-users", help="Keep ids that look like placeholders.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Estimate a scenario from an impression log. Obvious column names need no flag."""
    options = dict(locals())
    for name in ("as_json", "window", "memory", "overwrite"):
        del options[name]
    options["log"] = log[0] if len(log) == 1 else log
    if window is not None:
        options["window"] = _whole_or_text(window)
    if memory is not None:
        options["memory"] = _memory(memory)
    if overwrite:
        options["overwrite"] = True
    result = priming_bench.fit(**options)
    if as_json:
        print_json(result.as_dict())
        return
    print_fit(result)
    if out is None:
        say("Nothing was written: add --out mine.toml for a scenario file and a plot.")
    else:
        say(
            f"Wrote {out} and {out.with_name(out.stem + '-gate.png')}. "
            f"Next: priming-gym plan --scenario {out}"
        )


def _whole_or_text(text: str) -> int | str:
    try:
        return int(text)
    except ValueError:
        return text.strip()


def _memory(text: str) -> Any:
    """Weights, as `3,2,1` or as JSON, become `{"weights": [...]}`. A name stays as it is."""
    for candidate in (text, f"[{text}]"):
        with contextlib.suppress(ValueError):
            if isinstance(value := json.loads(candidate), list | dict):
                return {"weights": value} if isinstance(value, list) else value
    return text.strip()
