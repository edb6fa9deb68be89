"""Logs of audiences with the habits that mislead a fit, for its tests and benchmarks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

DAY, START, DAYS = 86_400, 1_700_000_000, 30

# Each habit, with the ways in which it is simulated.
HABITS: dict[str, dict[str, Any]] = {
    "keen people targeted": {"keen": ("repeats", "narrow", "longer")},
    "taste targeted": {"taste": ("favourite", "graded", "lingers")},
    "fading with position": {"position": ("quick", "steady", "by day")},
    "fading with position, item by item": {"item_position": ("quick", "steady")},
    "fading with the calendar": {"calendar": ("steady", "shocks")},
    "fading with the calendar, item by item": {"item_calendar": ("steady", "launches", "shocks")},
    "leaving at the first click": {"leaving": ("always",)},
    "leaving after some clicks": {"leaving": ("half", "mostly", "later")},
    "clicks change what is shown": {"feedback": ("next", "retarget", "retire")},
}


@dataclass(frozen=True)
class Audience:
    """`gate` is by the count in the window, unless `level_of` gives another memory's level
    from `[person, round back]`: whether the item was shown then."""

    gate: Any = (1.0,) * 11
    level_of: Any = None
    n_items: int = 6
    rate: float = 0.1
    stay: int = 25
    stays_vary: bool = False
    stickiness: float = 0.0  # the chance of the last item again
    stickiness_varies: bool = False  # between people, whatever their keenness
    keenness_varies: bool = False
    keen: str = ""
    taste: str = ""
    position: str = ""
    item_position: str = ""
    calendar: str = ""
    item_calendar: str = ""
    leaving: str = ""
    feedback: str = ""
    # Other rules for the server, as an experiment would try them.
    cap: int | None = None  # an item is passed over if the window holds it so many times
    random_among: int = 0  # so many items are drawn at random, and no others
    order: tuple[int, ...] = ()  # the same sequence for everyone


def varied(seed: int, *habits: str, **fixed: Any) -> Audience:
    """An audience with these habits, and all else drawn at random."""
    draw = np.random.default_rng([seed, 1])
    choices: dict[str, Any] = {
        "n_items": (3, 4, 6, 10, 30),
        "rate": (0.03, 0.06, 0.12, 0.2),
        "stay": (6, 12, 25, 60),
        "stays_vary": (False, True),
        "stickiness": (0.0, 0.3, 0.6),
        "stickiness_varies": (False, True),
        "keenness_varies": (False, True),
    }
    for habit in habits:
        choices |= HABITS[habit]
    drawn = {key: options[draw.integers(len(options))] for key, options in choices.items()}
    return Audience(**drawn | fixed)


def simulate(audience: Audience, rows: int, seed: int) -> pd.DataFrame:
    """About `rows` impressions. A small trial finds how many people that takes."""
    trial = len(_People(audience, 500, seed).log()) / 500
    return _People(audience, max(round(rows / trial), 1), seed).log()


def simulate_group(audience: Audience, people: int, seed: int, group: int) -> pd.DataFrame:
    """The items of `simulate`'s log with that seed, and new people for each `group` from 1."""
    log = _People(audience, people, seed, group).log()
    return log.assign(user=log["user"] + group * 10**9)


class _People:
    """Arrays are `[person]` or `[person, item]`, and `here` lists those who have not left."""

    def __init__(self, audience: Audience, n: int, seed: int, group: int = 0) -> None:
        self.kind, self.draw = kind, draw = audience, np.random.default_rng([seed, 2])
        k = kind.n_items
        self.means = kind.rate * draw.permutation(np.linspace(0.6, 1.4, k))
        self.slopes = draw.permutation(np.linspace(0, 1, k))
        self.launches = DAYS * (draw.permutation(k) - 1) / k
        self.shocks = np.exp(0.3 * draw.standard_normal((2 * DAYS, k)))

        if group:
            self.draw = draw = np.random.default_rng([seed, 2, group])
        rank = draw.random(n)
        self.keenness = 0.3 + 1.4 * rank if kind.keen or kind.keenness_varies else np.ones(n)
        self.stickiness = np.full(n, kind.stickiness)
        if kind.stickiness_varies:
            self.stickiness *= 0.5 + draw.random(n)
        if kind.keen == "repeats":
            self.stickiness = 0.85 * rank
        self.taste, self.mix = np.ones((2, n, k))
        favourite = np.arange(n), draw.integers(k, size=n)
        if kind.keen == "narrow":
            self.mix[favourite] += 2 * k * rank**2
        if kind.taste == "favourite":
            self.taste *= 0.8
            self.taste[favourite] = 1.8
            self.mix[favourite] += k / 2
        elif kind.taste == "ignored":  # by the server
            self.taste = draw.gamma(2, 1 / 2, (n, k))
        elif kind.taste:
            self.taste = draw.gamma(5, 1 / 5, (n, k)).clip(0, 2)
            self.mix *= self.taste ** (2 * (kind.taste == "graded"))

        stay = kind.stay * (0.3 + 1.4 * rank if kind.keen == "longer" else np.ones(n))
        self.stay = (draw.geometric(1 / stay) if kind.stays_vary else stay).clip(1, 5 * kind.stay)
        self.gap = DAY * min(0.5, 8 / kind.stay) / (0.5 + rank if kind.keen == "longer" else 1)
        self.first = self.now = draw.random(n) * DAYS * DAY * 0.7
        self.recent = np.full((n, len(kind.gate) - 1), -1)  # the latest item first
        self.clicked = np.zeros(n, bool)

    def log(self) -> pd.DataFrame:
        rounds: list[tuple[Any, ...]] = []
        while len(here := np.flatnonzero(self.stay > len(rounds))):
            items = self._serve(here, len(rounds))
            clicks = self.draw.random(len(here)) < self._chance(here, items, len(rounds))
            rounds.append((here, START + self.now[here].astype(np.int64), items, clicks))
            self._react(here, items, clicks, len(rounds))
        users, times, items, clicks = map(np.concatenate, zip(*rounds, strict=True))
        names = np.array([f"ad{item:03}" for item in range(self.kind.n_items)], object)
        return pd.DataFrame({"user": users, "ts": times, "ad": names[items], "click": clicks * 1})

    def _serve(self, here: Any, position: int) -> Any:
        kind, last = self.kind, self.recent[here, 0]
        if kind.order:
            return np.full(len(here), kind.order[position % len(kind.order)])
        if kind.random_among:
            return self.draw.integers(kind.random_among, size=len(here))
        # The server leans toward whatever does well at the moment.
        mix = self.mix[here] * self._item_drift(here, position, slice(None)) ** 0.5
        allowed = np.ones(mix.shape, bool)
        if kind.cap is not None:
            allowed = (self.recent[here, :, None] == np.arange(kind.n_items)).sum(axis=1) < kind.cap
            mix = mix * np.where(allowed, 1, 1e-12)
        totals = mix.cumsum(axis=1)
        fresh = (totals < self.draw.random((len(here), 1)) * totals[:, -1:]).sum(axis=1)
        again = self.stickiness[here]
        if kind.taste == "lingers":
            again = self.taste[here, last] * 0.42
        if kind.feedback == "next":
            again = np.where(self.clicked[here], 0.8, again * 0.6)
        if kind.feedback == "retire":
            again = again * ~self.clicked[here]
        again = again * allowed[np.arange(len(here)), last]
        return np.where((self.draw.random(len(here)) < again) & (last >= 0), last, fresh)

    def _item_drift(self, here: Any, position: int, items: Any) -> Any:
        """`[person, item]`, or `[person, 1]` for a column of items."""
        kind, days, slopes = self.kind, self.now[here, None] / DAY, self.slopes[items]
        drift = np.ones_like(days * slopes)
        if kind.item_position:
            drift *= _fading(kind.item_position, position, kind.stay) ** (1.5 * slopes)
        if kind.item_calendar == "steady":
            drift *= 1.3 * np.exp(-2 * slopes * days / DAYS)
        elif kind.item_calendar == "launches":
            age = days - self.launches[items]
            drift *= np.where(age < 0, 1e-12, 0.4 + np.exp(-np.abs(age) / 4))
        elif kind.item_calendar == "shocks":
            drift *= self.shocks[
                days.astype(int) % len(self.shocks), np.arange(kind.n_items)[items]
            ]
        return drift

    def _chance(self, here: Any, items: Any, position: int) -> Any:
        kind, days = self.kind, self.now[here] / DAY
        shown = self.recent[here] == items[:, None]
        levels = kind.level_of(shown) if kind.level_of else shown.sum(axis=1)
        chance = self.means[items] * np.asarray(kind.gate)[levels] * self.keenness[here]
        chance *= self.taste[here, items] * self._item_drift(here, position, items[:, None])[:, 0]
        if kind.position == "by day":
            chance *= 0.5 + 0.8 * np.exp(-(days - self.first[here] / DAY))
        elif kind.position:
            chance *= _fading(kind.position, position, kind.stay)
        if kind.calendar == "steady":
            chance *= 1.5 * np.exp(-1.5 * days / DAYS)
        elif kind.calendar == "shocks":
            chance *= self.shocks[days.astype(int) % len(self.shocks), 0]
        return chance

    def _react(self, here: Any, items: Any, clicks: Any, shown: int) -> None:
        kind = self.kind
        self.recent[here] = np.column_stack([items, self.recent[here, :-1]])
        self.clicked[here] = clicks
        self.now = self.now + 60 + self.gap * self.draw.exponential(size=len(self.now))
        boost = {"retarget": 3.0, "retire": 1e-3}.get(kind.feedback, 1.0)
        self.mix[here[clicks], items[clicks]] *= boost
        self.mix[here[clicks]] = self.mix[here[clicks]].clip(1e-6, 10 * kind.n_items)
        chance = {"always": 1, "mostly": 0.85, "half": 0.5, "later": 0.6}.get(kind.leaving, 0)
        leavers = here[clicks & (self.draw.random(len(here)) < chance)]
        delay = self.draw.integers(3, size=len(leavers)) if kind.leaving == "later" else 0
        self.stay[leavers] = np.minimum(self.stay[leavers], shown + delay)


def _fading(shape: str, position: int, stay: int) -> float:
    if shape == "quick":
        return float(0.6 + 0.7 * np.exp(-position / 3))
    return float(1.3 * np.exp(-0.8 * position / stay))
