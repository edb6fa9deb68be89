"""From an impression log to a user model: read, count, estimate, check."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import numpy as np

from priming_gym._model import Model
from priming_gym.evidence import EFFECT
from priming_gym.limits import MAX_HORIZON
from priming_gym.logs import _notes
from priming_gym.logs._check.habits import leaving_of
from priming_gym.logs._check.search import search
from priming_gym.logs._conclude import conclude
from priming_gym.logs._count.impressions import arrange, commonest_first
from priming_gym.logs._count.recalls import Request
from priming_gym.logs._count.stays import fresh_total, stay_pmf, stays_of
from priming_gym.logs._estimate.comparisons import Workbench
from priming_gym.logs._estimate.effects import Levels
from priming_gym.logs._estimate.gates import Curves
from priming_gym.logs._estimate.means import item_means
from priming_gym.logs._read import read_log, refuse_as_output
from priming_gym.logs._read.options import ReadOptions
from priming_gym.logs._result import Fit, check_output, rounded
from priming_gym.support.checks import Ints, flag, unknown, whole_number

__all__ = ["Fit", "fit"]

MIN_ROWS = 100


def fit(
    log: Any,
    *,
    window: int | str | None = None,
    memory: Any = "count",
    per_item: bool = False,
    min_rows: int = MIN_ROWS,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    **reading: Any,
) -> Fit:
    """Estimate each item's mean and the gate from a log of impressions.

    Args:
        log: A file, a glob, a folder, a list of them, or a data frame.
        window: How far back showings count: a number of the user's impressions, a span such as
            "24h", or "auto". By default 10, or what `memory` implies.
        memory: "count", "recency", "decay(3)", "decay(6h)", `{"weights": [...]}`, "decay" to
            have the half-life estimated, or "auto" to have the kind chosen too.
        per_item: A gate for each item, shrunk toward the shared one.
        min_rows: Rarer items fill the window, but do not become arms.
        out: Where to write the scenario file, with the plot beside it.
        overwrite: Replace files there even if priming-gym did not write them.
        reading: `user`, `time`, `item` and `reward` name the columns, unless they are obvious.
            The command's other flags are keywords too: `--date-order` is `date_order`.
    """
    request, per_item = Request.of(window, memory), flag("per_item", per_item)
    min_rows = whole_number("min_rows", min_rows, 1, MAX_HORIZON)
    known = [field.name for field in dataclasses.fields(ReadOptions)]
    for key in reading.keys() - known:
        raise unknown("option", key, known)
    options = ReadOptions(**reading)
    if out is not None:
        refuse_as_output(out, log, options)
        check_output(Path(out), overwrite)

    read = read_log(log, options)
    if not read.rewards.any():
        raise ValueError(f"column {read.columns['reward']!r} is 0 in every row: check --reward")
    ranking, item_rows = commonest_first(read)
    n_arms = _notes.count_arms(item_rows[ranking], min_rows, read.notes)
    data = arrange(read, ranking, n_arms)
    read = dataclasses.replace(read, users=None, items=None, tied=None)  # to free their memory

    bench = Workbench(data, leaving_of(data))
    recall, trials = search(bench, request, read.resolution)
    levels = Levels.of(bench, recall)
    conclusion = conclude(bench, levels, per_item, tries=max(len(trials), 1))

    cell_rows, cell_rewards = _cell_totals(bench, levels)
    level_rows = cell_rows.sum(axis=0)
    curves = conclusion.curves.on_levels(levels, seen=level_rows > 0)
    gate = np.ones(cell_rows.shape)
    if conclusion.finding == EFFECT:
        gate *= curves.gate
    means = item_means(bench, levels.of_rows, gate)
    stays, logged_reward = stays_of(data, recall.span), data.mean_reward
    if recall.span:
        values = means.value[:, None] * gate
        fresh = fresh_total(data, stays, recall.memory, values)
        logged_reward = min(logged_reward * fresh / (values * cell_rows).sum(), 1.0)
    notes = _notes.on_counting(bench, levels, level_rows, stays, read.columns, per_item)

    arms = np.argsort(ranking[:n_arms])  # by name
    if per_item:
        curves = Curves(*(curve[arms] for curve in curves))
    names = [read.item_names[item] for item in ranking[arms]]
    result = Fit(
        model=Model(rounded(means.value[arms]), gate[arms].round(4), names, memory=recall.memory),
        gate=curves.gate,
        gate_low=curves.low,
        gate_high=curves.high,
        rows=cell_rows[arms] if per_item else level_rows,
        item_rows=item_rows[ranking[arms]],
        p_value=conclusion.p_value,
        log_loss=conclusion.log_loss,
        rows_read=read.rows_read,
        rows_used=len(data),
        duplicates=read.duplicates,
        n_users=len(data.people) - 1,
        columns=read.columns,
        notes=(*read.notes, *notes),
        finding=conclusion.finding,
        verdict=conclusion.verdict,
        comparison=conclusion.comparison,
        found=conclusion.found,
        means_low=means.low[arms],
        means_high=means.high[arms],
        logged_reward=logged_reward,
        span=recall.span,
        stay=stay_pmf(stays),
        cell_rows=cell_rows[arms],
        cell_rewards=cell_rewards[arms],
        trials=tuple(trials),
    )
    if out is not None:
        result.save(out, overwrite)
    return result


def _cell_totals(bench: Workbench, levels: Levels) -> tuple[Ints, Any]:
    """`[arm, level]`: the rows and their rewards."""
    data, n_levels = bench.data, len(levels.bands)
    cells = bench.drift["item"].codes.astype(np.intp) * n_levels + levels.of_rows
    rows, rewards = (np.bincount(cells, w, data.n_arms * n_levels) for w in (None, bench.rewards))
    return rows.reshape(-1, n_levels), rewards.reshape(-1, n_levels)
