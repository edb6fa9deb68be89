"""What one comparison says of each level, before any smoothing."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from priming_gym.logs._count.levels import bands_of, levels_in_another_order, levels_of
from priming_gym.logs._estimate.comparisons import Comparison, Estimator
from priming_gym.logs._estimate.regression import PROBE, Regression, Term
from priming_gym.logs._estimate.terms import FREE
from priming_gym.person.memory import COUNT, LevelRule
from priming_gym.support.checks import Floats, Ints

ENOUGH_PEOPLE, ENOUGH_CLICKS = 20, 20
_NEGLIGIBLE = 0.01  # the share of levels that may depend on an unknown order


class Levels(NamedTuple):
    level_rule: LevelRule
    of_rows: Any  # [row], in the order `by_pair`
    bands: Ints  # [level]
    term: Term  # of the bands
    other_order: Term | None  # a probe: the bands, had tied rows come in another order
    rows: Ints  # [level], of those that are fitted

    @classmethod
    def of(cls, estimator: Estimator, level_rule: LevelRule) -> "Levels":
        data = estimator.data
        levels, bands = levels_of(data, level_rule), bands_of(level_rule.memory.window)
        codes = levels if bands[-1] == len(bands) - 1 else bands.astype(np.uint16)[levels]
        size, other_order = int(bands[-1]) + 1, None
        has_ties = data.visits is not None and len(data.visits) < (1 - _NEGLIGIBLE) * len(data)
        if data.resolution and has_ties:
            others = bands.astype(np.uint16)[levels_in_another_order(data, level_rule)]
            if np.mean(others != codes) > _NEGLIGIBLE:
                other_order = Term(others, size, PROBE)
        rows = estimator.rows_in(levels, len(bands))
        return cls(level_rule, levels, bands, Term(codes, size, FREE), other_order, rows)

    @property
    def first_repeat(self) -> int | None:
        """The level that stands for repeats: the lowest count above 0, or under another memory
        the commonest level. None if nothing is repeated."""
        memory = self.level_rule.memory
        rows = self.rows * (np.arange(len(self.rows)) != memory.fresh_level)
        return int((rows > 0 if memory.kind == COUNT else rows).argmax()) if rows.any() else None

    @property
    def centres(self) -> Floats:
        """`[band]`: its mean level."""
        return np.bincount(self.bands, np.arange(len(self.bands))) / np.bincount(self.bands)

    @property
    def dose(self) -> Floats:
        """`[band]`: grows with exposure, fastest at first, as most real effects do."""
        return np.log1p(np.abs(self.centres - self.level_rule.memory.fresh_level))


@dataclass(frozen=True, eq=False)
class Effects:
    """Arrays are `[band]` or `[band, band]`. Only differences between the logs mean anything."""

    comparison: Comparison
    regression: Regression
    logs: Floats
    influence: Floats  # [bucket, band]: how far each bucket of people moves the logs
    unsettled: Floats  # the covariance of what only the prior settles
    independent: Floats  # the covariance if rows were independent
    exposure: Floats  # the clicks expected at the average response
    people: Ints  # the buckets that inform it
    mixing: Floats | None  # [band as counted, true band], where the order of rows is unknown

    def as_seen(self, curves: Floats) -> Floats:
        """What `raw` would be, for true `curves[..., band]`."""
        return curves if self.mixing is None else curves @ self.mixing.T

    @property
    def raw(self) -> Floats:
        """The response, relative to its average over the rows."""
        factors = np.exp(self.logs)
        return factors * (self.exposure.sum() + 1e-300) / (factors @ self.exposure + 1e-300)

    @property
    def clustered(self) -> Floats:
        return self.influence.T @ self.influence + self.unsettled

    @property
    def informative_clicks(self) -> Floats:
        """A reward that hardly varies, such as a rating, says more than as many clicks would."""
        return self.exposure / min(2 * self.regression.dispersion, 1)

    @property
    def enough(self) -> Any:
        return (self.people >= ENOUGH_PEOPLE) & (self.informative_clicks >= ENOUGH_CLICKS)


def measure(
    estimator: Estimator, comparison: Comparison, levels: Levels, **probes: Term
) -> Effects:
    if levels.other_order:
        probes["other_order"] = levels.other_order
    fitted = estimator.fit(comparison, levels.level_rule, {"level": levels.term} | probes)
    cells, inverse, logs = fitted.cells["level"], fitted.inverse("level"), fitted.effects("level")
    used = fitted.rows.used
    rewards = estimator.rewards if used.all() else estimator.rewards * used
    clicks = np.bincount(levels.term.codes, rewards, levels.term.size)
    expected = (clicks - fitted.residuals[:, cells].sum(axis=0)).clip(0)
    exposure = expected / np.exp(logs)
    exposure *= expected.sum() / max(exposure.sum(), 1e-300)
    if comparison.within and 0 < estimator.leaving.chance < 1:
        rates = np.exp(logs) * exposure.sum() / max(np.exp(logs) @ exposure, 1e-300)
        logs = logs - _thinning(rates * clicks.sum() / max(used.sum(), 1), estimator.leaving.chance)
    return Effects(
        comparison=comparison,
        regression=fitted,
        logs=logs,
        influence=fitted.residuals @ inverse,
        unsettled=fitted.dispersion * (inverse.T * fitted.precision) @ inverse,
        independent=fitted.dispersion * inverse[cells],
        exposure=exposure,
        people=np.count_nonzero(np.abs(fitted.residuals[:, cells]) > 1e-12, axis=0),
        mixing=_mixing(fitted, exposure) if levels.other_order else None,
    )


def _mixing(fitted: Regression, exposure: Floats) -> Floats:
    """The true order is as unrelated to ours as another drawn at random. So a true gate shows in
    our levels as a gate in that other order would."""
    bias = fitted.omitted_variable_bias("other_order", np.eye(len(exposure)))[fitted.cells["level"]]
    shares = exposure / max(exposure.sum(), 1e-300)
    return bias - shares @ bias + shares


def _thinning(rates: Floats, leaving: float) -> Floats:
    """The log of the rate among people who went on, over the true rate. Leaving scales the
    odds of a click, so it thins low rates a little more than high ones."""
    return np.log(1 - leaving + leaving * rates.clip(0, 1))
