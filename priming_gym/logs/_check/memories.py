"""Which memory a log prefers, and which others it cannot rule out."""

from typing import NamedTuple

import numpy as np

from priming_gym.logs._check.conclusion import judge
from priming_gym.logs._check.study import Study, study
from priming_gym.logs._check.wider import Curve, Rivalry, Weighed
from priming_gym.logs._count.level_rules import (
    AUTO,
    MOST_ROUNDS,
    Choice,
    Request,
    level_rule_of,
    rivals_of,
)
from priming_gym.logs._count.levels import bands_of, crowding, levels_of
from priming_gym.logs._estimate.comparisons import Estimator
from priming_gym.logs._estimate.effects import Levels, measure
from priming_gym.logs._estimate.gates import MEASURED_CLICKS
from priming_gym.logs._estimate.regression import Term
from priming_gym.logs._estimate.terms import cell_table
from priming_gym.logs._threads import together
from priming_gym.person.evidence import CANNOT_TELL, EFFECT, Response, Rival
from priming_gym.person.memory import COUNT, RECENCY, LevelRule, Memory
from priming_gym.person.posterior import rounded
from priming_gym.support.checks import Floats, Ints

# Logs of Bayes factors: Jeffreys's "substantial" and "decisive", and the width of Occam's window.
_AHEAD, _CLEARLY_AHEAD, _RULED_OUT = np.log([3, 100, 20])
_MOST_STEPS = 15
_LEAST_CELL = 0.004  # of the rows, so that the sample behind the information matrix has some


class Trial(NamedTuple):
    """One window and memory. `log_loss` is the chosen one's for a row, plus `behind`. That is the
    log of the Bayes factor against this one, on the same scale, give or take `margin` (95%)."""

    window: str
    memory: str
    log_loss: float
    behind: float
    margin: float
    chosen: bool


class Doubts(NamedTuple):
    rivals: tuple[Rival, ...] = ()  # as `Evidence` has them
    second_memory: LevelRule | None = None  # one that clearly acts beside the chosen one


class _Round(NamedTuple):
    """One memory, fitted and weighed against its rivals."""

    rivalry: Rivalry
    choices: dict[LevelRule, Choice]
    alone: dict[LevelRule, Weighed]  # it is the first of them itself
    loss: float  # for a row

    def log_odds(self, level_rule: LevelRule) -> float:
        return self.alone[level_rule].log_odds


class Memories:
    """Compares memories on a sample of the log's people, starting from the default.

    Each is fitted under the most careful comparison that the log calls for, so that none wins by
    standing in for taste or keenness.

    Attributes:
        first: The `start`, or else what the request names, or else its default.
        chosen: What the fit uses.
        sample: For the people who are compared.
        study: Of the whole log, under the chosen one.
    """

    def __init__(self, estimator: Estimator, request: Request, start: Choice | None = None) -> None:
        choice = start or request.first(estimator.data)
        self.first, self._request = level_rule_of(choice, estimator.data), request
        self._choices, self._compared = {self.first: choice}, {self.first}
        self._rounds: dict[LevelRule, _Round] = {}
        self._curves: dict[LevelRule, Curve] = {}

        def count_the_sample() -> None:
            self.sample = estimator.sampled()
            self._rivals(self.first)

        studied, _ = together(
            len(estimator.data),
            lambda: study(estimator, Levels.of(estimator, self.first)),
            count_the_sample,
        )
        self._studies, self._is_whole = {self.first: studied}, self.sample is estimator

        self.chosen = self._preferred(self.first, request)
        # Each memory that was tried is a chance of a false alarm, unless the default stands.
        self.tries = 1 if self.chosen == self.first else len(self._compared)
        self.study = self._study(self.chosen)
        if self.chosen != self.first and not self._is_whole:
            self.study = study(estimator, Levels.of(estimator, self.chosen))

    @property
    def choice(self) -> Choice:
        return self._choices[self.chosen]

    @property
    def log_evidence(self) -> float:
        """For a curve under the chosen memory, against none."""
        return self._round(self.chosen).rivalry.log_evidence

    def best(self) -> LevelRule:
        """Of any kind and window: the chosen one, unless the log clearly prefers another."""
        return self._preferred(self.chosen, Request(AUTO, AUTO))

    def _preferred(self, start: LevelRule, request: Request) -> LevelRule:
        """The best that `request` allows, if it is clearly ahead of `start` and shows an effect."""
        bar = 0.0 if request.has_no_default else _CLEARLY_AHEAD
        best = start
        for _ in range(_MOST_STEPS):
            ahead = self._next(best, request, bar if best == start else min(bar, _AHEAD))
            if ahead is None:
                break
            best = ahead
        if best == start or request.has_no_default:
            return best
        if _is_part_of(best, start) or self._is_within_blur(start, best):
            return start
        # Each was weighed by the fit of the one before, which can flatter it.
        is_ahead = self._round(best).log_odds(start) < -bar
        found = judge(self.sample, self._study(best), len(self._compared))
        return self._refined(best, request) if is_ahead and found.finding == EFFECT else start

    def _refined(self, best: LevelRule, request: Request) -> LevelRule:
        """Under recency or decay, a longer window only makes the levels finer. A plan would exploit
        coarse ones, so this is the longest that is not ruled out."""
        found, choice = self._round(best), self._choices[best]
        if best.span or best.memory.kind == COUNT:
            return best
        alike = [
            one
            for one, other in found.choices.items()
            if not one.span
            and other.memory == choice.memory
            and one.memory.window <= MOST_ROUNDS
            and request.allows(other)
            and found.log_odds(one) > -_RULED_OUT
        ]
        finest = max([best, *alike], key=lambda one: one.memory.window)
        self._choices[finest] = found.choices[finest]
        return finest

    def trials(self) -> list[Trial]:
        """Empty if the request left nothing to choose."""
        chosen, request = self.chosen, self._request
        found, data = self._round(chosen), self.sample.data
        unit = data.dispersion / data.n_fitted
        trials = []
        for level_rule, model in found.alone.items():
            if level_rule == chosen or request.allows(found.choices[level_rule]):
                behind, margin = 0.0 - unit * model.log_odds, 1.96 * unit * model.error
                texts, loss = (level_rule.window_text, level_rule.memory_text), found.loss + behind
                trials.append(Trial(*texts, loss, behind, margin, level_rule == chosen))
        trials.sort(key=lambda trial: (not trial.chosen, trial.behind))
        return trials if len(trials) > 1 else []

    def doubts(self, has_times: bool, arms: Ints) -> Doubts:
        """Without the log's times in its file, a plan can be valued only by impressions."""
        chosen, found = self.chosen, self._round(self.chosen)
        rivals = [one for one in found.alone if one != chosen]
        if not has_times:
            rivals = [
                one
                for one in rivals
                if not (chosen.span or (one.span and one.memory.kind != COUNT))
            ]
        own, others = found.alone[chosen], [found.alone[one] for one in rivals]
        least = max(model.log_odds for model in (own, *others)) - _RULED_OUT
        others = [model for model in others if model.log_odds > least]
        mixed = found.rivalry.beside(rivals, _AHEAD)
        if beside := list(mixed.logs)[1:]:
            others.append(mixed)
        stored = [self._as_stored(one, arms, has_times) for one in (own, *others) if others]
        is_clear = mixed.log_odds > _CLEARLY_AHEAD and not self._is_blurred(chosen)
        return Doubts(tuple(stored), beside[0] if is_clear else None)

    def _as_stored(self, model: Weighed, arms: Ints, has_times: bool) -> Rival:
        curves, stored = self._round(self.chosen).rivalry.curves, []
        responses = np.ones(len(self.sample.data))
        for level_rule, logs in model.logs.items():
            term, points = curves[level_rule]
            responses *= np.exp(logs)[term.codes]
            by_level = np.interp(np.arange(np.ceil(points[-1]) + 1), points, np.exp(logs))
            if level_rule.span and not has_times:
                level_rule, by_level = self._by_impressions(level_rule, by_level)
            stored.append(Response(level_rule, rounded(by_level), self.sample.data.by_category))
        return Rival(rounded(1 / self._mean_by_arm(responses, arms)), stored)

    def _by_impressions(self, level_rule: LevelRule, by_level: Floats) -> tuple[LevelRule, Floats]:
        """A count by the clock, as weights: the chance that an impression so far back is in it."""
        data = self.sample.data
        within, there = (
            np.bincount(earlier, minlength=2)[::-1].cumsum()[::-1][1:]
            for earlier in (crowding(data, level_rule), data.positions)
        )
        weights = rounded(within.clip(1) / there[: len(within)].clip(1))
        counts = np.arange(len(weights) + 1) * weights.mean()
        memory = Memory.of({"weights": weights}, len(weights))
        return LevelRule(memory), np.interp(counts, np.arange(len(by_level)), by_level)

    def _mean_by_arm(self, values: Floats, arms: Ints) -> Floats:
        """An arm with few rows in the sample, or none, is drawn toward the mean of all."""
        codes, used = self.sample.drift["item"].codes, self.sample.in_slice
        totals, rows = (np.bincount(codes, one, len(arms)) for one in (values * used, used))
        prior = MEASURED_CLICKS * totals.sum() / rows.sum()
        return (totals[arms] + prior) / (rows[arms] + MEASURED_CLICKS)

    def _next(self, current: LevelRule, request: Request, bar: float) -> LevelRule | None:
        """The window of one kind is settled first, or another kind would win by standing in for
        it. A step from impressions to the clock, or back, comes last and needs a clear lead. At
        regular times the two agree, and impressions give the better plan."""
        found = self._round(current)
        untried = [
            level_rule
            for level_rule, choice in found.choices.items()
            if request.allows(choice) and level_rule not in self._rounds
        ]
        untried = [one for one in untried if not self._is_within_blur(current, one)]
        self._compared.update(untried)
        tie = min(bar, _AHEAD) + 1e-9  # within this of the best, the plainest is taken
        alike = [one for one in untried if bool(one.span) == bool(current.span)]
        same_kind = [one for one in alike if one.memory.kind == current.memory.kind]
        for candidates, least in ((same_kind, bar), (alike, bar), (untried, _CLEARLY_AHEAD)):
            lead = max(map(found.log_odds, candidates), default=-np.inf)
            if lead > least:
                close = [one for one in candidates if found.log_odds(one) > max(lead - tie, least)]
                best = min(close, key=_complexity)
                self._choices[best] = found.choices[best]
                return best
        return None

    def _is_blurred(self, level_rule: LevelRule) -> bool:
        """Its levels depend on an unknown order, and so predict worse than they should."""
        return self._study(level_rule).levels.other_order is not None

    def _is_within_blur(self, current: LevelRule, rival: LevelRule) -> bool:
        """A window that is a visit or two longer may then win, though it is wrong."""
        if not self._is_blurred(current):
            return False
        data = self.sample.data
        visits = np.diff(data.visits)
        usual = float(np.average(visits, weights=visits))
        ours, theirs = (
            one.span / data.resolution * usual if one.span else one.memory.window
            for one in (current, rival)
        )
        return ours < theirs <= ours + 2 * (usual - 1)

    def _study(self, level_rule: LevelRule) -> Study:
        if level_rule not in self._studies:
            self._studies[level_rule] = study(self.sample, Levels.of(self.sample, level_rule))
        return self._studies[level_rule]

    def _round(self, level_rule: LevelRule) -> _Round:
        if level_rule in self._rounds:
            return self._rounds[level_rule]
        sample, effects = self.sample, self._study(level_rule).guard
        if level_rule == self.first and not self._is_whole:
            effects = measure(sample, effects.comparison, Levels.of(sample, level_rule))
        choices, rows = self._rivals(level_rule), sample.rough_rows(effects.comparison)
        rivalry = Rivalry(effects.regression, rows, {one: self._curves[one] for one in choices})
        alone = {one: rivalry.instead(one) for one in choices}
        loss = effects.regression.losses.sum() / sample.data.n_fitted
        self._rounds[level_rule] = _Round(rivalry, choices, alone, float(loss))
        return self._rounds[level_rule]

    def _rivals(self, level_rule: LevelRule) -> dict[LevelRule, Choice]:
        """With itself first, and all that were fitted. Each gets its curve."""
        data, choice = self.sample.data, self._choices[level_rule]
        others = {level_rule_of(one, data): one for one in rivals_of(choice, data)}
        choices = {level_rule: choice} | others | self._choices
        self._curves |= {one: self._curve(one) for one in choices if one not in self._curves}
        return choices

    def _curve(self, level_rule: LevelRule) -> Curve:
        """Neighbouring levels share a cell until it is measured."""
        data, bands = self.sample.data, bands_of(level_rule.memory.window)
        levels = levels_of(data, level_rule)
        rows = self.sample.rows_in(levels, len(bands))
        in_cell = data.n_fitted * max(MEASURED_CLICKS / data.clicks, _LEAST_CELL)
        cells = cell_table(np.bincount(bands, rows)[None], in_cell)[0][bands]
        points = np.bincount(cells, rows * np.arange(len(rows))) / np.bincount(cells, rows)
        return Curve(Term(cells.take(levels), len(points)), points)


def weigh_memories(
    searches: list[Memories], finding: str, has_times: bool, arms: Ints
) -> tuple[LevelRule, Doubts]:
    """The memory that the log prefers, and its doubts. Where items and categories each have a
    curve, the stronger one tells. If the other prefers a memory of its own, that is a second."""
    lead, *others = sorted(searches, key=lambda one: -one.log_evidence)
    if finding == CANNOT_TELL:
        return lead.best(), Doubts()
    rivals, second = lead.doubts(has_times, arms)
    for other in others:
        if (own := other.best()) != lead.chosen:
            second = own
    return lead.best(), Doubts(rivals, second if finding == EFFECT else None)


def _is_part_of(short: LevelRule, long: LevelRule) -> bool:
    """Recency in a longer window can follow any gate that it can in a shorter one."""
    are_rests = short.memory.kind == long.memory.kind == RECENCY and not (short.span or long.span)
    return are_rests and short.memory.window < long.memory.window


def _complexity(level_rule: LevelRule) -> tuple[bool, float]:
    return level_rule.memory.kind != COUNT, level_rule.span or level_rule.memory.window
