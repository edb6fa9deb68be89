"""Items that tire people together. Each category is remembered as if it were one arm."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from priming_gym.support.checks import Floats, Ints, probabilities, shown
from priming_gym.support.forms import is_off, json_form

NO_CATEGORY = 0  # categories are numbered from 1

Categories = tuple[str | None, ...]


class Sharing(NamedTuple):
    """What compiled code needs of a `Model` to find the category gate."""

    kind: int  # this and `ticks` are as in `Memory`
    ticks: Ints  # [age]
    category_of: Ints  # [arm, and K]
    factors: Floats  # [level]


def checked_categories(categories: Any, n_items: int) -> Categories:
    """Integer ids become text. TOML has no None, so "none" and "" stand for it too."""
    listed = json_form(categories)
    if isinstance(listed, list):  # pandas writes NaN for a missing value
        listed = [None if isinstance(one, float) and np.isnan(one) else one for one in listed]
    if not isinstance(listed, list) or not all(isinstance(one, str | int | None) for one in listed):
        raise ValueError(
            'categories must be a list with a name or None for each item, like ["shoes", "shoes", '
            f"None], got {shown(categories)}"
        )
    if len(listed) != n_items:
        raise ValueError(
            f"categories has {len(listed)} entries: give one for each of the {n_items} items, "
            "with None for an item that has no category"
        )
    return tuple(None if is_off(one) or one == "" else str(one) for one in listed)


def checked_category_gate(gate: Any, window: int) -> Floats:
    if gate is None:
        raise ValueError(
            f"categories need a category_gate: give the response at each category level from 0 to "
            f"{window}, which is all ones if nothing is shared"
        )
    array = probabilities("category_gate", gate)
    if array.shape != (window + 1,):
        raise ValueError(
            f"category_gate has shape {array.shape}, but the window is {window} rounds: give one "
            f"curve of {window + 1} numbers (for the levels 0..{window}), as long as the gate"
        )
    return array


def category_numbers(categories: Sequence[str | None]) -> Ints:
    """
    >>> category_numbers(["shoes", None, "hats", "shoes"])
    array([1, 0, 2, 1])
    """
    numbers: dict[str | None, int] = {None: NO_CATEGORY}
    return np.array([numbers.setdefault(one, len(numbers)) for one in categories], np.int64)
