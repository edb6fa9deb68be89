"""People who tire in ways that the default model lacks, for testing the checks of a fit."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

HOUR, START = 3600, 1_700_000_000


class Past(NamedTuple):
    """What came before a showing. Arrays are `[person, impressions back]`, the latest first."""

    item: Any  # [person]: the one that is shown now
    items: Any
    clicks: Any
    hours: Any  # ago
    trait: Any  # [person]: uniform from 0 to 1

    @property
    def same(self) -> Any:
        return self.items == self.item[:, None]

    def count(self, window: Any = None) -> Any:
        return self.same[:, :window].sum(axis=1)

    def weighted(self, weight_of: Callable[[Any], Any]) -> Any:
        return self.same @ weight_of(np.arange(self.items.shape[1]))


class World(NamedTuple):
    means: Any
    stay: int
    stays_vary: bool
    stickiness: float  # the chance that the log's server shows the last item again
    keenness_varies: bool
    response: Callable[[Past], Any]
    leaving: Callable[[Past], Any]  # the chance of quitting at this showing
    marks_quitting: bool


Rule = Callable[[Any], Any]  # from `hours[person, position]` to the items shown then

INSIDE = ("the default model",)
CHECKED_FOR = (
    "a shorter window",
    "a longer window",
    "nothing is forgotten",
    "fading by half-life",
    "rest since the last showing",
    "a window by the clock",
    "repeats drive away, with a column",
    "repeats drive away, with none",
    "fading by a power law",
    "lasting wear-in, short wear-out",
    "windows differ by person",
    "a click satiates",
    "variety pleases",
    "unmarked campaigns tire together",
)
NOT_CHECKED_FOR = (
    "only some people tire",
    "items tire at their own pace",
    "runs annoy",
    "runs drive away",
    "a break wipes the memory",
    "fatigue deepens over the stay",
    "a click primes",
)


def draw_world(kind: str, seed: int) -> World:
    draw = np.random.default_rng([seed, 8])
    n_items, fall, floor = draw.integers(4, 13), draw.uniform(0.6, 0.88), draw.uniform(0, 0.3)
    start = draw.uniform(0.4, 0.7) if draw.random() < 0.3 else 1.0
    short, long = draw.integers(2, 8), draw.integers(13, 31)
    size, paces = draw.uniform(), draw.uniform(0, 2, n_items)

    def gate(count: Any) -> Any:
        """It wears out, and in three worlds of ten it wears in first."""
        return (floor + (1 - floor) * fall**count) * np.minimum(start * (1 + count), 1)

    def rest(past: Past) -> Any:
        return np.c_[past.same, np.ones(len(past.item))].argmax(axis=1) + 99 * (past.count() == 0)

    def unbroken(past: Past) -> Any:
        return np.cumprod(np.diff(past.hours, prepend=0) < 8 + 12 * size, axis=1) > 0

    def variety(past: Past) -> Any:
        return (past.items[:, :5, None] == np.arange(n_items)).any(axis=1).sum(axis=1)

    def mildly_liked(past: Past) -> Any:
        return np.minimum(0.8 + 0.1 * past.count(10), 1) if size < 0.5 else gate(past.count(10) / 3)

    responses: dict[str, Callable[[Past], Any]] = {
        "a shorter window": lambda past: gate(past.count(short)),
        "a longer window": lambda past: gate(past.count(long)),
        "nothing is forgotten": lambda past: gate(past.count() * 0.7),
        "fading by half-life": lambda past: gate(
            past.weighted(lambda age: 1.5 * 0.5 ** (age / (1 + 8 * size)))
        ),
        "rest since the last showing": lambda past: 1 - 0.7 * np.exp(-rest(past) / short),
        "a window by the clock": lambda past: gate(
            (past.same & (past.hours <= 6 + 66 * size)).sum(axis=1)
        ),
        "fading by a power law": lambda past: gate(
            past.weighted(lambda age: 2 * (1 + age) ** -(0.4 + 0.6 * size))
        ),
        "lasting wear-in, short wear-out": lambda past: (
            fall ** past.count(short) * (1 - 0.5 * 0.6 ** past.count())
        ),
        "windows differ by person": lambda past: gate(
            np.where(past.trait < 0.5, past.count(short), past.count(long))
        ),
        "only some people tire": lambda past: np.where(
            past.trait < 0.3 + 0.4 * size, 1, gate(2 * past.count(10))
        ),
        "items tire at their own pace": lambda past: gate(paces[past.item] * past.count(10)),
        "a click satiates": lambda past: (
            gate(past.count(10)) * (0.3 + 0.5 * size) ** (past.same & past.clicks).sum(axis=1)
        ),
        "runs annoy": lambda past: gate(past.count(10)) * (0.5 + 0.3 * size) ** past.count(1),
        "a break wipes the memory": lambda past: gate((past.same & unbroken(past)).sum(axis=1)),
        "fatigue deepens over the stay": lambda past: gate(
            past.count(10) * past.items.shape[1] / 15
        ),
        "a click primes": lambda past: (
            gate(past.count(10)) * (1 + size * (past.same & past.clicks).any(axis=1))
        ),
        "variety pleases": lambda past: gate(past.count(10)) * (0.5 + 0.1 * variety(past)),
        "unmarked campaigns tire together": lambda past: gate(
            (past.items[:, :10] % 3 == past.item[:, None] % 3).sum(axis=1)
        ),
    }
    hazard = draw.uniform(0.004, 0.02)
    leavings: dict[str, Callable[[Past], Any]] = {
        "repeats drive away, with a column": lambda past: 0.003 + hazard * past.count(10),
        "repeats drive away, with none": lambda past: 0.003 + hazard * past.count(10),
        "runs drive away": lambda past: 0.003 + 4 * hazard * past.count(1),
    }
    usual = mildly_liked if kind in leavings else lambda past: gate(past.count(10))
    return World(
        means=draw.uniform(0.05, 0.15, n_items),
        stay=int(draw.choice([20, 40, 60])),
        stays_vary=draw.random() < 0.5,
        stickiness=draw.choice([0, 0.3]),
        keenness_varies=draw.random() < 0.5,
        response=responses.get(kind, usual),
        leaving=leavings.get(kind, lambda _: 0.0),
        marks_quitting=kind.endswith("with a column"),
    )


def served(world: World, people: int, seed: int, rule: Rule | None = None) -> pd.DataFrame:
    """The log, with each row's `chance` of a click. Without a rule, items come at random. A rule
    shows nothing with an item of -1."""
    draw, longest = np.random.default_rng([seed, 9]), world.stay * 3 // 2
    stays = np.full(people, world.stay)
    if world.stays_vary:
        stays = draw.integers(world.stay // 2, longest + 1, people)
    keenness = draw.uniform(0.4, 1.6, people) if world.keenness_varies else np.ones(people)
    hours = np.cumsum(0.02 + draw.exponential(6, (people, longest)), axis=1)
    hours += draw.uniform(0, 240, (people, 1))
    trait, lots = draw.random(people), draw.random((3, people, longest))
    items = rule(hours) if rule else draw.integers(len(world.means), size=hours.shape)
    chances, (clicks, quits) = np.zeros(hours.shape), np.zeros((2, *hours.shape), bool)
    for at in range(stays.max()):
        if at and not rule:
            items[:, at] = np.where(
                lots[0, :, at] < world.stickiness, items[:, at - 1], items[:, at]
            )
        shown, clicked, ago = (
            one[:, :at][:, ::-1] for one in (items, clicks, hours[:, [at]] - hours)
        )
        past, is_shown = Past(items[:, at], shown, clicked, ago, trait), items[:, at] >= 0
        chances[:, at] = is_shown * keenness * world.means[past.item] * world.response(past)
        clicks[:, at] = lots[1, :, at] < chances[:, at]
        quits[:, at] = is_shown & (lots[2, :, at] < world.leaving(past)) & (at < stays)
        stays[quits[:, at]] = at + 1
    there = np.arange(longest) < stays[:, None]
    log = {
        "user": np.nonzero(there)[0],
        "ts": START + (HOUR * hours[there]).astype(np.int64),
        "ad": items[there],
        "click": clicks[there] * 1,
        "chance": chances[there],
    }
    return pd.DataFrame(log | ({"unsubscribed": quits[there] * 1} if world.marks_quitting else {}))
