"""Reading what a caller hands over: histories, masks, arms and rewards. Nothing here has state."""

import datetime
import math
import warnings
from collections import deque
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from priming_gym.memory import HALF_UP, RECENCY, TICK_BITS, Memory
from priming_gym.support.checks import Floats, Ints, as_array, number, shown, unknown
from priming_gym.support.spans import seconds_in

SOMETHING_ELSE = -1  # an item that fills a slot, but is no arm

_SHADE_UNDER = 1 - 1e-12  # so that a round includes its far end, as it does in `fit`


class Histories(NamedTuple):
    arms: Ints  # [person, slot], oldest first; `n_arms` where there is nothing
    ages: Ints  # [person or 1, slot]: in rounds, from 0 to `window - 1`


@dataclass(frozen=True)
class Reader:
    """With a `span`, in seconds, the rounds of `memory` divide that span evenly."""

    index_of: Mapping[str, int]
    memory: Memory
    span: float | None = None

    def histories(self, observations: Any, now: Any = None) -> Histories:
        if self.span:
            return self._by_clock(_rows_of(observations), now, self.span)
        if now is not None:
            raise ValueError("now is for a window by the clock: build the agent with span=")
        ages = np.arange(self.memory.window - 1, -1, -1)[None]
        if not _is_array_of(observations, "iuf"):
            rows = _rows_of(observations)
            if not any(len(row) and isinstance(row[0], Real) for row in rows):
                return Histories(self._padded(rows, self.memory.window), ages)
            observations = as_array("observations", rows)
        return Histories(self._numbered(observations), ages)

    def levels(self, histories: Histories, arms: Ints) -> Ints:
        """The level at which each person met their arm."""
        played, window = histories.arms == arms[:, None], self.memory.window
        if self.memory.kind == RECENCY:
            return np.where(played, histories.ages, window).min(axis=1)
        ticks = (played * self.memory.ticks[histories.ages]).sum(axis=1)
        return np.minimum((ticks + HALF_UP) >> TICK_BITS, window)

    def mask(self, allowed: Any, people: int) -> NDArray[np.bool_]:
        """`[person or 1, arm]`"""
        n_arms = len(self.index_of)
        mask = as_array("allowed", list(allowed) if isinstance(allowed, Set) else allowed)
        if mask.ndim == 1 and mask.size and mask.dtype.kind in "UO" and isinstance(mask[0], str):
            return np.isin(np.arange(n_arms), self.arms(mask, len(mask)))[None]
        if mask.dtype != np.bool_ or mask.shape not in ((n_arms,), (1, n_arms), (people, n_arms)):
            raise ValueError(
                f"allowed must be a list of names, or true or false for each arm, of shape "
                f"({n_arms},) or ({people}, {n_arms}), got {mask.dtype} of shape {mask.shape}"
            )
        return np.atleast_2d(mask)

    def arms(self, arms: Any, people: int) -> Ints:
        array, n_arms = _column("arms", arms, people), len(self.index_of)
        if array.dtype.kind == "O" and all(type(arm) is int for arm in array):
            array = np.array(array.tolist())
        if people and array.dtype.kind in "UO":
            if strangers := [name for name in array.tolist() if name not in self.index_of]:
                raise unknown("arm", strangers[0], list(self.index_of)[:50])
            return np.array([self.index_of[name] for name in array.tolist()], np.int64)
        if people and array.dtype.kind not in "iu":
            raise ValueError(f"arms must be integers or names, got {array.dtype} values")
        _check_range("arms", array, n_arms - 1, f"an arm is from 0 to {n_arms - 1}")
        return array.astype(np.int64)

    def _numbered(self, array: Any) -> Ints:
        n_arms, window = len(self.index_of), self.memory.window
        if array.ndim == 2 and array.shape[1] == window * (n_arms + 1):
            slots = array.reshape(len(array), window, n_arms + 1)
            if (slots == (slots.argmax(axis=2)[..., None] == np.arange(n_arms + 1))).all():
                array = slots.argmax(axis=2)
        if array.ndim != 2 or array.shape[1] != window or array.dtype.kind not in "iu":
            raise ValueError(
                f"observations must have a row for each person, of their last {window} arms as "
                f"integers or of names, got {array.dtype} of shape {array.shape}"
            )
        meaning = f"a history holds arms from 0 to {n_arms - 1}, and {n_arms} for nothing yet"
        _check_range("observations", array, n_arms, meaning)
        return np.array(array, np.int64, order="C")

    def _padded(self, rows: list[Any], width: int) -> Ints:
        nothing = [len(self.index_of)] * width
        arms = [[*nothing[len(row) :], *map(self._index, row[-width:])] for row in rows]
        return np.array(arms, np.int64).reshape(len(rows), width)

    def _index(self, name: Any) -> int:
        if isinstance(name, str) and name in self.index_of:
            return self.index_of[name]
        if isinstance(name, str):
            warnings.warn(
                "a history names an item that is not one of the arms, so it only fills a slot: "
                "check its spelling against arm_names, or write None for such items",
                stacklevel=1,  # so that it is shown once, whatever the names
            )
        elif name is not None:
            raise ValueError(
                f"a history of names holds {shown(name)}: give each item's name as a string. "
                "Times need an agent with span="
            )
        return SOMETHING_ELSE

    def _by_clock(self, rows: list[Any], now: Any, span: float) -> Histories:
        if now is None:
            raise ValueError("this agent's window is by the clock: pass now=, the time of showing")
        times = _column("now", now, len(rows)) if np.ndim(now) else [now] * len(rows)
        rate = self.memory.window / span * _SHADE_UNDER
        recent = [self._recent(*one, rate) for one in zip(rows, times, strict=True)]
        width = max([1, *map(len, recent)])
        ages = np.zeros((len(rows), width), np.int64)
        for person, showings in enumerate(recent):
            ages[person, width - len(showings) :] = [int(age) for age, _ in showings]
        return Histories(self._padded([[name for _, name in one] for one in recent], width), ages)

    def _recent(self, row: Any, now: Any, rate: float) -> list[tuple[float, Any]]:
        """`(age in rounds, name)` of the showings in the window, oldest first."""
        showings, seconds = [], _seconds(now)
        for showing in row:
            if not isinstance(showing, tuple | list | np.ndarray) or len(showing) != 2:
                raise ValueError(
                    f"a history by the clock holds (name, time) pairs, got {shown(showing)}"
                )
            age = (seconds - _seconds(showing[1])) * rate
            if age < -1:  # less may be two clocks that disagree
                raise ValueError(
                    f"{shown(showing)} is later than now={shown(now)}: give the history as it "
                    "was before the showing, with both times in seconds"
                )
            if 0 < age < self.memory.window:
                showings.append((age, showing[0]))
        return sorted(showings, key=lambda showing: -showing[0])


def checked_rewards(rewards: Any, people: int) -> Floats:
    array = _column("rewards", rewards, people)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"rewards must be numbers from 0 to 1, got {shown(rewards)}")
    _check_range("rewards", array, 1, "a reward is from 0 to 1: rescale it")
    return array.astype(np.float64)


def checked_span(span: Any) -> float:
    """In seconds."""
    if isinstance(span, str):
        span = seconds_in("span", span)
    elif isinstance(span, datetime.timedelta):
        span = span.total_seconds()
    return number("span, in seconds,", span, 1e-3)


def _seconds(time: Any) -> float:
    if isinstance(time, np.datetime64):
        time = (time - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    elif isinstance(time, datetime.datetime):
        time = time.replace(tzinfo=time.tzinfo or datetime.UTC).timestamp()
    if isinstance(time, Real) and math.isfinite(time):
        return float(time)
    raise ValueError(f"a time must be a datetime or a number of seconds, got {shown(time)}")


def _is_array_of(value: Any, kinds: str) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in kinds


def _rows_of(observations: Any) -> list[Any]:
    if hasattr(observations, "__array__"):  # a data frame iterates over its columns' names
        observations = np.asarray(observations)
    if isinstance(observations, Iterable) and not isinstance(observations, str | Mapping):
        rows = list(observations)
        if all(isinstance(row, list | tuple | deque | np.ndarray) for row in rows):
            return [list(row) for row in rows]
    raise ValueError(
        f"observations must be a list of histories, one for each person, got "
        f"{shown(observations)}: for one person, pass [history]"
    )


def _column(name: str, values: Any, people: int) -> Any:
    array = as_array(name, values)
    if array.shape != (people,):
        raise ValueError(
            f"{name} must have one entry for each of the {people:,} histories, "
            f"got shape {array.shape}"
        )
    return array


def _check_range(name: str, array: Any, highest: int, meaning: str) -> None:
    if array.size and not (array.min() >= 0 and array.max() <= highest):
        where = np.argwhere(~((array >= 0) & (array <= highest)))[0]
        raise ValueError(f"{name}{where.tolist()} is {array[tuple(where)]}, but {meaning}")
