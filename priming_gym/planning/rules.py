"""Simple rules: frequency caps, fixed paces, and showing whatever pays most now."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from priming_gym.person.memory import History
from priming_gym.person.model import Model
from priming_gym.planning.value import ArmSequence
from priming_gym.support.spans import span_text

_MOST_CAPS = 100  # in a longer window, caps are tried at even ratios


class Cap(NamedTuple):
    """As in `CappedThompson`: `count_current` says whether the window includes this round."""

    plays: int
    count_current: bool

    def describe(self, window: int, span: float | None = None) -> str:
        """`span` is the seconds that the window stands for."""
        if self.plays > window - self.count_current:
            return "no cap"
        if span:
            return f"at most {self.plays} in {span_text(span)}"
        if self.count_current:
            return f"at most {self.plays} in any {window} in a row"
        if self.plays == 1:
            return f"show if not among the last {window}"
        return f"show if under {self.plays} of the last {window}"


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
                yield Cap(cap, count_current), ArmSequence(arms, 0)


_LONGEST_SPREAD = 7  # rounds, of an evenly spread pace that sends more than once
_MOST_LENGTHS = 12  # of a run of sends, or of a rest; in a longer window they go by even ratios


class Pace(NamedTuple):
    """`sends` of every `rounds`, starting with the first: in a row, or evenly spread."""

    sends: int
    rounds: int
    in_a_row: bool = True

    def sends_at(self, position: Any) -> Any:
        return position * (1 if self.in_a_row else self.sends) % self.rounds < self.sends

    def __str__(self) -> str:
        if self.in_a_row and self.sends > 1:
            return f"{self.sends} on, {self.rounds - self.sends} off"
        return f"{self.sends} in {self.rounds}"


EVERY_ROUND = Pace(1, 1)


def paces_for(window: int) -> list[Pace]:
    """Those worth a try. A run or a rest that is longer than the window gains nothing by it."""
    lengths = np.arange(1, window + 1)
    if window > _MOST_LENGTHS:
        lengths = np.unique(np.geomspace(1, window, _MOST_LENGTHS).round().astype(int))
    in_a_row = [Pace(run, run + rest) for run in lengths.tolist() for rest in lengths.tolist()]
    spread = [
        Pace(sends, rounds, in_a_row=False)
        for rounds in range(1, _LONGEST_SPREAD + 1)
        for sends in range(2, rounds - 1)
        if math.gcd(sends, rounds) == 1
    ]
    return [EVERY_ROUND, *in_a_row, *spread]


def greedy(model: Model, longest: int, pace: Pace | None = None) -> ArmSequence:
    """Followed until it repeats, or to `longest`. At a `pace`, the other rounds fall back."""
    memory, history = model.memory, History(model.memory, model.n_arms)
    fresh = model.means * model.gate[:, memory.fresh_level]
    choices, period = (model.n_arms, 1) if pace is None else (model.n_items, pace.rounds)
    arms: list[int] = []
    first_seen: dict[tuple[int, bytes], int] = {}
    while (state := (len(arms) % period, history.actions.tobytes())) not in first_seen:
        if len(arms) >= longest and not len(arms) % period:
            return ArmSequence(np.array(arms), 0)
        first_seen[state] = len(arms)
        seen, pays = np.unique(history.actions[history.actions < model.n_arms]), fresh.copy()
        levels = memory.level_from(history.actions == seen[:, None])
        pays[seen] = model.means[seen] * model.gate[seen, levels]
        rests = pace is not None and not pace.sends_at(len(arms))
        arms.append(model.n_items if rests else int(pays[:choices].argmax()))
        history.remember(arms[-1])
    return ArmSequence(np.array(arms), first_seen[state])
