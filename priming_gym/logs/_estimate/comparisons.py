"""Which rows are compared with which, from the most precise choice to the most careful."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from priming_gym.logs._count.impressions import Impressions, spread
from priming_gym.logs._count.levels import Recall
from priming_gym.logs._estimate import terms as make
from priming_gym.logs._estimate.regression import Regression, Rows, Term, regress

_BUCKETS = 500
# A large log's information matrix comes from a sample of its people. More is slower but steadier.
_SAMPLED_ROWS, _SAMPLED_CLICKS, _SAMPLED_IN_CELL = 150_000, 12_000, 150


class Comparison(NamedTuple):
    words: str
    within: str = ""  # "person" or "pair": who has a free rate
    past: tuple[str, ...] = ()  # the parts of a person's past that are held equal
    slack: float = (
        0.0  # the share of the response that a roughly matched past may leave unexplained
    )


PLAIN = Comparison("all the showings of each item")
EVERYONE = Comparison("showings of an item at the same position and time, across people")
PERSON = Comparison("each person's showings with their own others", "person")
PAIR = Comparison("each person's showings of an item with their other showings of it", "pair")
SAME_REPEATS = Comparison("people who have had as many repeats so far", past=("repeats",))
SAME_TOTAL = Comparison("people who have seen the item as often in all", past=("total",))
SAME_SHOWINGS = Comparison(
    "people who have seen the item as often so far", past=("repeats", "showings"), slack=0.05
)
SAME_CLICKS = Comparison(
    "people who have seen and clicked the item as often so far",
    past=("repeats", "showings", "clicks"),
    slack=0.05,
)


class Leaving(NamedTuple):
    """How clicks bear on the end of a stay."""

    chance: float = 0.0  # that a click ends the stay at once; below 0 if clickers stay longer
    visits: int = 0  # how many last visits hold clicks because they were the last


@dataclass(eq=False)
class Workbench:
    """Fits one log under any comparison, and keeps what the fits share."""

    data: Impressions
    leaving: Leaving
    _latest: dict[str, Any] = field(default_factory=dict)

    def fit(self, comparison: Comparison, recall: Recall, extra: dict[str, Term]) -> Regression:
        """`extra` holds the levels, and any probes."""
        terms = self.controls(comparison, recall) | extra
        rows = self.rows(comparison, terms)
        start = {
            name: effects
            for name, effects in self._latest.items()
            if name in terms and len(effects) == terms[name].size
        }
        if "level" in terms and "level" not in start:
            start["level"] = _plain_effects(rows, terms["level"])
        fitted = regress(rows, terms, start)
        if comparison == EVERYONE and "level" in terms and not self._latest:
            self._latest = {name: fitted.effects(name) for name in terms}
        return fitted

    def controls(self, comparison: Comparison, recall: Recall) -> dict[str, Term]:
        if comparison == PLAIN:
            return {"item": self._drift["item"]}
        terms = self._drift | make.clock_terms(self.data, recall)
        if comparison.within == "pair":
            del terms["item"]
        if comparison.within and self.leaving.visits:
            terms["leaving"] = make.leaving_term(self.data)
        if "repeats" in comparison.past:
            terms["repeats"] = make.repeats_term(self.data)
        if "total" in comparison.past:
            terms["total"], _ = make.total_term(self.data)
        if "showings" in comparison.past:
            terms |= make.showings_terms(self.data)
        if "clicks" in comparison.past:
            terms |= make.click_terms(self.data)
        return terms

    def rows(self, comparison: Comparison, terms: dict[str, Term]) -> Rows:
        """Given that a person went on, their clicks are independent of when they left. So a
        comparison within people leaves out the last visits, if clicks can end a stay."""
        data = self.data
        used = self.used(comparison)
        groups = data.pairs if comparison.within == "pair" else data.people
        buckets = np.searchsorted(groups, self._bucket_rows)
        weights = self._weights(terms.get("level"))
        if comparison.within == "pair":
            weights = spread(weights, np.searchsorted(groups, data.people))
        own_rates = bool(comparison.within)
        return Rows(self.rewards, used, groups, buckets, own_rates, weights, self.dispersion)

    def used(self, comparison: Comparison) -> Any:
        if comparison.within and self.leaving.visits:
            return (self.data.visits_left >= self.leaving.visits)[self.data.by_pair]
        return np.ones(len(self.data), bool)

    @cached_property
    def rewards(self) -> Any:
        return self.data.rewards[self.data.by_pair]

    @cached_property
    def dispersion(self) -> float:
        rewards = self.data.rewards
        return max(float(rewards.var() / rewards.mean()), 0.01 * float(rewards.mean()))

    @cached_property
    def _drift(self) -> dict[str, Term]:
        return make.drift_terms(self.data)

    @cached_property
    def _bucket_rows(self) -> Any:
        people = self.data.people
        if len(people) <= _BUCKETS:
            return people
        return np.unique(people[np.searchsorted(people, np.linspace(0, people[-1], _BUCKETS + 1))])

    def _weights(self, levels: Term | None) -> Any:
        """`[person]`: 1 over the chance of being sampled, or 0. Rare cells raise the chance."""
        people, rewards = self.data.people, self.rewards
        clicks = rewards.sum() / max(self.dispersion, rewards.mean())
        chance = np.full(
            len(people) - 1, max(_SAMPLED_ROWS / len(rewards), _SAMPLED_CLICKS / clicks)
        )
        if chance[0] > 0.5:
            return np.ones(len(chance))
        for term in filter(None, (levels, self._drift["item"])):
            needed = _SAMPLED_IN_CELL / np.maximum(np.bincount(term.codes), 1)
            if needed.max() > chance.min():
                chance = np.maximum(chance, np.maximum.reduceat(needed[term.codes], people[:-1]))
        chance = chance.clip(None, 1)
        return (np.random.default_rng(0).random(len(chance)) < chance) / chance


def _plain_effects(rows: Rows, term: Term) -> Any:
    clicks, counts = (np.bincount(term.codes, w, term.size) for w in (rows.rewards, None))
    mean = clicks.sum() / counts.sum()
    return np.log((clicks + 0.5 * rows.dispersion) / (mean * counts + 0.5 * rows.dispersion))
