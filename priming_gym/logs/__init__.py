"""From an impression log to a user model."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import numpy as np

from priming_gym._model import Model
from priming_gym.limits import MAX_HORIZON, checked_window
from priming_gym.logs._check.holdout import held_out_loss
from priming_gym.logs._count import count_repeats
from priming_gym.logs._estimate.gates import estimate
from priming_gym.logs._read import read_log
from priming_gym.logs._read.options import ReadOptions
from priming_gym.logs._result import Fit
from priming_gym.support.checks import Ints, unknown, whole_number

__all__ = ["Fit", "fit"]

MIN_ROWS = 100
_MOST_ARMS = 2_000  # the covariance matrix grows with the square of this


def fit(
    log: Any,
    *,
    window: int = 10,
    per_item: bool = False,
    min_rows: int = MIN_ROWS,
    out: str | os.PathLike[str] | None = None,
    **reading: Any,
) -> Fit:
    """Estimate each item's mean and the gate from a log with one row for each impression.

    Args:
        log: The path of a CSV, TSV, gzip or Parquet file, or a data frame.
        window: How many of a user's previous impressions count.
        per_item: A gate for each item, shrunk toward the shared one.
        min_rows: Rarer items fill the window, but do not become arms.
        out: Where to write the scenario file, with the plot beside it.
        reading: `user`, `time`, `item` and `reward` name the columns, unless they are obvious.
            The command's other flags are keywords too: `--date-order` is `date_order`.
    """
    window = checked_window(window)
    min_rows = whole_number("min_rows", min_rows, 1, MAX_HORIZON)
    known = [field.name for field in dataclasses.fields(ReadOptions)]
    for key in reading.keys() - known:
        raise unknown("option", key, known)
    if out and isinstance(log, str | os.PathLike) and Path(out).resolve() == Path(log).resolve():
        raise ValueError(f"--out {out} is the log itself: choose another name, such as mine.toml")
    options = ReadOptions(**reading)
    read = read_log(log, options)
    data, duplicates = count_repeats(read, window), read.duplicates
    together = int((read.tied | np.append(read.tied[1:], False)).sum())
    names, columns, rows_read, notes = read.item_names, read.columns, read.rows_read, read.notes
    del read
    if not data.rewards.any():
        raise ValueError(f"column {columns['reward']!r} is 0 in every row: check --reward")
    if "time" not in columns:
        notes.append("No time column is used, so file order counts and equal rows are all kept.")
    if together:
        notes.append(f"{together:,} rows share a time with another, and do not count toward it.")

    item_rows = np.bincount(data.items, minlength=len(names))
    arms = _arms(item_rows, min_rows, notes)
    level = np.full(len(names), len(arms), np.int32)  # the rare items share the last level
    level[arms] = range(len(arms))
    data = data._replace(items=level[data.items])
    shape = int(data.items.max()) + 1, window + 1
    curves = estimate(data, shape, per_item)

    rows = np.bincount(data.items * shape[1] + data.counts, minlength=shape[0] * shape[1]).reshape(
        shape
    )
    if len(never := np.flatnonzero(rows.sum(axis=0) == 0)):
        notes.append(f"{len(never)} count(s) never occur, and get 0 so plans avoid them.")
    gate = curves.cautious[: len(arms)]
    peak = np.where(gate.max(axis=1) > 0, gate.max(axis=1), 1)
    means = np.minimum(curves.means[: len(arms)] * peak, 1)
    chosen = slice(len(arms)) if per_item else 0
    result = Fit(
        model=Model(_rounded(means), (gate / peak[:, None]).round(4), [names[arm] for arm in arms]),
        gate=curves.gate[chosen],
        gate_low=curves.low[chosen],
        gate_high=curves.high[chosen],
        rows=rows[chosen] if per_item else rows.sum(axis=0),
        item_rows=item_rows[arms],
        p_value=curves.p_value,
        log_loss=held_out_loss(data, shape, per_item),
        rows_read=rows_read,
        rows_used=len(data.users),
        duplicates=duplicates,
        n_users=int(np.count_nonzero(np.diff(data.users))) + 1,
        columns=columns,
        notes=tuple(notes),
    )
    if out is not None:
        result.save(out)
    return result


def _arms(item_rows: Ints, min_rows: int, notes: list[str]) -> Ints:
    commonest = np.argsort(-item_rows, kind="stable")[:_MOST_ARMS]
    arms = np.sort(commonest[item_rows[commonest] >= min_rows])
    n_items = np.count_nonzero(item_rows)
    if n_items < 2:
        raise ValueError("the log has only one item, and a rotation needs two: check --item")
    if len(arms) < 2:
        raise ValueError(
            f"the data are too few: fewer than two items have {min_rows:,} rows "
            "(the commonest have "
            f"{item_rows[commonest[0]]:,} and {item_rows[commonest[1]]:,}). Group the items more "
            "coarsely with --item, or lower --min-rows"
        )
    if len(arms) < n_items:
        why = (
            f"not among the {_MOST_ARMS:,} commonest"
            if len(arms) == _MOST_ARMS
            else f"under {min_rows:,} rows each"
        )
        notes.append(
            f"{n_items - len(arms):,} rare items ({why}, "
            f"{item_rows.sum() - item_rows[arms].sum():,} rows in all) "
            "fill the window but are not arms."
        )
    return arms


def _rounded(means: Any) -> list[float]:
    return [float(f"{mean:.4g}") for mean in means]
