"""From the evidence to what `choose` needs: when to plan again, draws, and a policy for them."""

import dataclasses
from typing import NamedTuple

import numpy as np

from priming_agents._audience.catalogue import Catalogue
from priming_agents._audience.choosing import DRAWS
from priming_agents._audience.counts import PLAYS, Counts
from priming_agents._audience.histories import Reader
from priming_agents._audience.ledger import Ledger
from priming_agents._audience.pacing import Pacer
from priming_agents._audience.planning import Categories, Planner
from priming_agents._audience.pooled import Snapshot
from priming_agents._audience.posterior import (
    MOST_BINS,
    SPREAD,
    RewardModel,
    dispersion,
    overall_rate,
)
from priming_agents._audience.scores import Calibration
from priming_agents._audience.settings import Settings
from priming_gym.person.limits import MAX_ARMS
from priming_gym.person.memory import Memory
from priming_gym.person.stay import Stay
from priming_gym.support.checks import Floats, Ints

# It plans again when the rows have grown by this share, but after no fewer and no more than these;
# and when this share of a half-life has passed.
_GROWTH, _FEWEST_ROWS, _MOST_ROWS, _FADING = 0.06, 10, 10_000, 0.1
_NEW_UNTIL = 1  # an arm is new until it has paid so often, or would have at the overall rate
_RETIRED_KEPT = 50  # retired arms that stay in the model, and go on teaching the gate
_RETIRED_WHOLE = 500  # with more, the others keep only their commonest level
_MOST_CELLS = MAX_ARMS * MOST_BINS  # which bounds the memory that any state takes to load


class Plan(NamedTuple):
    """What the policy in use was made from, so that it can be made again."""

    key: int  # of the draws; one of their own, so that choosing changes nothing of what it learns
    rows: int
    clock: float | None
    counts: Counts

    @classmethod
    def of(cls, ledger: Ledger, key: int) -> "Plan":
        total, catalogue = ledger.total(), ledger.catalogue
        is_used = np.isin(total.arms, modelled_arms(total, catalogue), kind="table")
        counts = total.where(is_used | (total.arms == catalogue.fallback))
        return cls(key, ledger.rows, ledger.clock, counts)

    def is_outdated(self, ledger: Ledger) -> bool:
        clock = ledger.clock
        has_faded = clock is not None and (self.clock is None or clock - self.clock >= _FADING)
        enough = 0 if has_faded else min(_GROWTH * self.rows, _MOST_ROWS)
        return ledger.rows - self.rows >= max(enough, _FEWEST_ROWS)


class Drawn(NamedTuple):
    arms: Ints  # those in use: first the tried ones, which the draws are for, and then the new ones
    values: Floats  # [segment, draw, tried arm, bin]: what a play pays, over the most that any does
    units: Floats  # [segment, draw, 1]: that most, in the rewards' unit
    categories: Categories | None
    exposures: Floats  # [tried arm]: those at which it pays its `values`


class Replanner:
    def __init__(self, settings: Settings, catalogue: Catalogue, looks_ahead: bool) -> None:
        memory = Memory.of(settings.memory, settings.window)
        stay = None if settings.stay is None else Stay.of(settings.stay)
        self._model = RewardModel(settings.window, len(settings.segments))
        self._planner = Planner(memory, stay, self._model.bin_of, looks_ahead)
        self._reader = Reader(catalogue, memory, settings.span, settings.segments)
        self.pacer = None
        if catalogue.fallback is not None and settings.fallback is not None:
            self.pacer = Pacer(
                self._planner, stay, catalogue.fallback, settings.fallback, len(settings.segments)
            )

    def model_for(self, catalogue: Catalogue) -> RewardModel:
        if catalogue.categories and self._model.n_category_bins == 1:
            memory = self._planner.memory
            self._model = RewardModel(memory.window, self._model.n_segments, memory)
        return self._model

    def snapshot(self, ledger: Ledger, plan: Plan) -> Snapshot:
        catalogue = ledger.catalogue
        n_live, model, seed = len(catalogue.live), self.model_for(catalogue), [plan.key, plan.rows]
        most = _MOST_CELLS // ((1 + model.n_segments) * model.n_bins * model.n_category_bins)
        if n_live > most:
            raise ValueError(
                f"{n_live:,} arms in use are too many for {model.n_segments} segments, a window of "
                f"{self._planner.memory.window} and {'' if catalogue.categories else 'no '}"
                f"categories, which allow {most:,}: use fewer of one of those"
            )
        counts, calibration = calibrated(plan.counts, ledger)
        arms, values, units, categories, exposures = _draws(
            model, counts, calibration, catalogue, seed
        )
        sending = None
        if self.pacer:
            policies, sending = self.pacer.plan(values, units, plan.counts, [*seed, 1], categories)
        if calibration.power:
            for_scores = values / exposures[:, None]
            policies = [self._planner.plan_for_scores(one, categories) for one in for_scores]
        elif not self.pacer:
            policies = [self._planner.plan(one, None, categories)[0] for one in values]
        self._reader = dataclasses.replace(self._reader, catalogue=catalogue)  # keeps what it saw
        power = calibration.power if ledger.has_scores else None
        return Snapshot.of(self._reader, arms, policies, sending, power)


def item_counts(counts: Counts, catalogue: Catalogue) -> Counts:
    """Winsorised, and without the fallback's."""
    return counts.where(counts.arms != catalogue.fallback).winsorised()


def calibrated(counts: Counts, ledger: Ledger) -> tuple[Counts, Calibration]:
    """The items' counts, as the regression takes them once the calibration is applied."""
    counts = item_counts(counts, ledger.catalogue)
    return counts, Calibration.of(counts) if ledger.has_scores else Calibration()


def _draws(
    model: RewardModel,
    counts: Counts,
    calibration: Calibration,
    catalogue: Catalogue,
    seed: list[int],
) -> Drawn:
    """`DRAWS` tables of rates from the posterior. The same `seed` gives the same ones."""
    arms = modelled_arms(counts, catalogue)
    table = model.table(calibration.applied(counts), arms)
    plays, rewards, _ = table.sum(axis=(2, 3))
    is_live = catalogue.switches[arms] % 2 == 0
    is_new = np.maximum(plays * overall_rate(table), rewards) < _NEW_UNTIL * dispersion(table)
    is_new &= not calibration.power  # its score says enough of a new arm
    is_tried, drawn = is_live & ~is_new, model.sample(table, DRAWS, SPREAD, seed)
    exposures = calibration.typical(counts, arms)[is_tried]
    logs = drawn.arms[is_tried].transpose(2, 1, 0, 3) + np.log(exposures)[:, None]
    logs = logs[1:] if model.n_segments else logs
    most = logs.max(axis=(2, 3), keepdims=True, initial=-np.inf)
    most += drawn.categories.max(axis=1)[:, None, None]
    in_use, categories = np.concatenate([arms[is_tried], arms[is_live & is_new]]), None
    if catalogue.categories:  # by place, as `Snapshot.of` gives them
        of_place = np.append(catalogue.category_of[in_use], catalogue.category_of)
        categories = Categories(of_place, np.exp(drawn.categories)[:, model.category_bin_of])
    units = overall_rate(table) * np.exp(most[..., 0])
    return Drawn(in_use, np.exp(logs - most), units, categories, exposures)


def compacted(ledger: Ledger) -> Ledger:
    """So that a long-lived state stays small. It changes only arms that the regression omits."""
    retired = np.flatnonzero(ledger.catalogue.switches % 2)
    if len(retired) <= _RETIRED_WHOLE:
        return ledger
    return ledger.folded(np.setdiff1d(retired, modelled_arms(ledger.total(), ledger.catalogue)))


def modelled_arms(counts: Counts, catalogue: Catalogue) -> Ints:
    """The arms in use, and the retired ones with most plays. They are in order of name, so that
    servers which number them differently round alike."""
    plays = np.bincount(counts.arms, counts.sums[PLAYS], len(catalogue)).astype(float)
    plays[catalogue.switches % 2 == 0] = 0
    fewest = np.sort(plays)[-_RETIRED_KEPT:][0]
    retired = _sorted_by_name(np.flatnonzero((plays >= fewest) & (plays > 0)), catalogue)
    kept = retired[np.argsort(-plays[retired], kind="stable")[:_RETIRED_KEPT]]
    return _sorted_by_name(np.concatenate([catalogue.live, kept]), catalogue)


def _sorted_by_name(arms: Ints, catalogue: Catalogue) -> Ints:
    return np.array(sorted(arms.tolist(), key=lambda arm: str(catalogue.names[arm])), np.int64)
