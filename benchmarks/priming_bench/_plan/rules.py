"""The simple rules that a plan would replace, each as the sequence that it shows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from priming_gym import Model
from priming_gym.memory import History
from priming_gym.sequences.value import Route

_MOST_CAPS = 100  # in a longer window, caps are tried at even ratios


class Cap(NamedTuple):
    """As in `CappedThompson`: `count_current` says whether the window includes this round."""

    plays: int
    count_current: bool

    def describe(self, window: int) -> str:
        if self.plays > window - self.count_current:
            return "no cap"
        if self.count_current:
            return f"at most {self.plays} in any {window} in a row"
        return f"show if under {self.plays} of the last {window}"


def cycle(*arms: int) -> Route:
    return Route(np.array(arms, np.int64), 0)


def by_mean(model: Model) -> list[int]:
    return np.argsort(-model.means, kind="stable").tolist()


def capped(model: Model, uncapped: int | None) -> Iterator[tuple[Cap, Route]]:
    """Always showing the highest mean that is under the cap gives each arm a block in turn.

    The `uncapped` arm fills all the rounds that the better ones leave.
    """
    ranked = by_mean(model)
    for count_current in (False, True):
        span = model.window + (not count_current)
        caps = np.arange(1, span + 1)
        if span > _MOST_CAPS:
            caps = np.unique(np.geomspace(1, span, 2 * _MOST_CAPS).round().astype(np.int64))
        for cap in caps[::-1].tolist():
            places = np.arange(span) // cap
            if uncapped is not None:
                places = np.minimum(places, ranked.index(uncapped))
            if places[-1] < model.n_arms:
                yield Cap(cap, count_current), Route(np.take(ranked, places), 0)


def greedy(model: Model, longest: int) -> Route:
    """A soft cap: whatever pays most right now. Followed until it repeats, or to `longest`."""
    memory, history = model.memory, History(model.memory, model.n_arms)
    fresh = np.append(model.means * model.gate[:, memory.fresh_level], -np.inf)
    arms: list[int] = []
    first_seen: dict[bytes, int] = {}
    while history.actions.tobytes() not in first_seen and len(arms) < longest:
        first_seen[history.actions.tobytes()] = len(arms)
        seen, pays = np.setdiff1d(history.actions, [model.n_arms]), fresh.copy()
        levels = memory.level_from(history.actions == seen[:, None])
        pays[seen] = model.means[seen] * model.gate[seen, levels]
        arms.append(int(pays.argmax()))
        history.remember(arms[-1])
    return Route(np.array(arms), first_seen.get(history.actions.tobytes(), 0))
