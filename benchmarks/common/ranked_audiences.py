"""Audiences in which tastes differ, and rankers that know something of those tastes.

There are 1,000 people at once, and rewards come a batch late. A person's rate for an item is the
item's mean, times their taste for it, times the gates. The ranker's score is that rate before the
gates, with an error for each person and item, a bias for each item, and on another scale.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from priming_agents import AudienceTS
from priming_gym import Model
from priming_gym.support.checks import Floats, Ints

PEOPLE = 1000


class Ranker(NamedTuple):
    noise: float = 0.2  # this and `bias` are standard deviations of logs
    bias: float = 0.3
    power: float = 1.0  # its scores are the rates to this power
    knows_tastes: bool = True
    discount: float = 1.0  # it multiplies a score by this for each recent showing


class World(NamedTuple):
    model: Model
    mean_stay: int
    taste: float  # the standard deviation of its log
    ranker: Ranker


class People(NamedTuple):
    """What a policy is shown. Arrays are `[person, item]`."""

    histories: Ints  # [person, slot]
    counts: Ints
    category_counts: Ints
    scores: Floats
    # For the policies that know the truth:
    expected: Floats  # the rate before the gates that the score stands for
    gates: Floats


Learn = Callable[[Ints, Ints, Floats, People], None]
Policy = tuple[Callable[[People], Ints], Learn | None]

GATES = ("items tire", "categories tire", "both tire", "wear in, then out", "wear in", "own gates")
RANKERS = {
    "good": Ranker(),
    "noisy": Ranker(noise=0.6),
    "biased": Ranker(bias=0.8),
    "overconfident": Ranker(power=2.5),
    "underconfident": Ranker(power=0.4),
    "useless": Ranker(noise=0.6, knows_tastes=False),
    "lowers repeats": Ranker(discount=0.7),
}


def draw_world(gates: str, ranker: str, seed: int) -> World:
    draw = np.random.default_rng([28, seed])
    n_items, window = int(draw.integers(10, 31)), int(draw.choice([4, 6, 10]))
    levels = np.arange(window + 1)

    def tiring() -> Any:
        return draw.uniform(0.6, 0.85) ** levels

    def rising(peak: float, last: float) -> Floats:
        return np.interp(
            levels, [0, max(round(peak * window), 1), window], [draw.uniform(0.2, 0.6), 1, last]
        )

    def both() -> Floats:
        return rising(draw.uniform(0.2, 0.5), draw.uniform(0.1, 0.4))

    gate: Any = {
        "categories tire": lambda: np.ones(window + 1),
        "wear in, then out": both,
        "wear in": lambda: rising(draw.uniform(0.3, 0.8), 1),
        "own gates": lambda: [both() if draw.random() < 0.5 else tiring() for _ in range(n_items)],
    }.get(gates, tiring)()
    model = Model(draw.uniform(0.02, 0.06, n_items), gate)
    if gates in ("categories tire", "both tire"):
        model = model.replace(categories=np.arange(n_items) % 4, category_gate=tiring())
    return World(model, int(draw.integers(5, 16)), draw.uniform(0.4, 0.8), RANKERS[ranker])


def earned(world: World, policy: Policy, impressions: int, seed: int) -> float:
    """The expected reward. Each seed gives every policy the same people and stays."""
    (model, mean_stay, taste, ranker), (choose, learn) = world, policy
    draw, luck = np.random.default_rng([29, seed]), np.random.default_rng([30, seed])
    n_items, rows = model.n_arms, np.arange(PEOPLE)
    bias = 40 * draw.lognormal(0, ranker.bias, n_items)
    trust = taste**2 / (taste**2 + ranker.noise**2) if ranker.knows_tastes else 0.0
    tastes, guesses = np.zeros((2, PEOPLE, n_items))
    histories, is_new = np.full((PEOPLE, model.window), -1), np.ones(PEOPLE, bool)
    is_shared = np.equal.outer(model.category_of[:-1], model.category_of[:-1])
    total, late = 0.0, None
    for _ in range(impressions // PEOPLE):
        tastes[is_new] = draw.normal(0, taste, (is_new.sum(), n_items))
        errors = draw.normal(0, ranker.noise, (is_new.sum(), n_items))
        guesses[is_new] = ranker.knows_tastes * tastes[is_new] + errors
        histories[is_new] = -1
        counts = np.zeros((PEOPLE, n_items + 1), np.int64)
        for slot in histories.T:
            counts[rows, slot] += 1
        counts = counts[:, :-1]
        category_counts = (counts @ is_shared.astype(float)).astype(np.int64)
        gates = model.gate[np.arange(n_items), counts] * model.category_factors[category_counts]
        known = model.means**ranker.knows_tastes * np.exp(guesses)
        scores = bias * known**ranker.power * ranker.discount**counts
        expected = model.means * np.exp(trust * guesses)
        people = People(histories, counts, category_counts, scores, expected, gates)
        arms = choose(people)
        rates = (model.means[arms] * np.exp(tastes[rows, arms]) * gates[rows, arms]).clip(max=1)
        total += rates.sum()
        if learn and late:
            learn(*late)
        late = rows, arms, 1.0 * (luck.random(PEOPLE) < rates), people
        histories, is_new = np.c_[histories[:, 1:], arms], draw.random(PEOPLE) < 1 / mean_stay
    return total


def audience_ts(world: World, seed: int, takes_scores: bool = True) -> Policy:
    model, stay = world.model, f"geometric({world.mean_stay})"
    agent = AudienceTS(model.n_arms, model.window, stay, categories=model.categories, seed=seed)

    def choose(people: People) -> Ints:
        return agent.choose(people.histories, scores=people.scores if takes_scores else None)[0]

    def learn(rows: Ints, arms: Ints, rewards: Floats, people: People) -> None:
        scores = people.scores[rows, arms] if takes_scores else None
        agent.learn(people.histories, arms, rewards, scores=scores)

    return choose, learn


def capped(values: str, cap: int, category_cap: int) -> Policy:
    """The highest of a field of `People`, among the items that are under both caps."""

    def choose(people: People) -> Ints:
        is_under = (people.counts < cap) & (people.category_counts < category_cap)
        return (getattr(people, values) * np.where(is_under, 1, 1e-9)).argmax(axis=1)

    return choose, None


def under_best_cap(world: World, values: str, seed: int) -> Policy:
    """The caps are chosen with hindsight."""
    none = world.model.window + 1
    category_caps = [*range(1, 5), none] if world.model.categories else [none]
    caps = [(cap, more) for more in category_caps for cap in range(1, more + 1)]
    policies = [capped(values, *one) for one in caps]
    return max(policies, key=lambda one: earned(world, one, 25 * PEOPLE, seed))


KNOWS_THE_GATES: Policy = (lambda people: (people.expected * people.gates).argmax(axis=1)), None
