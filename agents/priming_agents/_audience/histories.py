"""Reading what a caller hands over: histories, masks, arms, segments, times and rewards."""

import datetime
import math
import operator
import warnings
from collections import deque
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from priming_agents._audience.catalogue import (
    NOTHING,
    SOMETHING_ELSE,
    Catalogue,
    are_numpy_integers,
)
from priming_agents._audience.counts import NO_SEGMENT, bands_of
from priming_gym.envs.observations import from_one_hot
from priming_gym.person.categories import NO_CATEGORY
from priming_gym.person.memory import AT_ONCE, LevelRule, Memory, age_of
from priming_gym.person.memory.compiled import fold, level_of_trace
from priming_gym.support.checks import Floats, Ints, as_array, shown, unknown
from priming_gym.support.jit import kernel

Flags = NDArray[np.bool_]

SKEW = 60.0  # seconds by which two clocks may disagree

_LATEST = 1e11  # seconds after 1970 reach this in the year 5138, and milliseconds did in 1973
_ROWS = list | tuple | deque | np.ndarray


class Histories(NamedTuple):
    arms: Ints  # [person, slot], oldest first; NOTHING or `n_arms` before the first showing
    ages: Ints  # [person or 1, slot]: in rounds, from 0 to `window - 1`


@dataclass
class Reader:
    """With a `span`, in seconds, the rounds of `memory` divide that span evenly."""

    catalogue: Catalogue
    memory: Memory
    span: float | None = None
    segment_names: tuple[str, ...] = ()
    has_seen_nothing: bool = False  # the caller writes NOTHING, and so not `n_arms`
    first_unknown: str | None = None  # the item that it has warned of

    def histories(self, observations: Any, now: Floats | None) -> Histories:
        if self.span:
            return self._histories_by_clock(_rows_of(observations), now)
        window, has_ids = self.memory.window, self.catalogue.has_ids
        ages = np.arange(window - 1, -1, -1)[None]
        if has_ids or not (
            isinstance(observations, np.ndarray) and observations.dtype.kind in "iuf"
        ):
            rows = _rows_of(observations)
            if has_ids or not self._are_numbers(rows):
                return Histories(self._padded_numbers(rows, window), ages)
            if self.catalogue.ambiguous_id is not None and not all(map(are_numpy_integers, rows)):
                warnings.warn(
                    f"in a history, {self.catalogue.ambiguous_id} is read as an arm's number, and "
                    "not as the item of that name: give items' ids as text, or numbers as an array",
                    stacklevel=1,
                )
            observations = as_array("observations", rows)
        return Histories(self._checked_numbers(observations), ages)

    def levels(self, histories: Histories, arms: Ints) -> Ints:
        """The level at which each person met their arm."""
        levels = np.empty(len(arms), np.int64)
        _fill_levels(self.memory.kind, self.memory.ticks, *histories, arms, levels)
        return levels

    def category_levels(self, histories: Histories, arms: Ints) -> Ints | int:
        """The same for its category, numbered as `Counts` has them."""
        if not self.catalogue.categories:
            return 0
        category_of = self.catalogue.category_of
        levels = self.levels(
            histories._replace(arms=category_of[histories.arms]), category_of[arms]
        )
        return np.where(category_of[arms] == NO_CATEGORY, 0, 1 + levels)

    def bands(self, histories: Histories) -> Ints:
        return bands_of(positions_in(histories.arms, len(self.catalogue)), self.memory.window)

    def mask(self, allowed: Any, people: int, arms: Ints, place_of: Ints) -> Flags:
        """`[person or 1, place]`, for these `arms`. No other has a `place_of` among them."""
        if hasattr(allowed, "__array__"):
            allowed = np.asarray(allowed)
        elif isinstance(allowed, Iterable) and not isinstance(allowed, str | Mapping):
            allowed = list(allowed)
        rows = allowed if isinstance(allowed, list) or np.ndim(allowed) else [[False]]
        is_nested = len(rows) > 0 and isinstance(rows[0], _ROWS | Set)
        if is_nested and not all(isinstance(row, _ROWS | Set) for row in rows):
            raise ValueError(f"allowed must be one list, or one for each person: {shown(allowed)}")
        rows = rows if is_nested else [rows]
        if len(rows) in (1, people) and self._are_names(rows):
            mask = np.zeros((len(rows), len(arms)), np.bool_)
            places = place_of[[self.number_or_warning(name) for row in rows for name in row]]
            cells, _ = cells_in_use([len(row) for row in rows], places, len(arms))
            mask[cells] = True
            return mask
        flags, n_arms = as_array("allowed", allowed), len(self.catalogue)
        if flags.dtype != np.bool_ or flags.shape not in ((n_arms,), (1, n_arms), (people, n_arms)):
            raise ValueError(
                f"allowed must be a list of names, or true or false for each arm ({n_arms:,}); "
                f"or one of those for each of the {people:,} people, got {shown(allowed)}"
            )
        return np.ascontiguousarray(np.atleast_2d(flags)[:, arms])

    def arms(self, arms: Any, people: int) -> Ints:
        return self.catalogue.numbers(_column("arms", arms, people), are_numpy_integers(arms))

    def segments(self, segments: Any, people: int) -> Ints:
        """Each person's, numbered from 1."""
        if segments is None and not self.segment_names:
            return np.full(people, NO_SEGMENT)
        if not self.segment_names:
            raise ValueError("this agent has no segments: build or load it with segments=[...]")
        if segments is None:
            raise ValueError(
                f"pass segments=, with one of {shown(self.segment_names)} for each person"
            )
        given = [segments] * people if isinstance(segments, str) else segments
        names = _column("segments", given, people).astype(str)
        matches = names[:, None] == np.array(self.segment_names)
        if not (is_known := matches.any(axis=1)).all():
            raise unknown("segment", names[is_known.argmin()], self.segment_names)
        return 1 + matches.argmax(axis=1)

    def _are_numbers(self, rows: list[Any]) -> bool:
        firsts = [row[0] for row in rows if len(row) and isinstance(row[0], Real)]
        return bool(firsts) and not self.catalogue.are_ids(np.array(firsts))

    def _are_names(self, rows: Any) -> bool:
        first = next((name for row in rows for name in row), "")
        if isinstance(first, int | np.integer) and not isinstance(first, bool):
            return self.catalogue.are_ids(np.array([first]))
        return isinstance(first, str)

    def _checked_numbers(self, array: Any) -> Ints:
        n_arms, window = len(self.catalogue), self.memory.window
        if array.ndim == 2 and (histories := from_one_hot(array, n_arms, window)) is not None:
            return histories
        if array.ndim != 2 or array.shape[1] != window or array.dtype.kind not in "iu":
            raise ValueError(
                f"observations must have a row for each person, of their last {window} arms as "
                f"integers or of names, got {array.dtype} of shape {array.shape}"
            )
        lowest, highest = (array.min(), array.max()) if array.size else (0, 0)
        if highest > n_arms and self.catalogue.are_ids(array):
            return self._padded_numbers(array.tolist(), window)
        if lowest < NOTHING or highest > n_arms:
            meaning = f"a history holds arms from 0 to {n_arms - 1}, and -1 for nothing yet"
            _refuse("observations", array, (array >= NOTHING) & (array <= n_arms), meaning)
        self.has_seen_nothing |= lowest == NOTHING
        if self.catalogue.first_size < n_arms and not self.has_seen_nothing:
            self._warn_of_old_padding(array[:, 0])
        return np.array(array, np.int64, order="C")

    def _warn_of_old_padding(self, oldest: Ints) -> None:
        if ((oldest >= self.catalogue.first_size) & (oldest < len(self.catalogue))).any():
            warnings.warn(
                'a history begins with a number that once meant "nothing yet", and is now read as '
                "an arm that was added since. Write -1 for nothing yet, which never changes, or "
                "give histories as names",
                stacklevel=1,
            )

    def _padded_numbers(self, rows: list[Any], width: int) -> Ints:
        nothing = [NOTHING] * width
        arms = [[*nothing[len(row) :], *map(self._number_in_history, row[-width:])] for row in rows]
        return np.array(arms, np.int64).reshape(len(rows), width)

    def _number_in_history(self, name: Any) -> int:
        if type(name) is str and name in (number_of := self.catalogue.number_of):
            return number_of[name]
        if isinstance(name, Real) and name == NOTHING and "-1" not in self.catalogue.number_of:
            return NOTHING
        return SOMETHING_ELSE if name is None else self.number_or_warning(name)

    def number_or_warning(self, name: Any) -> int:
        """It warns of one unknown item, and of no other until that one has become an arm."""
        arm, first = self.catalogue.find(name), self.first_unknown
        if arm == SOMETHING_ELSE and (first is None or first in self.catalogue.number_of):
            warnings.warn(
                f"the item {shown(str(name))} is not one of the arms, so it is never chosen, and "
                "in a history it counts as a round with no item. If another server added it, "
                "merge that server's state. Otherwise check its spelling against arm_names, or "
                "write None for it in a history. Further unknown items are not reported",
                stacklevel=1,
            )
            self.first_unknown = str(name)
        return arm

    def _histories_by_clock(self, rows: list[Any], now: Floats | None) -> Histories:
        if now is None:
            raise ValueError("this agent's window is by the clock: pass now=, the time of showing")
        times = for_each("now", now, len(rows)).tolist()
        window, round_length = self.memory.window, LevelRule(self.memory, self.span).round_length
        recent = [_showings_in(*one, window, round_length) for one in zip(rows, times, strict=True)]
        width = max([1, *map(len, recent)])
        ages = np.zeros((len(rows), width), np.int64)
        for person, showings in enumerate(recent):
            ages[person, width - len(showings) :] = [age for age, _, _ in showings]
        names = [[name for _, _, name in showings] for showings in recent]
        return Histories(self._padded_numbers(names, width), ages)


def positions_in(histories: Ints, n_arms: int) -> Ints:
    """Each person's position in their stay, as far as their history tells."""
    return ((histories != NOTHING) & (histories != n_arms)).sum(axis=1)


@kernel
def _fill_levels(
    kind: int, ticks: Ints, histories: Ints, ages: Ints, arms: Ints, levels: Ints
) -> None:
    for person in range(len(arms)):
        trace, own_ages = 0, ages[min(person, len(ages) - 1)]
        for slot in range(len(own_ages) - 1, -1, -1):
            played = histories[person, slot] == arms[person]
            trace = fold(kind, ticks, trace, own_ages[slot], played)
        levels[person] = level_of_trace(kind, len(ticks), trace)


def _showings_in(
    history: Any, now: float, window: int, round_length: float
) -> list[tuple[int, float, Any]]:
    """The age, time and name of each showing that a person remembers `now`, oldest first."""
    showings, latest = [], now + max(round_length, SKEW)
    for showing in history:
        if not isinstance(showing, tuple | list | np.ndarray) or len(showing) != 2:
            raise ValueError(
                f"a history by the clock holds (name, time) pairs, got {shown(showing)}"
            )
        if (then := _seconds_since_1970(showing[1])) > latest:
            raise ValueError(
                f"{shown(showing)} is later than now={shown(now)}: give the history as it was "
                "before the showing, with both times in seconds"
            )
        age = age_of(now, then, round_length)
        if age != AT_ONCE and age < window:
            showings.append((age, then, showing[0]))
    return sorted(showings, key=operator.itemgetter(1))


def checked_times(now: Any) -> Floats:
    """In seconds: one for all, or one for each person."""
    if np.ndim(now):
        return np.array([_seconds_since_1970(time) for time in as_array("now", now)])
    return np.array(_seconds_since_1970(now))


def _seconds_since_1970(time: Any) -> float:
    """A datetime with no zone is in UTC."""
    if isinstance(time, np.datetime64):
        time = (time - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    elif isinstance(time, datetime.datetime):
        time = time.replace(tzinfo=time.tzinfo or datetime.UTC).timestamp()
    if not (isinstance(time, Real) and math.isfinite(time)):
        raise ValueError(f"a time must be a datetime or a number of seconds, got {shown(time)}")
    if abs(float(time)) > _LATEST:
        raise ValueError(
            f"the time {shown(time)} is too large to be in seconds: if it is in milliseconds, "
            "divide it by 1,000"
        )
    return float(time)


def for_each(name: str, values: Any, people: int) -> Any:
    """One value for all, or one for each person, as the latter."""
    return _column(name, values, people) if np.ndim(values) else np.full(people, values)


def checked_rewards(rewards: Any, people: int, highest: float, meaning: str) -> Floats:
    array = _column("rewards", rewards, people)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"rewards must be numbers, got {shown(rewards)}")
    array = array.astype(np.float64)
    if not (is_good := (array >= 0) & (array <= highest)).all():
        _refuse("rewards", array, is_good, meaning)
    return array


def checked_quits(quit: Any, is_fallback: Flags) -> Flags:
    array = _column("quit", quit, len(is_fallback))
    if array.dtype.kind not in "biuf" or not np.isin(array, (0, 1)).all():
        raise ValueError(f"quit must be true or false for each row, got {shown(quit)}")
    if not (is_good := (array == 0) | ~is_fallback).all():
        _refuse("quit", array, is_good, "nothing was shown there: mark the person's last showing")
    return array == 1


def _rows_of(observations: Any) -> list[Any]:
    if hasattr(observations, "__array__"):  # a data frame iterates over its columns' names
        observations = np.asarray(observations)
    if isinstance(observations, Iterable) and not isinstance(observations, str | Mapping):
        rows = list(observations)
        if all(isinstance(row, _ROWS) for row in rows):
            return [list(row) for row in rows]
    raise ValueError(
        f"observations must be a list of histories, one for each person, got "
        f"{shown(observations)}: for one person, pass [history]"
    )


def cells_in_use(sizes: list[int], places: Ints, n_places: int) -> tuple[tuple[Ints, Ints], Flags]:
    """Rows of these `sizes` name these `places`, end to end. It gives the `[row, place]` of those
    that are in use, and which those are."""
    rows = np.repeat(np.arange(len(sizes)), sizes)
    in_use = (places >= 0) & (places < n_places)
    return (rows[in_use], places[in_use]), in_use


def _column(name: str, values: Any, people: int) -> Any:
    array = as_array(name, values)
    if array.shape != (people,):
        raise ValueError(
            f"{name} must have one entry for each of the {people:,} histories, "
            f"got shape {array.shape}"
        )
    return array


def _refuse(name: str, array: Any, is_good: Flags, meaning: str) -> None:
    where = np.argwhere(~is_good)[0]
    raise ValueError(f"{name}{where.tolist()} is {array[tuple(where)]}, but {meaning}")
