"""Sums of plays and rewards by cell.

A cell is an arm, shown to a segment, in a band of positions in the stay, at a level and at a
category level. Category levels are numbered from 1 here, and 0 stands for an arm with no category.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from priming_gym.support.checks import Floats, Ints

PLAYS, REWARDS, SQUARES = range(3)
NO_SEGMENT = 0  # segments are numbered from 1

BANDS = 6

_BAND_STARTS = 1, 2, 4, 8  # in earlier impressions; the last band is for a full window
_SEGMENT_BITS, _BAND_BITS, _LEVEL_BITS = 6, 3, 10  # a cell's key packs its five numbers


def bands_of(positions: Ints, window: int) -> Ints:
    """A history tells how many impressions a person has had only until it is full."""
    return np.where(positions < window, np.digitize(positions, _BAND_STARTS), BANDS - 1)


@dataclass(frozen=True, eq=False)
class Counts:
    """Only the cells that have plays are held, so memory follows the evidence."""

    keys: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # [cell], rising
    sums: Floats = field(default_factory=lambda: np.zeros((3, 0)))  # [PLAYS etc., cell]

    @classmethod
    def of(
        cls, arms: Any, segments: Any, bands: Any, levels: Any, category_levels: Any, sums: Any
    ) -> Self:
        """The sum of these rows, in which a cell may come many times."""
        keys = ((arms << _SEGMENT_BITS | segments) << _BAND_BITS | bands) << _LEVEL_BITS | levels
        keys = keys << _LEVEL_BITS | category_levels
        keys, cells = np.unique(keys, return_inverse=True)
        return cls(keys, np.array([np.bincount(cells, row, len(keys)) for row in sums], float))

    @property
    def arms(self) -> Ints:
        return self.keys >> _SEGMENT_BITS + _BAND_BITS + 2 * _LEVEL_BITS

    @property
    def cells(self) -> tuple[Ints, Ints, Ints, Ints, Ints]:
        """As `of` takes them."""
        rest, category_levels = np.divmod(self.keys, 1 << _LEVEL_BITS)
        rest, levels = np.divmod(rest, 1 << _LEVEL_BITS)
        rest, bands = np.divmod(rest, 1 << _BAND_BITS)
        arms, segments = np.divmod(rest, 1 << _SEGMENT_BITS)
        return arms, segments, bands, levels, category_levels

    def __add__(self, other: "Counts") -> "Counts":
        if not len(self.keys):
            return other
        keys, sums, cells = self.keys, self.sums, self.keys.searchsorted(other.keys)
        is_new = np.append(keys, -1)[cells] != other.keys
        if is_new.any():
            keys = np.insert(keys, cells[is_new], other.keys[is_new])
            sums, cells = np.insert(sums, cells[is_new], 0, axis=1), keys.searchsorted(other.keys)
        else:
            sums = sums.copy()
        sums[:, cells] += other.sums
        return Counts(keys, sums)

    def __mul__(self, weight: float) -> "Counts":
        return self if weight == 1 else Counts(self.keys, weight * self.sums)

    def where(self, is_kept: Any) -> "Counts":
        return Counts(self.keys[is_kept], self.sums[:, is_kept])

    def renumbered(self, numbers: Ints) -> "Counts":
        """With `numbers[arm]` for each arm."""
        if (numbers == np.arange(len(numbers))).all():
            return self
        return Counts.of(numbers[self.arms], *self.cells[1:], self.sums)

    def table(self, arms: Ints, n_segments: int, bin_of: Ints, category_bin_of: Ints) -> Floats:
        """`[PLAYS etc., row, band and category bin, segment and bin]`, with a row for each of
        `arms`."""
        row_of = np.full(max(arms.max(), self.arms.max(initial=0)) + 1, -1)
        row_of[arms] = np.arange(len(arms))
        own = self.where(row_of[self.arms] >= 0)
        own_arms, segments, bands, levels, category_levels = own.cells
        cells = row_of[own_arms], bands, category_bin_of[category_levels], segments, bin_of[levels]
        shape = len(arms), BANDS, category_bin_of.max() + 1, 1 + n_segments, bin_of.max() + 1
        places = np.ravel_multi_index(cells, shape)
        sums = [np.bincount(places, row, math.prod(shape)) for row in own.sums]
        return np.array(sums, float).reshape(3, len(arms), BANDS * shape[2], -1)


class Rows(NamedTuple):
    """Impressions to learn from, after their checks."""

    arms: Ints
    levels: Ints
    rewards: Floats
    segments: Ints | int = 0
    bands: Ints | int = 0
    category_levels: Ints | int = 0
    times: Floats | None = None  # in seconds
    loads: Ints | None = None  # these two only if it is told who quit
    quits: NDArray[np.bool_] | None = None

    def counts(self, weights: Floats) -> Counts:
        sums = weights, weights * self.rewards, weights * self.rewards**2
        return Counts.of(
            self.arms, self.segments, self.bands, self.levels, self.category_levels, sums
        )
