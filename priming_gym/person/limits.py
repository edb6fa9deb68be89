"""How large a problem may be, and the checks of its arms, window and horizon."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from priming_gym.support.checks import Floats, Ints, number, probabilities, shown, whole_number

MAX_ARMS = 10_000
MAX_WINDOW = 1_000
MAX_HORIZON = 10**9


def checked_horizon(horizon: Any) -> int:
    return whole_number("horizon", horizon, 1, MAX_HORIZON)


def checked_window(window: Any) -> int:
    return whole_number("window", window, 1, MAX_WINDOW)


def arm_index(action: Any, n_arms: int) -> int:
    """An action as a plain int. NumPy integers and 0-d integer arrays pass."""
    try:
        index = action.__index__()
    except (AttributeError, TypeError):
        index = -1
    if 0 <= index < n_arms and action.__class__ is not bool:
        return index
    raise ValueError(f"action must be an integer from 0 to {n_arms - 1}, got {shown(action)}")


def arm_indices(name: str, arms: Any, n_arms: int) -> Ints:
    if not isinstance(arms, Iterable) or not (arms := list(arms)):
        raise ValueError(f"{name} must be a list of one or more arms, got {shown(arms)}")
    return np.array([whole_number(f"each arm in {name}", arm, 0, n_arms - 1) for arm in arms])


def checked_means(means: Any, fewest: int = 1) -> Floats:
    array = probabilities("means", means)
    if array.ndim != 1:
        raise ValueError(f"means must be a flat list, one for each arm, got shape {array.shape}")
    whole_number("the number of arms in means", len(array), fewest, MAX_ARMS)
    return array


def checked_quit(quit: Any, window: int) -> Floats:
    """`[load]`, from one chance or from one for each load."""
    if not isinstance(quit, list | tuple | np.ndarray):
        return np.full(window + 1, number("quit", quit, 0, 1))
    try:
        chances = probabilities("quit", quit)
    except ValueError as error:
        raise ValueError(f"{error}: write 2% as 0.02") from None
    if chances.shape != (window + 1,):
        raise ValueError(
            f"quit has the shape {chances.shape}, but the window is {window} rounds: give one "
            f"chance, or {window + 1} of them, for the loads 0 to {window}"
        )
    return chances


def fallback_name(item_names: Collection[Any]) -> str:
    name = "(fallback)"
    while name in item_names:
        name += "'"
    return name
