"""The `fit` command."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import priming_bench
from priming_bench._fit import MIN_ROWS
from priming_bench._fit.result import ASSOCIATION, Fit
from priming_bench._tables import TextTable
from priming_bench.cli._common import JsonOption, print_json, print_table, say

_MOST_ITEMS = 12

Text = str | None


def fit(
    log: Annotated[Path, typer.Argument(help="CSV, TSV, gzip or Parquet: a row per impression.")],
    user: Annotated[Text, typer.Option(help="The column of user ids.")] = None,
    time: Annotated[
        Text, typer.Option(help="The column of times. With none, file order counts.")
    ] = None,
    item: Annotated[Text, typer.Option(help="The column of what was shown.")] = None,
    reward: Annotated[
        Text, typer.Option(help="The column of clicks, or rewards in [0, 1].")
    ] = None,
    window: Annotated[int, typer.Option(help="How many previous impressions count.")] = 10,
    out: Annotated[Path | None, typer.Option(help="The scenario file to write.")] = None,
    per_item: Annotated[bool, typer.Option("--per-item", help="A gate for each item.")] = False,
    min_rows: Annotated[int, typer.Option(help="Rarer items do not become arms.")] = MIN_ROWS,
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
    as_json: JsonOption = False,
) -> None:
    """Estimate a scenario from an impression log. Obvious column names need no flag."""
    options = dict(locals())
    del options["as_json"]
    result = priming_bench.fit(**options)
    if as_json:
        print_json(result.as_dict())
        return
    _print(result)
    if out is None:
        say("Nothing was written: add --out mine.toml for a scenario file and a plot.")
    else:
        say(
            f"Wrote {out} and {out.with_name(out.stem + '-gate.png')}. "
            f"Next: priming-gym plan --scenario {out}"
        )


def _print(result: Fit) -> None:
    model = result.model
    say("Columns: " + ", ".join(f"{role} = {name}" for role, name in result.columns.items()))
    say(
        f"Read {result.rows_read:,} rows, dropped {result.duplicates:,} exact duplicates, "
        f"used {result.rows_used:,} from {result.n_users:,} users."
    )
    for note in result.notes:
        say(note)
    best = np.argsort(-model.means, kind="stable")[:_MOST_ITEMS]
    items = [
        [model.arm_names[a], f"{result.item_rows[a]:,}", f"{model.means[a]:.4f}"] for a in best
    ]
    title = (
        "Items" if len(best) == model.n_arms else f"The best {len(best)} of {model.n_arms:,} items"
    )
    print_table(TextTable(title, ["item", "rows", "mean at its peak"], items))
    if result.gate.ndim == 1:
        print_table(_gate_table("Gate", result, ...))
    for arm in best if result.gate.ndim == 2 else ():
        print_table(_gate_table(f"Gate of {model.arm_names[arm]}", result, arm))
    say()
    if loss := result.log_loss:
        say(
            f"Held-out log loss: {loss.priming:.5f} with priming, {loss.no_priming:.5f} without "
            f"(difference {loss.priming - loss.no_priming:+z.5f} ± {loss.margin:.5f}; "
            "lower is better)."
        )
    say(result.verdict)
    say(ASSOCIATION)


def _gate_table(title: str, result: Fit, arm: Any) -> TextTable:
    columns = (
        array[arm] for array in (result.rows, result.gate, result.gate_low, result.gate_high)
    )
    written = result.model.gate[0 if arm is ... else arm]
    rows = [
        [
            str(count),
            f"{n:,}",
            *((f"{gate:.3f}", f"{low:.3f} to {high:.3f}") if n or gate else ("never seen", "")),
            f"{used:.3f}",
        ]
        for count, (n, gate, low, high, used) in enumerate(zip(*columns, written, strict=True))
    ]
    return TextTable(title, ["count", "rows", "estimate", "95% interval", "in scenario"], rows)
