"""Simple rules: frequency caps, fixed paces, and showing whatever pays most now."""

import itertools
import math
import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from priming_gym.person.categories import NO_CATEGORY
from priming_gym.person.memory import History
from priming_gym.person.model import Model
from priming_gym.planning.value import ArmSequence
from priming_gym.support.checks import Ints, shown
from priming_gym.support.spans import span_text

CAP_RULES = ("cap", "category-cap", "both-caps")
_MOST_CAPS, MOST_CATEGORY_CAPS = 100, 12  # in a longer window, caps are tried at even ratios
_LONGEST_SPREAD = 7  # rounds, of an evenly spread pace that sends more than once
_MOST_LENGTHS = 12  # of a run of sends, or of a rest; in a longer window they go by even ratios


class Cap(NamedTuple):
    """An item may be shown while it has under `plays` showings in the last `window` rounds or, by
    the clock, in the last `seconds`. `count_current` says that the window includes this round.
    With `category_plays`, its category must also have under so many."""

    plays: int
    window: int | None = None
    count_current: bool = False
    seconds: float | None = None
    category_plays: int | None = None

    @property
    def rule(self) -> str:
        """The name of its kind."""
        if self.category_plays is None:
            return "cap"
        return "both-caps" if self.plays < self.category_plays else "category-cap"

    def __str__(self) -> str:
        if self.rule == "both-caps":
            limit = "at most" if self.seconds or self.count_current else "under"
            return f"{self._text()} ({limit} {self.category_plays} for its category)"
        return self._text()

    def _text(self) -> str:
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
    caps = (
        Cap(plays, model.window, count_current)
        for count_current in (False, True)
        for plays in sizes_up_to(model.window + (not count_current), _MOST_CAPS)
    )
    return _under_each(model, caps, uncapped, may_run_out)


def capped_by_category(
    model: Model, uncapped: int | None = None, may_run_out: bool = False
) -> Iterator[tuple[Cap, ArmSequence]]:
    """As `capped`, for each cap on categories that can bind: alone, and with each lower cap on
    items. An item with no category is capped as if it were one."""
    caps = (
        Cap(plays, model.window, count_current, category_plays=category_plays)
        for count_current in (False, True)
        for category_plays, plays in itertools.combinations_with_replacement(
            sizes_up_to(model.window - count_current, MOST_CATEGORY_CAPS), 2
        )
    )
    return _under_each(model, caps, uncapped, may_run_out)


def sizes_up_to(largest: int, most: int) -> list[int]:
    """Falling to 1. If there are over `most`, about so many at even ratios."""
    if largest <= most:
        return list(range(largest, 0, -1))
    return np.unique(np.geomspace(1, largest, 2 * most).round()).astype(int)[::-1].tolist()


def _under_each(
    model: Model, caps: Iterator[Cap], uncapped: int | None, may_run_out: bool
) -> Iterator[tuple[Cap, ArmSequence]]:
    ranked = np.argsort(-model.means, kind="stable").tolist()
    for cap in caps:
        span, arms = model.window + (not cap.count_current), list[int]()
        room = np.full(model.n_arms + 1, cap.category_plays or span)  # [category]
        for arm in ranked:
            category = model.category_of[arm]
            plays = span if arm == uncapped else min(cap.plays, room[category])
            arms += [arm] * plays
            if category != NO_CATEGORY:
                room[category] -= plays
            if len(arms) >= span:
                break
        if may_run_out or len(arms) >= span:
            yield cap, ArmSequence(np.array((arms + [model.n_arms] * span)[:span]), 0)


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
        if model.has_shared_fatigue:
            pays *= model.category_factors[model.category_levels(history.actions)]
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
