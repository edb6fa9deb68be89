"""Do people leave more often after a repeat?

This is the log-rank test for a trend, as a score test: a Poisson regression of "this was the
person's last visit" on the position in the stay and other controls, with the level as a probe.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from priming_gym.logs._check.significance import SIGNIFICANCE
from priming_gym.logs._check.wider import Wider
from priming_gym.logs._count.impressions import Impressions, spread
from priming_gym.logs._count.stays import LONGEST_STAY
from priming_gym.logs._estimate.comparisons import EVERYONE, Estimator
from priming_gym.logs._estimate.effects import ENOUGH_PEOPLE, Levels
from priming_gym.logs._estimate.regression import PROBE, Term, regress
from priming_gym.logs._estimate.terms import FREE, ITEM_DRIFT, steps
from priming_gym.logs._read.rewards import reward_in

_OWN_POSITIONS = 100  # later ones share a factor with their neighbours


class Rise(NamedTuple):
    """Of leaving, with repeats."""

    ratio: float  # leavers over those expected at the higher levels, over that at the lower ones
    level: int  # the lowest of those higher ones
    column: str | None  # that says who left; None if the end of their rows does


def rise_in_leaving(estimator: Estimator, levels: Levels, columns: list[str]) -> Rise | None:
    """`columns` may say who quit. That is less noisy than the end of a person's rows, which is
    often only the end of the log."""
    outcomes = list(_outcomes(estimator.data, columns))
    for column, has_left in outcomes:
        z, ratio, level = _log_rank(estimator, levels, has_left[estimator.data.by_pair])
        if z > -ndtri(SIGNIFICANCE / 2 / len(outcomes)):
            return Rise(ratio, level, column)
    return None


def _outcomes(data: Impressions, columns: list[str]) -> Iterator[tuple[str | None, Any]]:
    """A mark may be in the row at which a person quit, or in all their rows."""
    is_last = data.visits_left == 0
    for name in columns:
        codes, values = data.extras[name]
        is_marked = np.array([reward_in(value) > 0 for value in values])[codes]
        yield name, is_last & spread(np.maximum.reduceat(is_marked, data.people[:-1]), data.people)
    yield None, is_last


def _log_rank(estimator: Estimator, levels: Levels, has_left: Any) -> tuple[float, float, int]:
    """The z-score, and the ratio and level of `Rise`."""
    data, position = estimator.data, _position_term(estimator.data)
    used = estimator.in_slice
    if estimator.leaving.chance:  # someone who leaves at a click was not driven away
        used = used & ~_follows_a_click(data, estimator.leaving.visits)[data.by_pair]
    rows, leavers = (
        np.bincount(position.codes[among], minlength=position.size)
        for among in (used, used & has_left)
    )
    tells = (leavers > 0) & (leavers < rows)
    if leavers @ tells < ENOUGH_PEOPLE:
        return 0.0, 1.0, 0
    used, base = used & tells[position.codes], (leavers @ tells) / (rows @ tells)
    controls = estimator.controls(EVERYONE, levels.level_rule)
    terms = {name: term for name, term in controls.items() if name not in ITEM_DRIFT}
    terms |= {"position": position, "level": levels.term._replace(spread=PROBE)}
    start = np.log((leavers + base) / (rows + 1) / base)
    outcome = {"rewards": has_left * 1.0, "used": used, "base": base, "dispersion": 1.0}
    fitted = regress(estimator.rough_rows(EVERYONE)._replace(**outcome), terms, {"position": start})

    observed = np.bincount(levels.term.codes[has_left & used], minlength=levels.term.size)
    expected = observed - fitted.residuals[:, fitted.cells["level"]].sum(axis=0)
    higher = levels.dose > np.average(levels.dose, weights=expected.clip(1e-12))
    high, low = ((observed @ side + 1) / (expected @ side + 1) for side in (higher, ~higher))
    return (
        Wider.of(fitted).trend("level", levels.dose),
        high / low,
        int(higher[levels.bands].argmax()),
    )


def _position_term(data: Impressions) -> Term:
    """Exact, as a rule that ends everyone's stay at once would otherwise pass for an effect."""
    positions = np.arange(LONGEST_STAY + 1)
    bands = steps(positions, 1.05).astype(np.int64)
    cells = np.minimum(positions, bands - bands[_OWN_POSITIONS] + _OWN_POSITIONS).astype(np.uint16)
    return Term(cells.take(data.positions, mode="clip")[data.by_pair], int(cells[-1]) + 1, FREE)


def _follows_a_click(data: Impressions, visits: int) -> Any:
    """The row is clicked, or comes within so many visits of the person's latest click."""
    clicked = np.where(data.rewards > data.mean_reward, np.arange(len(data)), -1)
    latest = np.maximum.accumulate(clicked)
    return (latest >= data.firsts()) & (data.visits_left[latest] - data.visits_left < visits)
