"""From an impression log to a model of the person: read, count, estimate, check."""

import dataclasses
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from priming_gym.logs import _columns, _scores
from priming_gym.logs._check.categories import column_notes, shared_fatigue, suspect_column
from priming_gym.logs._check.cautions import Checked, cautions_on
from priming_gym.logs._check.conclusion import conclude, posterior_with_categories
from priming_gym.logs._check.habits import leaving_of
from priming_gym.logs._check.leaving import rise_in_leaving
from priming_gym.logs._check.memories import Memories, weigh_memories
from priming_gym.logs._check.others import depends_on_others
from priming_gym.logs._count.impressions import Impressions, arrange, commonest_first
from priming_gym.logs._count.level_rules import Request
from priming_gym.logs._count.stays import (
    arrivals_of,
    fresh_total,
    person_spread,
    stay_pmf,
    stays_of,
)
from priming_gym.logs._estimate.comparisons import Estimator
from priming_gym.logs._estimate.effects import Levels
from priming_gym.logs._estimate.means import Arms
from priming_gym.logs._estimate.terms import column_term
from priming_gym.logs._read import Log, read_log, refuse_as_output
from priming_gym.logs._read.columns import key
from priming_gym.logs._read.options import ReadOptions
from priming_gym.logs._result import Fit, check_output
from priming_gym.logs._threads import one_blas_thread, together
from priming_gym.logs._wording import (
    choice_text,
    counting_notes,
    nothing_shared_text,
    verdict,
    verdict_on_both,
)
from priming_gym.person.evidence import CANNOT_TELL, EFFECT, ModelWarning
from priming_gym.person.limits import MAX_HORIZON
from priming_gym.person.model import Model
from priming_gym.person.posterior import Estimate, FitPosterior, rounded
from priming_gym.support.checks import Floats, Ints, flag, shown, whole_number

MIN_ROWS = 100
_MOST_ARMS = 2_000  # the information matrix grows with the square of this


@one_blas_thread()
def fit(
    log: Any,
    *,
    window: int | str | None = None,
    memory: Any = "count",
    per_item: bool = False,
    category: str | None = None,
    score: str | None = None,
    randomised: bool = False,
    adjust: Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    min_rows: int = MIN_ROWS,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    **reading: Any,
) -> Fit:
    """Estimate each item's mean and the gate from a log of impressions.

    It warns if the log contradicts the model: if it clearly prefers another window or memory, if
    people leave more often after repeats, or if they tire of a category that was not named.
    `Fit.cautions` has the same texts.

    Args:
        log: A file, a glob, a folder, a list of them, or a data frame.
        window: How far back showings count: a number of the person's impressions, a span such as
            "24h", or "auto". By default 10, or what `memory` implies.
        memory: "count", "recency", "decay(3)", "decay(6h)", `{"weights": [...]}`, "decay" to
            have the half-life estimated, or "auto" to have the kind chosen too.
        per_item: A gate for each item, shrunk toward the shared one.
        category: A column, such as "campaign", whose items may tire people together.
        score: A column, such as "pctr", with what your ranker expected of each impression. The
            gate is then what repeats do beyond that.
        randomised: What each person saw was assigned at random, so people can be compared plainly.
        adjust: Columns to allow for, such as `["position", "device"]`.
        where: Fit only the rows with these values, such as `{"variant": "random"}`; a list means
            any of them. The same people's other rows still count as earlier showings.
        min_rows: Rarer items fill the window, but do not become arms.
        out: Where to write the scenario file, with the plot beside it.
        overwrite: Replace files there even if priming-gym did not write them.
        reading: `user`, `time`, `item` and `reward` name the columns, unless they are obvious.
            The command's other flags are keywords too: `--date-order` is `date_order`.
    """
    request, per_item = Request.of(window, memory), flag("per_item", per_item)
    randomised = flag("randomised", randomised)
    min_rows = whole_number("min_rows", min_rows, 1, MAX_HORIZON)
    adjust, where = _columns.checked_columns(adjust), _columns.checked_where(where)
    named = {"category": category, "score": score}
    for role, column in named.items():
        if not isinstance(column, str | None):
            raise ValueError(f"{role} must be the name of a column, got {shown(column)}")
    if score:
        adjust = [*(name for name in adjust if key(name) != key(score)), score]
    options = ReadOptions.of(reading)
    if out is not None:
        refuse_as_output(out, log, options)
        check_output(Path(out), overwrite)

    keep = list(dict.fromkeys(filter(None, [*adjust, *where, category])))
    read = read_log(log, options, keep, _columns.may_matter, needs_clock=request.is_by_clock)
    _refuse_to_adjust_roles(adjust, score, read.columns)
    read, in_slice = _columns.sliced(read, where)
    if category:
        read.notes.extend(column_notes(read, category))
    if score:
        _scores.check_scores(score, read.extras[score], in_slice)
        read.notes.append(_scores.NOTE)
    data, arms, item_rows = _impressions_and_arms(read, in_slice, min_rows)
    noun = "clicks" if arms.unit == read.rewards.max() == 1 else "reward"
    is_bounded = read.rewards.max() <= 1
    read = dataclasses.replace(read, users=None, items=None, tied=None)  # to free their memory

    adjusted = {name: column_term(data, name) for name in adjust}
    estimator = Estimator(data, leaving_of(data), adjusted, randomised, score or None)
    given = set(map(key, [*adjust, *where]))
    others = {name: column for name, column in data.extras.items() if key(name) not in given}
    unadjusted = list(filter(_columns.is_setting, others))
    quit_columns = list(filter(_columns.marks_quitting, others))
    memories = Memories(estimator, request)
    first, searches, shared = memories.first, [memories], None
    if category:
        shared = shared_fatigue(estimator, category, request, memories, arms, unadjusted)
    if shared and shared.is_found:  # each curve is then measured with the other allowed for
        estimator = estimator.on(dataclasses.replace(shared.estimator.data, by_category=False))
        memories = Memories(estimator, Request(*shared.memories.choice))
        searches = [shared.memories, memories]
    studied, levels, level_rule = memories.study, memories.study.levels, memories.chosen
    conclusion, rise, by_others, (cell_rows, cell_rewards) = together(
        len(data),
        lambda: conclude(estimator, studied, arms, per_item, memories.tries, unadjusted),
        lambda: rise_in_leaving(estimator, levels, quit_columns),
        lambda: depends_on_others(memories.sample, studied),
        lambda: _cell_totals(estimator, levels),
    )
    group = _columns.group_column(others, data.people)

    (finding, p_value, *_), posterior = conclusion.judgement, conclusion.posterior
    by_category = None
    if shared and shared.is_found:
        finding, p_value, *_ = shared.conclusion.judgement
        by_category = shared.memories.study
        posterior = posterior_with_categories(estimator, studied, by_category, arms, per_item)
    # As the file will have it, so that `plan` meets the same draws.
    posterior = FitPosterior.from_table(posterior.as_table(), len(arms.names), len(levels.rows))
    conclusion = conclusion._replace(posterior=posterior)
    believed = posterior.without_curve() if finding == CANNOT_TELL else posterior
    means = Estimate(*np.minimum(believed.means(), 1 if is_bounded else np.inf))
    scale = 1.0 if is_bounded else float(rounded(1.001 * max(arms.unit, means.high.max())))
    curves = posterior.gate(level_rule.memory.fresh_level).at(posterior.curve_of)
    gate = np.ones_like(curves.value) if finding == CANNOT_TELL else curves.value.round(4)
    reported = curves if per_item else curves.at(0)

    stays, logged_reward = stays_of(data, level_rule.span), data.mean_reward * arms.unit
    if level_rule.span:
        shapes = np.tile(gate.mean(axis=0), (data.n_arms, 1))
        shapes[arms.order] = gate
        logged_reward *= _head_start(data, levels, stays, shapes, cell_rows, cell_rewards)
    notes = counting_notes(estimator, levels, stays, read.columns, per_item)
    notes += [
        f"Allowing for {one.column!r} would not change the response."
        for one in conclusion.left_out
        if not one.changes_curve
    ]
    arrivals = arrivals_of(data, stays, level_rule)
    preferred, doubts = weigh_memories(searches, finding, arrivals is not None, arms.order)
    suspect = suspect_column(estimator.data, memories, shared)
    if suspect and suspect.cause and finding != EFFECT:  # the plan then rotates nothing
        suspect = None
    checked = Checked(
        estimator,
        studied,
        preferred,
        doubts.second_memory,
        rise,
        suspect,
        by_others,
        noun,
        arms.unit,
    )
    has_times = "time" in read.columns
    if shared and shared.is_found:
        answer = verdict_on_both(shared, conclusion, arms.names, read.columns["item"], noun)
    else:
        answer = verdict(estimator, levels, conclusion, arms.names, noun, group, has_times)
        if shared:
            answer = f"{nothing_shared_text(shared, read.columns['item'], noun)}\n{answer}"
    model = Model(rounded(means.value / scale), gate, arms.names, memory=level_rule.memory)
    category_gate, category_totals = Estimate(None, None, None), None
    if shared:
        category_gate = shared.gate(posterior)
        model = model.replace(categories=shared.names, category_gate=category_gate.value.round(4))
    if by_category:
        rows, rewards = _cell_totals(estimator, by_category.levels)
        category_totals = rows.sum(axis=0), rewards.sum(axis=0) * arms.unit
    result = Fit(
        model=model,
        gate=reported.value,
        gate_low=reported.low,
        gate_high=reported.high,
        rows=cell_rows[arms.order] if per_item else levels.rows,
        item_rows=item_rows,
        p_value=p_value,
        log_loss=conclusion.log_loss,
        rows_read=read.rows_read,
        rows_used=data.n_fitted,
        duplicates=read.duplicates,
        n_users=len(data.people) - 1,
        columns=read.columns | {role: column for role, column in named.items() if column},
        notes=(*read.notes, *notes),
        finding=finding,
        verdict=answer,
        comparison=conclusion.comparison,
        found=tuple(conclusion.study.found),
        means_low=means.low,
        means_high=means.high,
        logged_reward=min(logged_reward, scale),
        span=level_rule.span,
        stay=stay_pmf(stays),
        cell_rows=cell_rows[arms.order],
        cell_rewards=cell_rewards[arms.order] * arms.unit,
        trials=tuple(searches[0].trials()),
        reward_scale=scale,
        level_rows=levels.rows,
        level_rewards=cell_rewards.sum(axis=0) * arms.unit,
        dispersion=data.dispersion * arms.unit,
        person_spread=person_spread(data, stays),
        leaving=float(estimator.leaving.chance),
        _posterior=posterior,
        slate_share=data.slate_share,
        _arrivals=arrivals,
        cautions=tuple(cautions_on(checked)),
        choice=choice_text(first, level_rule, request.has_no_default),
        is_randomised=randomised and not studied.against_randomising,
        category_finding=shared.conclusion.judgement.finding if shared else None,
        category_gate=category_gate.value,
        category_gate_low=category_gate.low,
        category_gate_high=category_gate.high,
        _category_totals=category_totals,
        _scores=_scores.score_means(estimator, levels, gate, arms),
        _rivals=doubts.rivals,
        _log_name=read.name,
        _reward_name=noun if noun == "clicks" else read.columns["reward"],
    )
    for caution in result.cautions:
        warnings.warn(caution, ModelWarning, stacklevel=3)
    if out is not None:
        result.save(out, overwrite)
    return result


def _refuse_to_adjust_roles(adjust: list[str], score: str | None, columns: dict[str, str]) -> None:
    roles = {key(column): role for role, column in columns.items()}
    for name in adjust:
        if role := roles.get(key(name)):
            raise ValueError(
                f"--{'score' if name == score else 'adjust'} {name} names the column of the "
                f"{role}, which the model has already: name one that was settled before the showing"
            )


def _impressions_and_arms(
    read: Log, in_slice: Any, min_rows: int
) -> tuple[Impressions, Arms, Ints]:
    """With the rows of each arm."""
    rewards = read.rewards * in_slice
    if not (largest := rewards.max()):
        raise ValueError(
            f"column {read.columns['reward']!r} is 0 in every row, or empty: check --reward"
        )
    # In this unit any reward has the mean and variance of a click, so the unit changes nothing.
    rewards /= largest
    unit = float(largest * (rewards @ rewards) / rewards.sum())
    ranking, item_rows = commonest_first(read, in_slice)
    n_arms = _count_arms(item_rows[ranking], min_rows, read.notes)
    order = np.argsort(ranking[:n_arms])
    arms = Arms(order, [read.item_names[item] for item in ranking[order]], unit)
    return arrange(read, in_slice, ranking, n_arms, unit), arms, item_rows[ranking[order]]


def _count_arms(item_rows: Ints, min_rows: int, notes: list[str]) -> int:
    """How many items become arms. `item_rows` starts with the commonest."""
    n_items = np.count_nonzero(item_rows)
    n_arms = min(int(np.count_nonzero(item_rows >= min_rows)), _MOST_ARMS)
    if not n_arms:
        raise ValueError(
            f"the data are too few: no item has {min_rows:,} rows (the commonest has "
            f"{item_rows[0]:,}). Group the items more coarsely with --item, or lower --min-rows"
        )
    if n_arms < n_items:
        why = f"under {min_rows:,} rows each"
        if n_arms == _MOST_ARMS:
            why = f"not among the {_MOST_ARMS:,} commonest"
        notes.append(
            f"{n_items - n_arms:,} rare items ({why}, {item_rows[n_arms:].sum():,} rows in all) "
            "fill the window but are not arms."
        )
    return n_arms


def _cell_totals(estimator: Estimator, levels: Levels) -> tuple[Ints, Any]:
    """`[arm, level]`: the rows and their rewards."""
    shape = estimator.data.n_arms, len(levels.bands)
    cells = estimator.drift["item"].codes.astype(np.intp) * shape[1] + levels.of_rows
    rows, rewards = (
        np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape)
        for weights in (estimator.in_slice, estimator.rewards * estimator.in_slice)
    )
    return rows.astype(np.int64), rewards


def _head_start(
    data: Impressions, levels: Levels, stays: Ints, gate: Floats, rows: Ints, rewards: Floats
) -> float:
    """How many times as much the log would have earned, had each stay begun afresh."""
    values = gate * (rewards.sum(axis=1) / (rows * gate).sum(axis=1).clip(1e-9))[:, None]
    return fresh_total(data, stays, levels.level_rule.memory, values) / (values * rows).sum()
