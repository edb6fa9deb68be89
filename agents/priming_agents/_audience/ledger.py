"""An agent's evidence, kept by the server that gathered it, so that merging counts nothing twice.

Only one server adds to a tally, and tallies only grow. So of two copies of one, the later holds
all of the earlier, and merging keeps the later.
"""

import os
import uuid
from dataclasses import dataclass, field

import numpy as np

from priming_gym.limits import MAX_ARMS
from priming_gym.support.checks import Floats, Ints, shown, whole_number

_RUNS_KEPT = 20


@dataclass
class Tally:
    """`runs` tell a later copy from a fork. Each time that a process takes the tally up it adds a
    random token, with the rows that the tally had when that process last added to it."""

    plays: Floats  # [arm, level]
    rewards: Floats  # [arm, level]
    runs: list[tuple[str, int]] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return self.runs[-1][1] if self.runs else 0

    def holds_all_of(self, other: "Tally") -> bool:
        token, rows = other.runs[-1]
        if len(self.runs) == _RUNS_KEPT and rows < self.runs[0][1]:  # too old to trace
            return bool((self.plays >= other.plays).all())
        return dict(self.runs).get(token, -1) >= rows

    def placed(self, places: Ints, n_arms: int) -> "Tally":
        """A copy for `n_arms` arms, with its own at `places`."""
        plays, rewards = np.zeros((2, n_arms, self.plays.shape[1]))
        plays[places], rewards[places] = self.plays, self.rewards
        return Tally(plays, rewards, list(self.runs))


@dataclass
class Ledger:
    """
    Attributes:
        switches: For each arm's name, in order: how often it was retired or brought back.
        server: The name that new evidence goes under. Without one, each process makes its own.
        warm: What a warm start was worth, as if it were plays.
    """

    switches: dict[str, int]
    n_levels: int
    server: str | None = None
    tallies: dict[str, Tally] = field(default_factory=dict)
    warm: Tally | None = None

    def __post_init__(self) -> None:
        if self.server is not None and not (isinstance(self.server, str) and self.server):
            raise ValueError(f'server must be a name such as "web-1", got {shown(self.server)}')
        self._token, self._process = "", -1

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _process=-1)  # a copy is another writer

    @property
    def rows(self) -> int:
        return sum(tally.rows for tally in self.tallies.values())

    @property
    def active(self) -> np.ndarray:
        return np.array(list(self.switches.values())) % 2 == 0

    def totals(self) -> tuple[Floats, Floats]:
        """Plays and rewards, `[arm, level]`."""
        plays, rewards = np.zeros((2, len(self.switches), self.n_levels))
        for tally in filter(None, [self.warm, *map(self.tallies.get, sorted(self.tallies))]):
            plays += tally.plays
            rewards += tally.rewards
        return plays, rewards

    def add(self, arms: Ints, levels: Ints, rewards: Floats) -> None:
        if self._process != os.getpid():
            self._token, self._process = uuid.uuid4().hex[:12], os.getpid()
        if (name := self.server or self._token) not in self.tallies:
            self.tallies[name] = Tally(*np.zeros((2, len(self.switches), self.n_levels)))
        tally = self.tallies[name]
        np.add.at(tally.plays, (arms, levels), 1.0)
        np.add.at(tally.rewards, (arms, levels), rewards)
        earlier = [run for run in tally.runs if run[0] != self._token]
        tally.runs = [*earlier, (self._token, tally.rows + len(arms))][-_RUNS_KEPT:]

    def with_arms(self, switches: dict[str, int]) -> "Ledger":
        """A copy with these arms, which include its own. It is the same writer."""
        whole_number("the number of arms", len(switches), 1, MAX_ARMS)
        index_of = {name: arm for arm, name in enumerate(switches)}
        places = np.array([index_of[name] for name in self.switches]), len(switches)
        tallies = {server: tally.placed(*places) for server, tally in self.tallies.items()}
        warm = self.warm and self.warm.placed(*places)
        copy = Ledger(switches, self.n_levels, self.server, tallies, warm)
        copy._token, copy._process = self._token, self._process
        return copy

    def merged(self, other: "Ledger") -> "Ledger":
        switches = self.switches | {
            name: max(count, self.switches.get(name, 0)) for name, count in other.switches.items()
        }
        ours, theirs = self.with_arms(switches), other.with_arms(switches)
        for server, tally in theirs.tallies.items():
            own = ours.tallies.get(server)
            if own is None or tally.holds_all_of(own):
                ours.tallies[server] = tally
            elif not own.holds_all_of(tally):
                raise ValueError(
                    f"two processes learned different things as the server {server!r}, so a merge "
                    "would lose some: give each its own name, and restart it from its own file"
                )
        if ours.warm and theirs.warm and not np.allclose(ours.warm.rewards, theirs.warm.rewards):
            raise ValueError(
                "these agents were started warm from different fits, whose logs may hold the same "
                "rows: start every server from the same one"
            )
        ours.warm = ours.warm or theirs.warm
        return ours
