"""audience-ts in worlds that the env does not make: the table in docs/engineers/audience-ts.md.

Usage: python benchmarks/audiences_worlds.py [WORLD ...]

There are 1,000 people at once, who tire of repeats and stay for 8 impressions on average.
"""

import functools
import sys
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from common.measuring import print_markdown
from priming_agents import AudienceTS
from priming_agents._audience.rivals import PooledCappedThompson
from priming_gym import Model, best_sequence
from priming_gym.support.checks import Floats

PEOPLE, MEAN_STAY, SEEDS = 1000, 8, range(2000, 2004)
GATE, STAY = np.array([1, 0.7, 0.5, 0.4, 0.3, 0.3]), f"geometric({MEAN_STAY})"
WINDOW, SEGMENTS = len(GATE) - 1, np.array(["a", "b", "c", "d"])


class World(NamedTuple):
    options: dict[str, Any]  # what an engineer who expects this world would tell the agent
    impressions: int = 500_000
    n_arms: int = 12
    reverses: bool = False  # halfway, the best item swaps rates with the worst, and so on
    segments_differ: bool = False
    worth: float = 1.0  # of a click, on average
    spread: float = 0.0  # of the log of that
    stray: float = 0.0  # halfway, the worst item pays this once


WORLDS = {
    "nothing changes": World({}),
    "nothing changes, half-life": World({"half_life": 20_000}),
    "the ranking reverses": World({"half_life": 20_000}, reverses=True),
    "the ranking reverses, no half-life": World({}, reverses=True),
    "a click is worth 0.001": World({}, worth=0.001),
    "lognormal revenue": World({}, worth=50, spread=1.2),
    "heavier revenue": World({}, worth=50, spread=2.0),
    "one stray reward": World({}, worth=50, stray=50_000),
    "segments differ": World({"segments": SEGMENTS}, segments_differ=True),
    "segments differ, not told": World({}, segments_differ=True),
    "segments are alike": World({"segments": SEGMENTS}),
    "1,000 items": World({}, n_arms=1000),
}


class CappedThompson:
    """The rival at its best: it is told each click whatever it is worth, keeps one posterior for
    each segment if there are any, and discounts by the same half-life."""

    def __init__(self, world: World, seed: int) -> None:
        self._half_life = world.options.get("half_life", np.inf)
        self._agents = {
            name: PooledCappedThompson(
                world.n_arms, WINDOW, cap=1, count_current=False, seed=seed + 100 * place
            )
            for place, name in enumerate(world.options.get("segments", [""]))
        }

    def choose(self, histories: Any, segments: Any = "") -> tuple[Any, None]:
        arms = np.zeros(len(histories), np.int64)
        for name, agent in self._agents.items():
            rows = np.broadcast_to(segments, len(arms)) == name
            arms[rows] = agent.choose(histories[rows])[0]
        return arms, None

    def learn(self, histories: Any, arms: Any, rewards: Any, segments: Any = "") -> None:
        for name, agent in self._agents.items():
            rows = np.broadcast_to(segments, len(arms)) == name
            for sums in (agent._wins, agent._plays):
                sums *= 0.5 ** (len(arms) / self._half_life)
            agent.learn(histories[rows], np.asarray(arms)[rows], rewards[rows] > 0)


def audience_ts(world: World, seed: int) -> AudienceTS:
    return AudienceTS(world.n_arms, WINDOW, STAY, seed=seed, **world.options)


@functools.cache
def best_by_position(means: tuple[float, ...]) -> Floats:
    """What the best sequence pays. Under wear-out it needs no more arms than these."""
    model = Model(np.sort(means)[-WINDOW - 1 :], GATE)
    return model.rewards_along(np.array(best_sequence(model, STAY).first(400)))


def share(world: World, build: Callable[[World, int], Any], seed: int) -> float:
    """Of what the best sequence for the true rates of the moment would earn."""
    draw, agent = np.random.default_rng(seed), build(world, seed)
    means = np.sort(draw.uniform(0.02, 0.1, world.n_arms))
    ranks = np.array([draw.permutation(world.n_arms) for _ in SEGMENTS])  # [segment, arm]
    ranks = ranks if world.segments_differ else ranks[[0] * len(SEGMENTS)]
    histories = np.full((PEOPLE, WINDOW), world.n_arms)
    positions, kinds = np.zeros(PEOPLE, np.int64), draw.integers(len(SEGMENTS), size=PEOPLE)
    best, earned, possible, late = best_by_position(tuple(means)), 0.0, 0.0, None
    for shown in range(0, world.impressions, PEOPLE):
        if world.reverses and shown == world.impressions // 2:
            means = means[::-1]
        told = {"segments": SEGMENTS[kinds]} if "segments" in world.options else {}
        arms = agent.choose(histories, **told)[0]
        rates = means[ranks[kinds, arms]] * GATE[(histories == arms[:, None]).sum(axis=1)]
        earned, possible = earned + rates.sum(), possible + best[positions].sum()
        worth = world.worth * draw.lognormal(-(world.spread**2) / 2, world.spread, PEOPLE)
        if world.stray and shown == world.impressions // 2:
            agent.learn(histories[:1], [ranks[0].argmin()], np.array([world.stray]))
        if late:
            agent.learn(*late[0], **late[1])
        late = (histories, arms, worth * (draw.random(PEOPLE) < rates)), told
        stays = draw.random(PEOPLE) > 1 / MEAN_STAY
        histories = np.where(stays[:, None], np.c_[histories[:, 1:], arms], world.n_arms)
        positions = (positions + 1) * stays
        kinds = np.where(stays, kinds, draw.integers(len(SEGMENTS), size=PEOPLE))
    return earned / possible


def row(name: str) -> list[str]:
    builds = audience_ts, CappedThompson
    shares = ([share(WORLDS[name], build, seed) for seed in SEEDS] for build in builds)
    return [name, *(f"{np.mean(one):.1%}" for one in shares)]


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*(never forgets|far larger)")
    print_markdown(["world", "audience-ts", "capped Thompson"], map(row, sys.argv[1:] or WORLDS))
