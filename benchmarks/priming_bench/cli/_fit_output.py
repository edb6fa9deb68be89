"""What the `fit` command prints."""

import shlex
from collections.abc import Iterator

from priming_gym.advice.fit_tables import item_table, level_table, own_curve_tables
from priming_gym.logs import Fit
from priming_gym.person.evidence import CANNOT_TELL
from priming_gym.support.tables import Table


def fit_output(result: Fit, verbose: bool) -> Iterator[str | Table]:
    model, evidence = result.model, result.evidence
    yield result.verdict
    if result.finding != CANNOT_TELL:
        yield result.caveat
    yield level_table(model, evidence, verbose)
    yield item_table(model, evidence, result.reward_scale, verbose)
    if verbose:
        yield from own_curve_tables(model, evidence)
        yield from [_trials_table(result)] if result.trials else []
    yield ""
    columns = ", ".join(f"{role} = {name}" for role, name in result.columns.items())
    duplicates = f", without {result.duplicates:,} exact duplicates" * bool(result.duplicates)
    yield (
        f"Used {result.rows_used:,} impressions of {result.n_users:,} people, from "
        f"{result.rows_read:,} rows{duplicates}. Columns: {columns}."
    )
    yield from result.notes
    for chosen in (trial for trial in result.trials if trial.chosen):
        yield (
            f"Chosen: a window of {chosen.window}, with --memory {shlex.quote(chosen.memory)}. Of "
            f"{len(result.trials)} choices, no other predicted held-out people clearly better."
        )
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
    return Table("Tried on held-out people", header, rows)
