"""The joint posterior of a fit's means and gate. Every estimate and interval comes from its draws.

The curve is normal. Given the curve, the items' rates are those of `support.shrinkage`.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from priming_gym.person.memory import Memory
from priming_gym.support.checks import Floats, Ints, as_array, shown

DRAWS = 2000
_TINY = 1e-9
_SOUND_BASELINE = 5  # standard errors above 0

# The axes of each array: arm, level, point (a measured band of levels), item curve, and others.
_AXES = {
    "measured": "l",
    "points": "p",
    "curve": "p",
    "curve_factor": "pz",
    "rewards": "a",
    "dispersion": "a",
    "exposure": "ap",
    "other_rewards": "",
    "common_error": "",
}
_TOTALS = ("rewards", "exposure", "other_rewards")
_ITEM_AXES = {"item_of": "a", "item_curves": "cp", "item_factors": "cpy", "item_leaning": "cp"}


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
    curves: Floats  # [draw, curve, point]: as shares of the response there, so some exceed 1
    total: Floats  # [draw]: the log's expected reward, over what it happened to get


@dataclass(frozen=True, eq=False)
class FitPosterior:
    """A factor `F` stands for the covariance `F @ F.T`. Curves average about 1 over the log."""

    measured: Any  # bool [level]: the log has enough rows there
    points: Floats  # the measured levels, or in a long window the middles of bands of them
    curve: Floats
    curve_factor: Floats
    rewards: Floats  # each arm's total
    dispersion: Floats  # that total's variance over its mean
    exposure: Floats  # rows, weighted by how keen their people are and by any adjusted columns
    other_rewards: float  # of the items that are not arms
    common_error: float  # of the log of all means together, from which people were in the log
    # With a gate for each item: which curve an arm has, and that curve's posterior.
    item_of: Ints | None = None
    item_curves: Floats | None = None
    item_factors: Floats | None = None
    item_leaning: Floats | None = None  # the share of the shared curve's error that it inherits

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
        noise = np.median(self.dispersion)
        others = noise * draw.standard_gamma(self.other_rewards / noise, DRAWS)
        common = np.exp(self.common_error * draw.standard_normal(DRAWS))
        total = (totals.sum(axis=1) + others) / (self.rewards.sum() + self.other_rewards)
        return Draws(means * common[:, None], curves / peaks, total * common)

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
            over = draws / self._at_peaks(draws)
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
        table["measured"] = self.measured.astype(np.int64)
        return {
            key: rounded(value, 7 if key in _TOTALS else 4).tolist()
            for key, value in table.items()
            if value is not None
        }

    @classmethod
    def from_table(cls, table: Any, n_arms: int, n_levels: int) -> "FitPosterior":
        if not isinstance(table, dict) or set(table) not in ({*_AXES}, {*_AXES, *_ITEM_AXES}):
            raise ValueError(
                f"[evidence.posterior] must have the keys {', '.join(_AXES)}, got {shown(table)}"
            )
        arrays: dict[str, Any] = {key: as_array(key, value) for key, value in table.items()}
        sizes = {"a": n_arms, "l": n_levels}
        for key, array in arrays.items():
            axes = (_AXES | _ITEM_AXES)[key]
            shape = tuple(map(sizes.setdefault, axes, array.shape))
            is_numeric = array.dtype.kind in "if" and array.size and np.isfinite(array).all()
            if not is_numeric or array.ndim != len(axes) or array.shape != shape:
                raise ValueError(
                    f"posterior.{key} does not fit the scenario, got {shown(table[key])}"
                )
            if "factor" not in key and (array <= 0 if key == "dispersion" else array < 0).any():
                raise ValueError(f"posterior.{key} must be positive, got {shown(table[key])}")
        if not np.isin(arrays.get("item_of", 0), np.arange(sizes.get("c", 1))).all():
            raise ValueError(
                f"posterior.item_of must list item_curves, got {shown(table['item_of'])}"
            )
        return cls(**arrays | {"measured": arrays["measured"] > 0})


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
