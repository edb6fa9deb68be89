"""Which rows are compared with which, from the most precise choice to the most careful."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from priming_gym.logs._count.impressions import Impressions, of_people, spread
from priming_gym.logs._estimate import terms as make
from priming_gym.logs._estimate.regression import Regression, Rows, Term, regress
from priming_gym.person.memory import LevelRule

ADJUSTED = "column "  # begins the name of such a term, as a column too may be called "position"
_BUCKETS = 500
_GLANCE = 7  # every so many rows are enough for a rough count
# A large log's information matrix comes from a sample of its people. More is slower but steadier.
_SAMPLED_ROWS, _SAMPLED_CLICKS, _SAMPLED_IN_CELL = 150_000, 12_000, 150
_ROUGH_ROWS, _ROUGH_CLICKS = 25_000, 2_000
_CHECKED_CLICKS, _CHECKED_PEOPLE = 40_000, 2_000  # a sample for comparing memories has both


class Comparison(NamedTuple):
    words: str
    within: str = ""  # "person" or "pair": who has a free rate
    past: tuple[str, ...] = ()  # the parts of a person's past that are held equal
    slack: float = 0.0  # the share of the response that a roughly matched past may not explain


PLAIN = Comparison("all the showings of each item")
EVERYONE = Comparison("showings of an item at the same position and time, across people")
PERSON = Comparison("each person's showings with their own others", "person")
PAIR = Comparison("each person's showings of an item with their other showings of it", "pair")
SAME_REPEATS = Comparison("people who have had as many repeats so far", past=("repeats",))
SAME_TOTAL = Comparison("people who have seen the item as often in all", past=("repeats", "total"))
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

    chance: float = 0.0  # that a click ends the stay
    visits: int = 0  # how many last visits hold clicks because they were the last


@dataclass(eq=False)
class Estimator:
    """Fits one log under any comparison, and keeps what the fits share."""

    data: Impressions
    leaving: Leaving
    adjusted: dict[str, Term] = field(default_factory=dict)  # the columns of --adjust
    is_randomised: bool = False  # the caller says so
    score: str | None = None  # the one of `adjusted` that holds a ranker's scores
    _start: dict[str, Any] = field(default_factory=dict)  # the first fit of these levels, by term
    _sampled: tuple[Any, Any] = (None, None)  # the last levels, and their sample's weights

    def fit(
        self, comparison: Comparison, level_rule: LevelRule, extra: dict[str, Term]
    ) -> Regression:
        """`extra` holds the term "level", and any others."""
        terms, levels = self.controls(comparison, level_rule) | extra, extra["level"]
        if is_same := levels is self._sampled[0]:
            start = self._start
        else:
            self._sampled = levels, self._sampling_weights(levels)
            start = self._start | {"level": self._plain_effects(levels)}
        shared = {
            name: effects
            for name, effects in start.items()
            if name in terms and len(effects) == terms[name].size
        }
        if not self._start and "item" in terms:
            shared["item"] = self._plain_effects(terms["item"])
        fitted = regress(self.rows(comparison), terms, shared)
        if not is_same:
            self._start = {name: fitted.effects(name) for name in terms}
        return fitted

    def sampled(self) -> "Estimator":
        """For a sample of a large log's people, or else itself."""
        data, n_people = self.data, len(self.data.people) - 1
        share = max(_CHECKED_CLICKS / data.clicks, _CHECKED_PEOPLE / n_people)
        if share > 0.5:
            return self
        return self.on(of_people(data, np.random.default_rng(0).random(n_people) < share))

    def on(self, data: Impressions) -> "Estimator":
        """The same, for other rows or other levels."""
        adjusted = {name: make.column_term(data, name) for name in self.adjusted}
        return Estimator(data, self.leaving, adjusted, self.is_randomised, self.score)

    def controls(self, comparison: Comparison, level_rule: LevelRule) -> dict[str, Term]:
        columns = {ADJUSTED + name: term for name, term in self.adjusted.items()}
        if self.data.categories is not None:
            columns["other level"] = make.other_level_term(self.data, level_rule)
        if comparison == PLAIN:
            return {"item": self.drift["item"]} | columns
        terms = self.drift | columns | make.clock_terms(self.data, level_rule)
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

    def rows(self, comparison: Comparison) -> Rows:
        data = self.data
        used = self.used(comparison)
        groups = data.pairs if comparison.within == "pair" else data.people
        buckets = np.searchsorted(groups, self._bucket_rows)
        weights = self._sampled[1]
        if comparison.within == "pair":
            weights = spread(weights, data.first_pairs)
        grouping = used, groups, buckets, bool(comparison.within)
        return Rows(self.rewards, *grouping, data.mean_reward, weights, data.dispersion)

    def rough_rows(self, comparison: Comparison) -> Rows:
        """With a smaller sample for the information matrix, which is enough for a check."""
        rows, data = self.rows(comparison), self.data
        share = _ROUGH_ROWS / data.n_fitted
        if comparison.within:  # only those who clicked inform it
            share = max(share, _ROUGH_CLICKS / data.clicks)
        chance = np.maximum(share, np.diff(data.people) / len(data) * _BUCKETS).clip(None, 1)
        weights = (np.random.default_rng(0).random(len(chance)) < chance) / chance
        is_by_pair = comparison.within == "pair"
        return rows._replace(weights=spread(weights, data.first_pairs) if is_by_pair else weights)

    def used(self, comparison: Comparison) -> Any:
        """Given that a person went on, their clicks are independent of when they left. So a
        comparison within people leaves out the last visits, if clicks can end a stay."""
        if comparison.within and self.leaving.visits:
            return self.in_slice & (self.data.visits_left >= self.leaving.visits)[self.data.by_pair]
        return self.in_slice

    def rows_in(self, codes: Any, size: int) -> Any:
        """How many fitted rows have each code."""
        is_all = self.data.n_fitted == len(self.data)
        return np.bincount(codes if is_all else codes[self.in_slice], minlength=size)

    @cached_property
    def in_slice(self) -> Any:
        return self.data.in_slice.take(self.data.by_pair)

    @cached_property
    def rewards(self) -> Any:
        return self.data.rewards.take(self.data.by_pair)

    @cached_property
    def drift(self) -> dict[str, Term]:
        return make.drift_terms(self.data)

    @cached_property
    def _bucket_rows(self) -> Any:
        people = self.data.people
        if len(people) <= _BUCKETS:
            return people
        return np.unique(people[np.searchsorted(people, np.linspace(0, people[-1], _BUCKETS + 1))])

    def _sampling_weights(self, levels: Term) -> Any:
        """`[person]`: 1 over the chance of being sampled, or 0. Long stays and rare cells
        raise the chance."""
        people, rows = self.data.people, len(self.data)
        least = max(_SAMPLED_ROWS / self.data.n_fitted, _SAMPLED_CLICKS / self.data.clicks)
        if least > 0.5:
            return np.ones(len(people) - 1)
        chance = np.maximum(least, np.diff(people) / rows * _BUCKETS)
        for term in (levels, self.drift["item"]):
            in_cell = _GLANCE * np.bincount(term.codes[::_GLANCE], minlength=term.size)
            needed = _SAMPLED_IN_CELL / in_cell.clip(1)
            if needed.max() > least:
                chance = np.maximum(chance, np.maximum.reduceat(needed[term.codes], people[:-1]))
        chance = chance.clip(None, 1)
        return (np.random.default_rng(0).random(len(chance)) < chance) / chance

    def _plain_effects(self, term: Term) -> Any:
        codes, rewards = term.codes[::_GLANCE], self.rewards[::_GLANCE]
        clicks, rows = (np.bincount(codes, weights, term.size) for weights in (rewards, None))
        prior = self.data.dispersion
        return np.log((clicks + prior) / (self.data.mean_reward * rows + prior))
