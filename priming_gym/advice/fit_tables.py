"""A fit as rows of text, for the terminal and the report alike."""

from typing import Any

import numpy as np

from priming_gym.person.evidence import CANNOT_TELL, EFFECT, Evidence
from priming_gym.person.memory import COUNT, LevelRule
from priming_gym.person.model import Model
from priming_gym.person.posterior import Estimate, baseline_text
from priming_gym.support.tables import Table
from priming_gym.support.wording import amount, nth, percent_within

_MOST_LEVELS, _MOST_ITEMS = 11, 5


def level_tables(model: Model, evidence: Evidence, scale: float, in_full: bool) -> list[Table]:
    if not evidence.of_categories:
        return [_level_table(model, evidence, scale, in_full, "Reward by")]
    return [
        _level_table(model, evidence.of_categories, scale, in_full, "For the category: reward by"),
        _level_table(model, evidence, scale, in_full, "For the item itself: reward by"),
    ]


def _level_table(model: Model, evidence: Any, scale: float, in_full: bool, opening: str) -> Table:
    """The raw rate is rewards over rows. The adjusted one is what the whole log would have
    earned for an impression, had they all been at that level."""
    posterior, memory = evidence.posterior.shared(), model.memory
    baseline = posterior.baseline(memory.fresh_level)
    relative = posterior.relative_to(baseline).at(0)
    mean = evidence.rewards.sum() / evidence.rows.sum()
    adjusted = mean * posterior.curve @ posterior.to_levels
    if scale == 1:  # no reward is above 1, though a product of factors may be
        adjusted = adjusted.clip(None, 1)

    def row(levels: Any) -> list[str]:
        first, rows = levels[0], evidence.rows[levels].sum()
        name = str(first) if len(levels) == 1 else f"{first} to {levels[-1]}"
        raw = [name, f"{rows:,}", amount(evidence.rewards[levels].sum() / rows)]
        if not posterior.measured[first]:
            return [*raw, "too few", ""]
        return [*raw, amount(adjusted[first]), _share_text(relative, first, baseline)]

    seen = np.flatnonzero(evidence.rows)
    measured = seen[posterior.measured[seen]]
    groups = [[level] for level in seen]
    title = f"{opening} {LevelRule(memory, evidence.span).level_text}"
    if not in_full:
        if len(measured) > _MOST_LEVELS:  # closely at the low levels, where curves bend most
            places = np.linspace(0, 1, _MOST_LEVELS) ** 1.7 * (len(measured) - 1)
            picked = np.maximum(places.round().astype(int), np.arange(_MOST_LEVELS))
            measured, title = measured[picked], f"{title} (some levels)"
        ends = seen[seen < measured[0]], seen[seen > measured[-1]]
        groups = [one for one in (ends[0], *measured[:, None], ends[1]) if len(one)]
    curve = "association" if evidence.finding == CANNOT_TELL else "adjusted rate"
    header = [memory.level_name, "rows", "raw rate", curve, _share_heading(model, baseline)]
    rows = [row(levels) for levels in groups]
    if memory.kind == COUNT:
        header.append("showing")
        for cells, levels in zip(rows, groups, strict=True):
            cells.append(nth(int(levels[0]) + 1) if len(levels) == 1 else "")
    return Table(title, header, rows)


def item_table(model: Model, evidence: Evidence, scale: float, in_full: bool) -> Table:
    best = np.argsort(-model.means, kind="stable")[: None if in_full else _MOST_ITEMS]
    means = Estimate(model.means, evidence.means_low, evidence.means_high)
    rows = []
    for arm in best:
        mean, low, high = (amount(scale * one) for one in means.at(arm))
        rows.append([model.arm_names[arm], mean, f"{low} to {high}"])
    rate = "mean (rate at its peak)" if evidence.finding == EFFECT else "rate"
    header = ["item", rate, "95% interval"]
    if evidence.gate.ndim == 2 and evidence.finding == EFFECT:
        header += [f"peak {model.memory.level_name}", "its lowest, of the peak"]
        for row, arm in zip(rows, best, strict=True):
            row += [str(model.gate[arm].argmax()), f"{model.gate[arm].min():.0%}"]
    if model.categories:
        header.append("category")
        for row, arm in zip(rows, best, strict=True):
            row.append(model.categories[arm] or "")
    every = len(best) == model.n_arms
    title = "Items" if every else f"The best {len(best)} of {model.n_arms:,} items"
    return Table(title, header, rows)


def own_curve_tables(model: Model, evidence: Any) -> list[Table]:
    """One for each item, if it has a gate of its own."""
    posterior = evidence.posterior
    if posterior.item_curves is None:
        return []
    baseline = posterior.baseline(model.memory.fresh_level)
    relative, tables = posterior.relative_to(baseline), []
    for arm in np.argsort(-model.means, kind="stable"):
        own = relative.at(posterior.curve_of[arm])
        rows = [
            [str(at), _share_text(own, at, baseline)] for at in np.flatnonzero(posterior.measured)
        ]
        header = [model.memory.level_name, _share_heading(model, baseline)]
        tables.append(Table(model.arm_names[arm], header, rows))
    return tables


def _share_text(relative: Estimate, level: Any, baseline: int) -> str:
    return "100%" if level == baseline else percent_within(*relative.at(level))


def _share_heading(model: Model, baseline: int) -> str:
    return f"of {baseline_text(model.memory, baseline)} (95% interval)"
