"""Simple rules: frequency caps, fixed paces, and showing whatever pays most now."""

import math
import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from priming_gym.person.memory import History
from priming_gym.person.model import Model
from priming_gym.planning.value import ArmSequence
from priming_gym.support.checks import Ints, shown
from priming_gym.support.spans import span_text

_MOST_CAPS = 100  # in a longer window, caps are tried at even ratios
_LONGEST_SPREAD = 7  # rounds, of an evenly spread pace that sends more than once
_MOST_LENGTHS = 12  # of a run of sends, or of a rest; in a longer window they go by even ratios


class Cap(NamedTuple):
    """An item may be shown while it has under `plays` showings in the last `window` rounds or, by
    the clock, in the last `seconds`. `count_current` says that the window includes this round."""

    plays: int
    window: int | None = None
    count_current: bool = False
    seconds: float | None = None

    def __str__(self) -> str:
        if self.window and self.plays > self.window - self.count_current:
            return "no cap"
        if self.seconds:
            return f"at most {self.plays} in {span_text(self.seconds)}"
        if self.count_current:
            return f"at most {self.plays} in any {self.window} in a row"
        if self.plays == 1:
            return f"show if not among the last {self.window}"
        return f"show if under {self.plays} of the last {self.window}"


def capped(
    model: Model, uncapped: int | None = None, may_run_out: bool = False
) -> Iterator[tuple[Cap, ArmSequence]]:
    """Always showing the highest mean that is under the cap gives each arm a block in turn.

    The `uncapped` arm fills all the rounds that the better ones leave. With `may_run_out`, caps
    that can leave no arm to show are included, and such a round has the arm `model.n_arms`.
    """
    ranked = np.argsort(-model.means, kind="stable").tolist()
    for count_current in (False, True):
        span = model.window + (not count_current)
        caps = np.arange(1, span + 1)
        if span > _MOST_CAPS:
            caps = np.unique(np.geomspace(1, span, 2 * _MOST_CAPS).round().astype(np.int64))
        for cap in caps[::-1].tolist():
            places = np.arange(span) // cap
            if uncapped is not None:
                places = np.minimum(places, ranked.index(uncapped))
            if may_run_out or places[-1] < model.n_arms:
                arms = np.take([*ranked, model.n_arms], places, mode="clip")
                yield Cap(cap, model.window, count_current), ArmSequence(arms, 0)


class Pace(NamedTuple):
    """`sends` of every `rounds`, starting with the first: in a row, or evenly spread."""

    sends: int
    rounds: int
    in_a_row: bool = True

    @classmethod
    def of(cls, text: Any) -> "Pace":
        """
        >>> Pace.of("2 in 5").pattern
        (True, False, False, True, False)
        """
        if parts := re.fullmatch(r"([1-9]\d*) on,? (\d+) off", str(text)):
            run, rest = map(int, parts.groups())
            return cls(run, run + rest) if rest else EVERY_ROUND
        if parts := re.fullmatch(r"([1-9]\d*) in ([1-9]\d*)", str(text)):
            sends, rounds = Fraction(*map(int, parts.groups())).as_integer_ratio()
            if sends <= rounds:
                return cls(sends, rounds, in_a_row=sends == 1)
        raise ValueError(
            f'pace must be like "1 in 3", "2 in 5" or "2 on, 3 off", got {shown(text)}'
        )

    @property
    def spec(self) -> str:
        """The argument that describes it."""
        return str(self)

    @property
    def pattern(self) -> tuple[bool, ...]:
        return tuple(map(self.sends_at, range(self.rounds)))

    @property
    def is_even(self) -> bool:
        """Its sends are as far apart as their number allows."""
        return not self.in_a_row or self.sends == 1 or self.sends == self.rounds - 1

    def sends_at(self, position: Any) -> Any:
        step = 1 if self.in_a_row else self.sends
        return position * step % self.rounds < self.sends

    @property
    def shortest_window(self) -> int:
        """The fewest recent rounds that always tell whether a send is due."""
        if self.in_a_row:
            return max(self.sends, self.rounds - self.sends)
        return self.rounds - 1

    def check_window(self, window: int) -> None:
        if window >= self.shortest_window:
            return
        in_a_row = self._replace(in_a_row=True)
        other = f'"{in_a_row}"' if window >= in_a_row.shortest_window else "a shorter one"
        raise ValueError(
            f'the last {window} rounds do not tell when the pace "{self}" is due to send: '
            f"give a window of {self.shortest_window} or more, or as the pace {other}"
        )

    def next_sends(self, histories: Ints, n_items: int) -> NDArray[np.bool_]:
        """`[person]`: whether a send is due after `histories[person, round]`, in which the fallback
        is `n_items`. Someone who is off the pace joins it where their latest rounds fit best."""
        window = histories.shape[1]
        item, fallback, empty = -1, 0, 1
        is_due = self.sends_at(np.arange(window + self.rounds))
        on_pace = np.append(np.full(window, empty), np.where(is_due, item, fallback))
        before = np.lib.stride_tricks.sliding_window_view(on_pace[:-1], window)  # [position, round]
        distinct, which = np.unique(np.sign(histories - n_items), axis=0, return_inverse=True)
        positions = [
            np.cumprod((before == one)[:, ::-1], axis=1).sum(axis=1).argmax() for one in distinct
        ]
        return is_due[np.array(positions, np.int64)][which.ravel()]

    def __str__(self) -> str:
        if self.in_a_row and self.sends > 1:
            return f"{self.sends} on, {self.rounds - self.sends} off"
        return f"{self.sends} in {self.rounds}"


EVERY_ROUND = Pace(1, 1)


def paces_for(window: int) -> list[Pace]:
    """Those that the window can keep. A person remembers no more, so the others gain nothing."""
    lengths = np.arange(1, window + 1)
    if window > _MOST_LENGTHS:
        lengths = np.unique(np.geomspace(1, window, _MOST_LENGTHS).round().astype(int))
    in_a_row = [Pace(run, run + rest) for run in lengths.tolist() for rest in lengths.tolist()]
    spread = [
        Pace(sends, rounds, in_a_row=False)
        for rounds in range(1, min(_LONGEST_SPREAD, window + 1) + 1)
        for sends in range(2, rounds - 1)
        if math.gcd(sends, rounds) == 1
    ]
    return [EVERY_ROUND, *in_a_row, *spread]


def greedy(model: Model, longest: int, pace: Pace | None = None) -> ArmSequence:
    """Show whatever pays most now. At a `pace`, that is the item that does."""
    memory, choices = model.memory, model.n_items if pace else model.n_arms
    fresh = model.values[:, memory.fresh_level]

    def choose(history: History) -> int:
        seen, pays = np.unique(history.actions[history.actions < model.n_arms]), fresh.copy()
        levels = memory.level_from(history.actions == seen[:, None])
        pays[seen] = model.means[seen] * model.gate[seen, levels]
        return int(pays[:choices].argmax())

    return _followed(model, choose, longest, pace or EVERY_ROUND)


def capped_at_pace(model: Model, cap: Cap, longest: int, pace: Pace) -> ArmSequence:
    """Show the item with the highest mean that is under the cap, or of all if none is."""
    ranked = np.argsort(-model.means[: model.n_items], kind="stable").tolist()

    def choose(history: History) -> int:
        recent = history.actions[int(cap.count_current) :].tolist()
        return next((arm for arm in ranked if recent.count(arm) < cap.plays), ranked[0])

    return _followed(model, choose, longest, pace)


def _followed(
    model: Model, choose: Callable[[History], int], longest: int, pace: Pace
) -> ArmSequence:
    """Until it repeats, or to `longest`. The rounds in which the pace rests fall back."""
    history = History(model.memory, model.n_arms)
    arms: list[int] = []
    first_seen: dict[tuple[int, bytes], int] = {}
    while (state := (len(arms) % pace.rounds, history.actions.tobytes())) not in first_seen:
        if len(arms) >= longest and not len(arms) % pace.rounds:
            return ArmSequence(np.array(arms), 0)
        first_seen[state] = len(arms)
        arms.append(choose(history) if pace.sends_at(len(arms)) else model.n_items)
        history.remember(arms[-1])
    return ArmSequence(np.array(arms), first_seen[state])
