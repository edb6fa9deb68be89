"""How a history gives each arm a level, from 0 to `N`.

`fold` and `level_of_trace` are the definition. Every other form is a shortcut for a kind that it
names, and tests hold them equal. Each kind must be monotone: one more play never moves a level
back toward that of an arm which was never played. The planners' bounds rest on that.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from priming_gym.person.limits import checked_window
from priming_gym.support.checks import Floats, Ints, number, shown
from priming_gym.support.forms import parse_call
from priming_gym.support.spans import span_text
from priming_gym.support.wording import counted

COUNT, WEIGHTED, RECENCY = range(3)

# Weights are whole numbers of ticks, so that their sum does not depend on the order of adding.
TICK_BITS = 40
HALF_UP = (1 << TICK_BITS - 1) + 1024  # the extra ticks undo the rounding of the weights

AT_ONCE = -1  # the age of a showing at the same instant, which is not remembered yet

_NO_CASE = -1  # for a kind that was left out; a raise would slow the compiled loops by a fifth

_FORMS = '"count", "recency", "decay(half_life)" or {"weights": [...]}'


def fold(kind: int, ticks: Ints, trace: int, age: int, played: bool) -> int:
    """An arm's trace, after one more round. A trace starts at 0, and takes the newest round first.

    A round in which the arm was not played changes nothing, so it may be left out.
    """
    if kind in (COUNT, WEIGHTED):
        return trace + ticks[age] * played
    if kind == RECENCY:
        return max(trace, (len(ticks) - age) * played)
    return _NO_CASE


def level_of_trace(kind: int, window: int, trace: int) -> int:
    if kind in (COUNT, WEIGHTED):  # by the clock, the plays can outnumber the rounds
        return min((trace + HALF_UP) >> TICK_BITS, window)
    if kind == RECENCY:
        return window - trace
    return _NO_CASE


def age_of(now: float, then: float, round_length: float) -> int:
    """How many whole rounds ago a showing was, by the clock. A round includes its far end.

    Showings at one instant are a slate, and do not tire each other. One that is stamped a little
    after `now` comes from a clock that runs ahead, and so was in the latest round.
    """
    if then == now:
        return AT_ONCE
    rounds = (now - then) / round_length * (1 - 1e-12)
    return int(min(max(rounds, 0.0), 1e9))


@dataclass(frozen=True, eq=False, repr=False)
class Memory:
    """Build one with `Memory.of`. It compares equal to the argument that describes it.

    Attributes:
        spec: That argument, in JSON's types.
        kind: `COUNT`, `WEIGHTED` (a decay is too) or `RECENCY`.
        ticks: `[age]`, most recent round first: what a play adds to the level, times 2^40.

    >>> Memory.of("recency", window=3).levels([2, 0, 0], n_arms=3)
    array([0, 3, 2])
    """

    spec: Any
    kind: int
    ticks: Ints

    def __post_init__(self) -> None:
        if _NO_CASE in (fold(self.kind, self.ticks, 0, 0, True), self.fresh_level):
            raise NotImplementedError(f"fold and level_of_trace need a case for memory={self}")

    @classmethod
    def of(cls, spec: Any, window: int) -> "Memory":
        window = checked_window(window)
        if isinstance(spec, Memory):
            spec = spec.spec
        if isinstance(spec, dict) and list(spec) == ["weights"]:
            weights = _checked_weights(spec["weights"], window)
            return cls({"weights": weights.tolist()}, WEIGHTED, _ticks(weights))
        match parse_call(spec):
            case ("count", []):
                return cls("count", COUNT, _ticks(np.ones(window)))
            case ("recency", []):
                return cls("recency", RECENCY, _ticks(np.ones(window)))
            case ("decay", [half_life]):
                half_life = number(f"the half-life of memory={spec!r}", half_life, 1e-3, 1e9)
                weights = 0.5 ** (np.arange(window) / half_life)
                return cls(f"decay({half_life:.15g})", WEIGHTED, _ticks(weights))
        raise ValueError(f"memory must be {_FORMS}, got {shown(spec)}. A half-life is in rounds")

    @property
    def window(self) -> int:
        return len(self.ticks)

    @property
    def weights(self) -> Floats:
        """`[age]`, summing to the window."""
        return np.ldexp(self.ticks, -TICK_BITS)

    @property
    def is_sum(self) -> bool:
        """A level is the rounded sum of the plays' weights."""
        return self.kind in (COUNT, WEIGHTED)

    @property
    def fresh_level(self) -> int:
        """Of an arm that is not in the window."""
        return level_of_trace(self.kind, self.window, 0)

    @property
    def constant_level(self) -> int:
        """Of an arm that fills the window."""
        return int(self.level_from(np.ones(self.window, np.bool_)))

    @property
    def level_name(self) -> str:
        """For the heading of a column or an axis."""
        return {COUNT: "count", WEIGHTED: "weighted count", RECENCY: "rest"}[self.kind]

    def level_from(self, played: NDArray[np.bool_]) -> Any:
        """One arm's level, from `played[..., round]`: was it played then? Oldest round first."""
        by_age = played[..., ::-1]
        if self.is_sum:
            return (by_age @ self.ticks + HALF_UP) >> TICK_BITS
        if self.kind == RECENCY:
            return np.where(by_age.any(axis=-1), by_age.argmax(axis=-1), self.window)
        return np.vectorize(self.folded_level, [np.int64], signature="(n)->()")(by_age)

    def folded_level(self, by_age: NDArray[np.bool_]) -> int:
        """The level with no shortcut, from whether the arm was played at each age."""
        trace = 0
        for age, played in enumerate(by_age.tolist()):
            trace = fold(self.kind, self.ticks, trace, age, played)
        return level_of_trace(self.kind, self.window, trace)

    def levels(self, histories: ArrayLike, n_arms: int) -> Ints:
        """`[..., arm]`, from observations `[..., round]`."""
        return self.level_from(np.asarray(histories)[..., None, :] == np.arange(n_arms)[:, None])

    def levels_along(self, actions: ArrayLike) -> Ints:
        """The level at which each of `actions` is played, from an empty history."""
        padded = np.concatenate([np.full(self.window, -1), np.asarray(actions, np.int64), [-1]])
        rounds = np.lib.stride_tricks.sliding_window_view(padded, self.window + 1)[:-1]
        return self.level_from(rounds[:, :-1] == rounds[:, -1:])

    def by_exposure(self, curves: Any) -> Any:
        """`curves[..., level]`, turned if need be to run from least to most exposed."""
        return curves[..., ::-1] if self.fresh_level else curves

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Memory):
            return (self.spec, self.window) == (other.spec, other.window)
        return isinstance(other, str | dict) and self.spec == other

    def __hash__(self) -> int:
        return hash(str(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return Memory.of, (self.spec, self.window)

    def __str__(self) -> str:
        return self.spec if isinstance(self.spec, str) else "weights"

    def __repr__(self) -> str:
        return f"Memory.of({shown(self.spec)}, window={self.window})"


class LevelRule(NamedTuple):
    """A memory, and how impressions fill its rounds. With a `span`, in seconds, its rounds divide
    that span evenly, and a round may hold any number of showings."""

    memory: Memory
    span: float | None = None

    @property
    def round_length(self) -> float:
        """In seconds with a span, and otherwise in impressions."""
        return self.span / self.memory.window if self.span else 1.0

    @property
    def window_text(self) -> str:
        return span_text(self.span) if self.span else counted(self.memory.window, "impression")

    @property
    def memory_text(self) -> str:
        """As `--memory` takes it."""
        call = parse_call(self.memory.spec)
        if self.span and call and call[1]:
            return f"decay({span_text(call[1][0] * self.round_length)})"
        return str(self.memory)

    @property
    def level_text(self) -> str:
        rounds = f"rounds of {span_text(self.round_length)}" if self.span else "impressions"
        return {
            COUNT: f"showings in the previous {self.window_text}",
            WEIGHTED: f"weighted showings in the previous {self.window_text}",
            RECENCY: f"{rounds} since the item was last shown",
        }[self.memory.kind]


def load_in(histories: Any, n_items: int) -> Any:
    """How many rounds of `[..., round]` showed an item, and not the fallback or nothing yet."""
    return np.count_nonzero(histories < n_items, axis=-1)


class History:
    """One person's last `N` actions, oldest first, with `n_arms` for "nothing yet"."""

    __slots__ = ("_kind", "_memory", "_newer", "_older", "_slots", "actions", "counts")

    def __init__(self, memory: Memory, n_arms: int, actions: ArrayLike | None = None) -> None:
        self._memory, self._kind = memory, memory.kind
        self.actions = np.array([n_arms] * memory.window if actions is None else actions, np.int64)
        self.counts = np.bincount(self.actions, minlength=n_arms + 1).tolist()
        # Views of `actions`, which Python reads and writes faster than it does an array.
        self._slots = self.actions.data
        self._older, self._newer = self._slots[:-1], self._slots[1:]

    def level(self, arm: int) -> int:
        if self._kind == COUNT:
            return self.counts[arm]
        if self._kind == RECENCY:
            return self._slots[::-1].tolist().index(arm) if self.counts[arm] else len(self._slots)
        if self._kind == WEIGHTED:
            return (int(self._memory.ticks[::-1].dot(self.actions == arm)) + HALF_UP) >> TICK_BITS
        return self._memory.folded_level(self.actions[::-1] == arm)

    def remember(self, arm: int) -> None:
        counts, slots = self.counts, self._slots
        counts[slots[0]] -= 1
        counts[arm] += 1
        self._older[:] = self._newer
        slots[-1] = arm

    def __reduce__(self) -> tuple[Any, ...]:
        return History, (self._memory, len(self.counts) - 1, self.actions)


def _checked_weights(values: Any, window: int) -> Floats:
    listed = values.tolist() if isinstance(values, np.ndarray) else values
    if not isinstance(listed, list | tuple):
        raise ValueError(f"the weights of memory must be a list of numbers, got {shown(values)}")
    weights = np.array([number(f"memory's weights[{at}]", w, 0) for at, w in enumerate(listed)])
    if len(weights) != window:
        raise ValueError(
            f"memory has {len(weights)} weights, but the window is {window} rounds: give one "
            "weight for each round, most recent first, or a window and gate that fit them"
        )
    if not weights.any():
        raise ValueError("memory's weights are all 0: make at least one positive")
    return weights


def _ticks(weights: Floats) -> Ints:
    shares = weights / weights.max()
    return np.rint(shares * (len(shares) / shares.sum()) * 2.0**TICK_BITS).astype(np.int64)
