"""The joint posterior of a fit's means and gate. Every estimate and interval comes from its draws.

The curve is normal. Given the curve, the items' rates are those of `support.shrinkage`.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np

from priming_gym.person.memory import Memory
from priming_gym.support.checks import Floats, Ints, shown
from priming_gym.support.shapes import Shape, checked_table

DRAWS = 2000
_TINY = 1e-9
_SOUND_BASELINE = 5  # standard errors above 0

_OF_ITEMS = ("item_of", "item_curves", "item_factors", "item_leaning")
_TOTALS = ("rewards", "exposure", "other_rewards")


class Estimate(NamedTuple):
    """With its central 95% interval."""

    value: Any
    low: Any
    high: Any

    @classmethod
    def of(cls, value: Any, draws: Floats) -> "Estimate":
        return cls(value, *np.quantile(draws, [0.025, 0.975], axis=0))

    def at(self, index: Any) -> "Estimate":
        return Estimate(self.value[index], self.low[index], self.high[index])


class Draws(NamedTuple):
    means: Floats  # [draw, arm]: where the arm's estimated curve peaks, in the log's unit
    total: Floats  # [draw]: the log's expected reward, over what it happened to get


@dataclass(frozen=True, eq=False)
class FitPosterior:
    """A factor `F` stands for the covariance `F @ F.T`. Curves average about 1 over the log.

    The axes are `a`rm, `l`evel, `p`oint and `c`urve. A point is a measured level, or in a long
    window the middle of a band of them.
    """

    measured: Annotated[Any, Shape("l", high=1, kind=np.bool_)]  # the log has enough rows there
    points: Annotated[Floats, Shape("p")]
    curve: Annotated[Floats, Shape("p")]
    curve_factor: Annotated[Floats, Shape("pz", low=-np.inf)]
    rewards: Annotated[Floats, Shape("a")]  # each arm's total
    dispersion: Annotated[Floats, Shape("a", low=1e-300)]  # that total's variance over its mean
    # Rows, weighted by how keen their people are and by any adjusted columns.
    exposure: Annotated[Floats, Shape("ap")]
    other_rewards: Annotated[float, Shape()]  # of the items that are not arms
    # Of the log of all means together, from which people were in the log.
    common_error: Annotated[float, Shape()]
    # With a gate for each item: which curve an arm has, that curve's posterior, and the share of
    # the shared curve's error that it inherits.
    item_of: Annotated[Ints | None, Shape("a", kind=np.int64)] = None
    item_curves: Annotated[Floats | None, Shape("cp")] = None
    item_factors: Annotated[Floats | None, Shape("cpy", low=-np.inf)] = None
    item_leaning: Annotated[Floats | None, Shape("cp")] = None
    # That of the category gate. Its factor multiplies the same noise as this one's, so their draws
    # are joint. Each one's exposure is weighted by the other's curve.
    category: "FitPosterior | None" = None

    @property
    def curves(self) -> Floats:
        """`[curve, point]`: the items' own, or the shared one alone."""
        return self.curve[None] if self.item_curves is None else self.item_curves

    @property
    def curve_of(self) -> Ints:
        return np.zeros(len(self.rewards), np.int64) if self.item_of is None else self.item_of

    @cached_property
    def to_levels(self) -> Floats:
        """`[point, level]`. Beyond the points, a curve stays as it was last measured."""
        return interpolation(self.points, np.arange(len(self.measured)))

    @cached_property
    def curve_draws(self) -> Floats:
        """`[draw, curve, point]`."""
        draw = np.random.default_rng(0)
        errors = draw.standard_normal((DRAWS, self.curve_factor.shape[1])) @ self.curve_factor.T
        errors = errors[:, None]
        if self.item_factors is not None and self.item_leaning is not None:
            n_curves, _, width = self.item_factors.shape
            own = draw.standard_normal((n_curves, DRAWS, width)) @ self.item_factors.mT
            errors = errors * self.item_leaning + own.swapaxes(0, 1)
        return (self.curves + errors).clip(_TINY)

    @cached_property
    def gate_draws(self) -> Floats:
        """The same, as shares of the response where the estimate peaks, so some exceed 1."""
        return self.curve_draws / self._at_peaks(self.curve_draws)

    @cached_property
    def draws(self) -> Draws:
        from priming_gym.support.shrinkage import rate_draws  # SciPy is slow to import

        draw, curves, curve_of = np.random.default_rng(1), self.curve_draws, self.curve_of
        exposure = (self.exposure * self.curves[curve_of]).sum(axis=1).clip(_TINY)
        totals = exposure * rate_draws(
            (self.rewards + _TINY * self.dispersion) / self.dispersion,
            exposure / self.dispersion,
            DRAWS,
            draw,
        )
        # An arm's total is what the log tells of, so a higher curve over its rows is a lower mean.
        peaks, means = self._at_peaks(curves), np.empty(totals.shape)
        for curve in range(len(self.curves)):
            arms = curve_of == curve
            exposed = (curves[:, curve] @ self.exposure[arms].T).clip(_TINY)
            means[:, arms] = totals[:, arms] / exposed * peaks[:, curve]
        if category := self.category:
            exposed = category.curve_draws[:, 0] @ category.exposure.T
            peak = category._at_peaks(category.curve_draws)[:, 0]
            means *= peak * (category.exposure @ category.curve).clip(_TINY) / exposed.clip(_TINY)
        noise = np.median(self.dispersion)
        others = noise * draw.standard_gamma(self.other_rewards / noise, DRAWS)
        common = np.exp(self.common_error * draw.standard_normal(DRAWS))
        total = (totals.sum(axis=1) + others) / (self.rewards.sum() + self.other_rewards)
        return Draws(means * common[:, None], total * common)

    def means(self) -> Estimate:
        """`[arm]`: the medians."""
        return Estimate.of(np.median(self.draws.means, axis=0), self.draws.means)

    def gate(self, fresh_level: int) -> Estimate:
        """`[curve, level]`, as shares of the peak; for a flat curve, of a first showing. A level
        that was not measured could be anything."""
        curves, draws = self.curves, self.curve_draws
        if self.is_flat:
            _, low, high = self.relative_to(fresh_level)
        else:
            over = self.gate_draws
            # The estimated peak is 1 only in the draws in which it is the peak.
            over = np.where(over == 1, draws / draws.max(axis=2, keepdims=True), over)
            _, low, high = Estimate.of(None, over @ self.to_levels)
        value = (curves / curves.max(axis=1, keepdims=True)) @ self.to_levels
        low = np.where(self.measured, low, 0)
        high = np.where(self.measured & (value < 1), high, 1)
        return Estimate(*(curve.clip(0, 1) for curve in (value, low, high)))

    def relative_to(self, level: int) -> Estimate:
        """`[curve, level]`: the response, over that at `level`."""
        value, draws = (one @ self.to_levels for one in (self.curves.clip(_TINY), self.curve_draws))
        return Estimate.of(value / value[:, [level]], draws / draws[:, :, [level]])

    def baseline(self, fresh_level: int) -> int:
        """The level to compare the others with: a first showing, unless its response is too
        small or too unsure to divide by. Then the surest one."""
        errors = np.linalg.norm(self.to_levels.T @ self.curve_factor, axis=1).clip(_TINY)
        z_scores = self.curve @ self.to_levels / errors * self.measured
        return fresh_level if z_scores[fresh_level] > _SOUND_BASELINE else int(z_scores.argmax())

    @property
    def is_flat(self) -> bool:
        return bool((self.curves == 1).all())

    def shared(self) -> "FitPosterior":
        return replace(self, item_of=None, item_curves=None, item_factors=None, item_leaning=None)

    def flattened(self) -> "FitPosterior":
        """Around a flat curve, with the estimate's distance from flat added to its error."""
        factor = np.c_[self.curve_factor, self.curve - 1]
        flat = replace(self, curve=np.ones_like(self.curve), curve_factor=factor)
        if self.item_curves is None or self.item_factors is None:
            return flat
        factors = np.dstack([self.item_factors, self.item_curves - self.curve])
        return replace(flat, item_curves=np.ones_like(self.item_curves), item_factors=factors)

    def without_curve(self) -> "FitPosterior":
        """For a curve that is only an association: flat, and measured nowhere."""
        return replace(
            self.shared(),
            measured=np.zeros_like(self.measured),
            curve=np.ones_like(self.curve),
            curve_factor=np.zeros_like(self.curve_factor),
        )

    def _at_peaks(self, curves: Floats) -> Floats:
        """`[draw, curve, 1]`. A flat curve has no peak, so its means are averages over the log."""
        if self.is_flat:
            return np.ones((*curves.shape[:2], 1))
        return np.take_along_axis(curves, self.curves.argmax(axis=1)[None, :, None], axis=2)

    def as_table(self) -> dict[str, Any]:
        table = {field.name: getattr(self, field.name) for field in fields(self)}
        table |= {"measured": self.measured.astype(np.int64), "category": None}
        stored = {
            key: rounded(value, 7 if key in _TOTALS else 4).tolist()
            for key, value in table.items()
            if value is not None
        }
        return stored | ({"category": self.category.as_table()} if self.category else {})

    @classmethod
    def from_table(cls, table: Any, n_arms: int, n_levels: int) -> "FitPosterior":
        name, sizes = "evidence.posterior", {"a": n_arms, "l": n_levels}
        found = checked_table(name, table, cls, sizes, optional=[_OF_ITEMS, ["category"]])
        if "category" in found:
            found["category"] = cls.from_table(found["category"], n_arms, n_levels)
        posterior = cls(**found)
        if posterior.curve_of.max() >= len(posterior.curves):
            raise ValueError(f"{name}.item_of must list item_curves, got {shown(table['item_of'])}")
        return posterior


def baseline_text(memory: Memory, baseline: int) -> str:
    is_first = baseline == memory.fresh_level
    return "a first showing" if is_first else f"{memory.level_name} {baseline}"


def interpolation(points: Floats, at: Any) -> Floats:
    """`[point, at]`: weights for straight lines between the points, and flat ones beyond."""
    return np.array([np.interp(at, points, unit) for unit in np.eye(len(points))])


def factor_of(covariance: Floats) -> Floats:
    """Cholesky's, of `[..., point, point]`, which may be singular."""
    values, vectors = np.linalg.eigh(covariance)
    return np.linalg.cholesky((vectors * values.clip(1e-12)[..., None, :]) @ vectors.mT)


def rounded(values: Any, digits: int = 4) -> Any:
    """To significant digits, for a file that people read. Whole types stay as they are."""
    array = np.asarray(values)
    if array.dtype.kind != "f":
        return array
    return np.reshape([float(f"{value:.{digits}g}") for value in array.ravel()], array.shape)
