"""What the `fit` command prints."""

from typing import Any

import numpy as np

from priming_bench._report.tables import TextTable
from priming_bench.cli._common import print_table, say
from priming_gym.evidence import CANNOT_TELL
from priming_gym.logs import Fit

_MOST_ITEMS = 12


def print_fit(result: Fit) -> None:
    model = result.model
    say("Columns: " + ", ".join(f"{role} = {name}" for role, name in result.columns.items()))
    say(
        f"Read {result.rows_read:,} rows, dropped {result.duplicates:,} exact duplicates, "
        f"used {result.rows_used:,} from {result.n_users:,} users."
    )
    for note in result.notes:
        say(note)
    if result.trials:
        print_table(_trials_table(result))
    best = np.argsort(-model.means, kind="stable")[:_MOST_ITEMS]
    items = [
        [
            model.arm_names[arm],
            f"{result.item_rows[arm]:,}",
            f"{model.means[arm]:.4f}",
            f"{result.means_low[arm]:.4f} to {result.means_high[arm]:.4f}",
        ]
        for arm in best
    ]
    title = (
        "Items" if len(best) == model.n_arms else f"The best {len(best)} of {model.n_arms:,} items"
    )
    print_table(TextTable(title, ["item", "rows", "mean at its peak", "95% interval"], items))
    curve = "Association" if result.finding == CANNOT_TELL else "Gate"
    if result.gate.ndim == 1:
        print_table(_gate_table(f"{curve}, by {result.level_meaning}", result, ...))
    for arm in best if result.gate.ndim == 2 else ():
        print_table(_gate_table(f"{curve} of {model.arm_names[arm]}", result, arm))
    say()
    say(f"Compared: {result.comparison}.")
    if loss := result.log_loss:
        say(
            f"Held-out log loss: {loss.priming:.5f} with priming, {loss.no_priming:.5f} without "
            f"(difference {loss.priming - loss.no_priming:+z.5f} ± {loss.margin:.5f}; "
            "lower is better)."
        )
    say(result.verdict)
    say(result.caveat)


def _gate_table(title: str, result: Fit, arm: Any) -> TextTable:
    columns = (
        array[arm] for array in (result.rows, result.gate, result.gate_low, result.gate_high)
    )
    level = result.model.memory.level_name
    written = result.model.gate[0 if arm is ... else arm]
    rows = [
        [
            str(count),
            f"{n:,}",
            *((f"{gate:.3f}", f"{low:.3f} to {high:.3f}") if n else ("never seen", "")),
            f"{used:.3f}",
        ]
        for count, (n, gate, low, high, used) in enumerate(zip(*columns, written, strict=True))
    ]
    return TextTable(title, [level, "rows", "estimate", "95% interval", "in scenario"], rows)


def _trials_table(result: Fit) -> TextTable:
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
    return TextTable("Tried on held-out users", header, rows)
