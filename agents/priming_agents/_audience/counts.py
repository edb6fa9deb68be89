"""Sums of plays and rewards by cell.

A cell is an arm, shown to a segment, in a band of positions in the stay, at a level and at a
category level. Category levels are numbered from 1 here, and 0 stands for an arm with no category.

Rewards of very different sizes are summed apart, so that a huge one can be found among the rest.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from priming_gym.person.scores import LOWEST, POWERS, score_terms
from priming_gym.support.checks import Floats, Ints

PLAYS, REWARDS, SQUARES = range(3)
POWERED, REWARDS_BY_LOG = slice(3, 3 + len(POWERS)), 3 + len(POWERS)  # the sums of `score_terms`
NO_SEGMENT = 0  # segments are numbered from 1

BANDS = 6

_BAND_STARTS = 1, 2, 4, 8  # in earlier impressions; the last band is for a full window
# A key packs a cell's five numbers, and the size of the rewards.
_SEGMENT_BITS, _BAND_BITS, _LEVEL_BITS, _SIZE_BITS = 6, 3, 10, 9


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
        keys = (keys << _LEVEL_BITS | category_levels) << _SIZE_BITS
        # Each size spans a factor of e squared, and no round number lies on an edge.
        sizes = np.floor(np.log(_reward_sizes(sums)) / 2 + 0.5).astype(np.int64)
        return cls._summed(keys | sizes % (1 << _SIZE_BITS), sums)

    @classmethod
    def _summed(cls, keys: Ints, sums: Any) -> Self:
        keys, cells = np.unique(keys, return_inverse=True)
        return cls(keys, np.array([np.bincount(cells, row, len(keys)) for row in sums], float))

    @property
    def has_scores(self) -> bool:
        return len(self.sums) > REWARDS_BY_LOG and len(self.keys) > 0

    @property
    def arms(self) -> Ints:
        return self.keys >> _SEGMENT_BITS + _BAND_BITS + 2 * _LEVEL_BITS + _SIZE_BITS

    @property
    def cells(self) -> tuple[Ints, Ints, Ints, Ints, Ints]:
        """As `of` takes them."""
        rest, category_levels = np.divmod(self.keys >> _SIZE_BITS, 1 << _LEVEL_BITS)
        rest, levels = np.divmod(rest, 1 << _LEVEL_BITS)
        rest, bands = np.divmod(rest, 1 << _BAND_BITS)
        arms, segments = np.divmod(rest, 1 << _SEGMENT_BITS)
        return arms, segments, bands, levels, category_levels

    def __add__(self, other: "Counts") -> "Counts":
        if not (len(self.keys) and len(other.keys)):
            return self if len(self.keys) else other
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

    def winsorised(self) -> "Counts":
        """With each arm's largest reward cut to the root of the sum of the squares of its others,
        and of one typical reward. It then moves the arm's mean by at most one standard error."""
        arms, sizes, squares = self.arms, _reward_sizes(self.sums), self.sums[SQUARES]
        if not squares.any():
            return self
        largest = _highest_of_each(arms, by=sizes * (squares > 0))
        others = squares.copy()
        # A little more than one is taken away, lest the rounding of a huge square be left over.
        others[largest] = (squares[largest] - sizes[largest] ** 2 * (1 + 1e-12)).clip(0)
        typical = np.quantile(sizes[squares > 0], 0.5, method="lower")
        limits = np.sqrt(np.bincount(arms, others) + typical**2)
        shares, sums = np.minimum(limits[arms] / sizes, 1), self.sums.copy()
        sums[REWARDS] *= shares
        sums[SQUARES] *= shares**2
        sums[REWARDS_BY_LOG:] *= shares
        return Counts._summed(self.keys >> _SIZE_BITS << _SIZE_BITS, sums)

    def folded(self, arms: Ints) -> "Counts":
        """With one cell for each segment of these arms: that of its commonest level."""
        is_folded = np.isin(self.arms, arms, kind="table")
        own = self.where(is_folded)
        arms, segments, bands, levels, category_levels = own.cells
        plays, groups = own.sums[PLAYS], arms << _SEGMENT_BITS | segments
        keys = (groups << _LEVEL_BITS | levels) << _LEVEL_BITS | category_levels
        place = np.unique(keys, return_inverse=True)[1]  # the cells that differ only in their band
        totals = np.bincount(place, plays).clip(1e-300)
        bands = np.rint(np.bincount(place, plays * bands) / totals).astype(np.int64)[place]
        commonest = place[_highest_of_each(groups, by=totals[place])]
        sums = own.sums * np.isin(place, commonest, kind="table")
        kept = Counts.of(arms, segments, bands, levels, category_levels, sums)
        return self.where(~is_folded) + kept.where(kept.sums[PLAYS] > 0)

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
        sums = [np.bincount(places, row, math.prod(shape)) for row in own.sums[:3]]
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
    scores: Floats | None = None

    def counts(self, weights: Floats) -> Counts:
        """A score of 0 expects nothing, so no factor can be learned from its row."""
        terms = [np.ones(len(weights)), self.rewards, self.rewards**2]
        if self.scores is not None:
            terms += [*score_terms(self.scores, self.rewards)]
            weights = weights * (self.scores >= LOWEST)
        cells = self.arms, self.segments, self.bands, self.levels, self.category_levels
        counts = Counts.of(*cells, weights * np.array(terms))
        return counts if self.scores is None else counts.where(counts.sums[PLAYS] > 0)


def _highest_of_each(groups: Ints, by: Floats) -> Ints:
    """For each group, the place of its member that is highest `by` this."""
    order = np.lexsort((by, groups))
    return order[np.diff(groups[order], append=-1) != 0]


def _reward_sizes(sums: Any) -> Floats:
    """The mean of each cell's rewards, weighted by themselves; 1 if it has none."""
    has_any = (sums[REWARDS] > 0) & (sums[SQUARES] > 0)
    return np.divide(sums[SQUARES], sums[REWARDS], out=np.ones(len(has_any)), where=has_any)
