"""What was left out, and how the rows became rounds, in words."""

import numpy as np

from priming_gym.logs._count.stays import LONGEST_STAY
from priming_gym.logs._estimate.comparisons import Estimator
from priming_gym.logs._estimate.effects import Levels
from priming_gym.logs._estimate.item_gates import most_own_gates
from priming_gym.logs._estimate.terms import MOST_VALUES
from priming_gym.person.memory import COUNT
from priming_gym.support.checks import Ints
from priming_gym.support.spans import span_text

_MOST_ARMS = 2_000  # the information matrix grows with the square of this


def count_arms(item_rows: Ints, min_rows: int, notes: list[str]) -> int:
    """How many items become arms. `item_rows` starts with the commonest."""
    n_items = np.count_nonzero(item_rows)
    n_arms = min(int(np.count_nonzero(item_rows >= min_rows)), _MOST_ARMS)
    if not n_arms:
        raise ValueError(
            f"the data are too few: no item has {min_rows:,} rows (the commonest has "
            f"{item_rows[0]:,}). Group the items more coarsely with --item, or lower --min-rows"
        )
    if n_arms < n_items:
        why = (
            f"not among the {_MOST_ARMS:,} commonest"
            if n_arms == _MOST_ARMS
            else f"under {min_rows:,} rows each"
        )
        notes.append(
            f"{n_items - n_arms:,} rare items ({why}, {item_rows[n_arms:].sum():,} rows in all) "
            "fill the window but are not arms."
        )
    return n_arms


def on_counting(
    estimator: Estimator,
    levels: Levels,
    stays: Ints,
    columns: dict[str, str],
    per_item: bool,
) -> list[str]:
    data, level_rule, notes = estimator.data, levels.level_rule, []
    if "time" not in columns and "date" not in columns:
        notes.append("No time column is used, so file order counts and equal rows are all kept.")
    if data.visits is not None:
        sizes = np.diff(data.visits)
        notes.append(
            f"{sizes[sizes > 1].sum():,} rows share a time with another, "
            + (
                "and do not count toward it."
                if data.slates
                else "in an unknown order. The gate takes all orders as equally likely."
            )
        )
    if level_rule.span and level_rule.memory.kind == COUNT:
        notes.append(
            f"The scenario file counts rounds. There, a stay is one person's impressions within "
            f"{level_rule.window_text} (a mean of {stays.mean():.3g}), and a count of "
            f"{level_rule.memory.window} stands for that many or more."
        )
    elif level_rule.span:
        notes.append(
            f"The scenario file counts time in rounds of {span_text(level_rule.round_length)}, "
            f"so {level_rule.window_text} is a window of {level_rule.memory.window} rounds. A stay "
            f"is one person's impressions within that span (a mean of {stays.mean():.3g})."
        )
    if stays.max() > LONGEST_STAY:
        notes.append(f"Stays of over {LONGEST_STAY:,} impressions are written as that many.")
    if estimator.leaving.chance > 0:
        notes.append("The stays are as logged, so those that a click ended are cut short.")
    if per_item and data.n_arms > most_own_gates(levels) + 1:
        notes.append(f"Only the {most_own_gates(levels)} commonest items have their own gate.")
    for name in estimator.adjusted:
        if (values := len(data.extras[name].names)) > MOST_VALUES:
            notes.append(f"The {values:,} values of {name!r} are pooled into {MOST_VALUES} groups.")
    return notes
