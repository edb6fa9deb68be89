"""An agent's evidence, kept by the server that gathered it, so that merging counts nothing twice.

Only one server adds to a tally. So of two copies of one, the later holds all of the earlier, and
merging keeps the later. Forgetting leaves that true: a tally says as of when its sums stand, and
whoever reads it discounts them from then on.
"""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from priming_agents._audience.catalogue import Catalogue
from priming_agents._audience.counts import PLAYS, REWARDS, Counts
from priming_gym.support.checks import Floats, Ints

_FORGOTTEN = 1e-6  # plays; a cell that has faded below this is dropped


@dataclass(frozen=True, eq=False)
class Tally:
    """
    Attributes:
        runs: They tell a later copy from a fork. Each process that takes the tally up adds a
            random token, with the rows that the tally had when that process last added to it.
        clock: As of when the counts stand, in half-lives. None until they start to fade.
    """

    counts: Counts = field(default_factory=Counts)
    runs: tuple[tuple[str, int], ...] = ()
    clock: float | None = None

    @property
    def rows(self) -> int:
        return self.runs[-1][1] if self.runs else 0

    def counts_at(self, clock: float | None) -> Counts:
        if clock is None or self.clock is None:
            return self.counts
        return self.counts * 0.5 ** max(clock - self.clock, 0)

    def holds_all_of(self, other: "Tally") -> bool:
        token, rows = other.runs[-1]
        return dict(self.runs).get(token, -1) >= rows

    def superseding(self, fork: "Tally") -> "Tally":
        """The same, but it passes for a later copy of `fork`, which has no more rows."""
        runs = dict(fork.runs)
        for token, rows in self.runs:
            runs[token] = max(rows, runs.pop(token, 0))
        by_rows = sorted(runs.items(), key=lambda run: run[1])
        return dataclasses.replace(self, runs=tuple(by_rows))


@dataclass(frozen=True, eq=False)
class Ledger:
    """`warm` is what a warm start was worth, as if it were plays. A ledger is never changed."""

    catalogue: Catalogue
    tallies: dict[str, Tally] = field(default_factory=dict)
    warm: Tally | None = None
    has_scores: bool = False

    @property
    def is_empty(self) -> bool:
        return not (self.tallies or self.warm)

    @property
    def rows(self) -> int:
        return sum(tally.rows for tally in self.tallies.values())

    @property
    def clock(self) -> float | None:
        """The latest of any server."""
        clocks = [tally.clock for tally in self.tallies.values() if tally.clock is not None]
        return max(clocks, default=None)

    def total(self) -> Counts:
        tallies, clock = [self.warm, *map(self.tallies.get, sorted(self.tallies))], self.clock
        return sum((tally.counts_at(clock) for tally in tallies if tally), Counts())

    def with_rows(
        self, server: str, token: str, batch: Counts, n_rows: int, clock: float | None
    ) -> "Ledger":
        """`batch` stands as of `clock`, which is no earlier than the ledger's."""
        own = self.tallies.get(server, Tally())
        counts = own.counts_at(clock) + batch
        if clock is not None:
            counts = counts.where(counts.sums[PLAYS] >= _FORGOTTEN)
        runs = *(run for run in own.runs if run[0] != token), (token, own.rows + n_rows)
        tallies = self.tallies | {server: Tally(counts, runs, clock)}
        return dataclasses.replace(self, tallies=tallies)

    def fading_from(self, clock: float) -> "Ledger":
        """Evidence of unknown age is taken to stand as of `clock`."""
        return self._with_each(
            lambda one: dataclasses.replace(one, clock=clock) if one.clock is None else one
        )

    def undated(self) -> "Ledger":
        """With the weights that the evidence has now, and ready for another half-life."""
        clock = self.clock
        return self._with_each(lambda tally: Tally(tally.counts_at(clock), tally.runs))

    def rescaled(self, ratio: float) -> "Ledger":
        """With the weights and dates that it has now, for a half-life `ratio` times shorter."""
        latest = self.clock

        def rescale(tally: Tally) -> Tally:
            if tally.clock is None:
                return tally
            clock = tally.clock if latest is None else max(tally.clock, latest)
            return Tally(tally.counts_at(clock), tally.runs, clock * ratio)

        return self._with_each(rescale)

    def with_arms(self, catalogue: Catalogue) -> "Ledger":
        """`catalogue` must begin with its own arms."""
        return dataclasses.replace(self, catalogue=catalogue)

    def folded(self, arms: Ints) -> "Ledger":
        """See `Counts.folded`. A warm start stays whole, since its cells tell it from another."""
        folded = self._with_each(
            lambda tally: dataclasses.replace(tally, counts=tally.counts.folded(arms))
        )
        return dataclasses.replace(folded, warm=self.warm)

    def merged(self, other: "Ledger", resolve_forks: bool = False) -> "Ledger":
        has_scores = self.has_scores or other.has_scores
        if any(one.has_scores != has_scores and not one.is_empty for one in (self, other)):
            raise ValueError(
                "only one of these agents takes scores, so their evidence does not add up: start "
                "the other anew, and pass it scores= too"
            )
        if self.is_of_another_fit(other):
            raise ValueError(
                "these agents were started warm from different fits, whose logs may hold the same "
                "rows: start every server from the same one"
            )
        catalogue, numbers = self.catalogue.merged(other.catalogue)
        other, tallies = other._renumbered(numbers), dict(self.tallies)
        for server, theirs in other.tallies.items():
            copies = sorted([tallies.get(server, theirs), theirs], key=_precedence)
            if copies[1].holds_all_of(copies[0]):
                tallies[server] = copies[1]
            elif resolve_forks:
                tallies[server] = copies[1].superseding(copies[0])
            else:
                raise ValueError(
                    f"two processes learned different things as the server {server!r}, so a merge "
                    "would lose some. Give each its own name, and restart it from its own file. "
                    f"Then merge with resolve_forks=True, which keeps the copy with "
                    f"{copies[1].rows:,} rows and drops the one with {copies[0].rows:,}"
                )
        warm = max(filter(None, [self.warm, other.warm]), key=_precedence, default=None)
        return Ledger(catalogue, tallies, warm, has_scores)

    def is_of_another_fit(self, other: "Ledger") -> bool:
        if not (self.warm and other.warm):
            return False
        if self.has_scores != other.has_scores:
            return True
        numbers = self.catalogue.numbers_for(other.catalogue.names)
        return not _is_same_fit(self.warm.counts, other.warm.counts.renumbered(numbers))

    def lacks(self, other: "Ledger") -> str | None:
        """In words, some evidence or change of arms in `other` that is not in this ledger."""
        numbers = self.catalogue.numbers_for(other.catalogue.names)
        for server, theirs in other.tallies.items():
            if not self.tallies.get(server, Tally()).holds_all_of(theirs):
                return f"impressions of the server {server!r}"
        if other.warm and not self.warm:
            return "a warm start"
        ours = self.catalogue.switches_of(numbers)
        is_lacking = (numbers >= len(self.catalogue)) | (ours < other.catalogue.switches)
        if is_lacking.any():
            arm = is_lacking.argmax()
            change = "retired" if other.catalogue.switches[arm] % 2 else "added"
            return f"that the arm {other.catalogue.names[arm]!r} was {change}"
        return None

    def _renumbered(self, numbers: Ints) -> "Ledger":
        return self._with_each(
            lambda tally: dataclasses.replace(tally, counts=tally.counts.renumbered(numbers))
        )

    def _with_each(self, change: Any) -> "Ledger":
        tallies = {server: change(tally) for server, tally in self.tallies.items()}
        return dataclasses.replace(self, tallies=tallies, warm=self.warm and change(self.warm))


def _precedence(tally: Tally) -> tuple[Any, ...]:
    """The later copy sorts last, and every server breaks a tie alike."""
    return (
        tally.rows,
        len(tally.runs),
        tally.runs,
        -math.inf if tally.clock is None else -tally.clock,
    )


def _is_same_fit(one: Counts, other: Counts) -> bool:
    """By their rates, which neither fading nor the release that made them changes."""
    if not np.array_equal(one.keys, other.keys):
        return False
    crossed: Floats = one.sums[REWARDS] * other.sums[PLAYS]
    return np.allclose(crossed, other.sums[REWARDS] * one.sums[PLAYS], atol=0)
