"""The regret bounds of the paper's Theorems 1 and 2."""

import math

import numpy as np
from numpy.typing import ArrayLike

from priming_gym.person.limits import checked_horizon, checked_means, checked_window
from priming_gym.support.checks import Floats, number


def wi_ucb_bound(means: ArrayLike, horizon: int, expected_wear_in: float) -> float:
    """Theorem 1, at its best lambda: WI-UCB's regret against the best arm.

    >>> round(wi_ucb_bound([0.9, 0.4], 10**6, 5))
    2447
    """
    values = checked_means(means, fewest=2)
    return _bound(values.max() - values, horizon, number("expected_wear_in", expected_wear_in, 0))


def wiwo_ucb_bound(means: ArrayLike, window: int, horizon: int, expected_wear_in: float) -> float:
    """Theorem 2, at its best lambda: WI/WO-UCB's regret against the coin between the top two."""
    values = checked_means(means, fewest=2)
    pairs = np.concatenate([(mean + values[arm + 1 :]) / 2 for arm, mean in enumerate(values)])
    wear_in = number("expected_wear_in", expected_wear_in, 0)
    return _bound(pairs.max() - pairs, horizon, checked_window(window) * wear_in)


def _bound(gaps: Floats, horizon: int, wear_in: float) -> float:
    """The bound changes only where lambda passes a gap, so each gap is a candidate.

    A gap equal to lambda counts as small. As printed it falls in neither set and costs nothing.
    """
    horizon = checked_horizon(horizon)
    gaps, log_t = np.sort(gaps[gaps > 0]), math.log(horizon)
    large = (
        gaps
        + 64 * log_t / gaps
        + 64 * log_t / 3
        + 32 * np.sqrt(np.log(4 / gaps) * wear_in * log_t)
        + 4 * gaps / horizon
    )
    above = np.append(np.cumsum(large[::-1])[::-1], 0)
    return float((above + np.append(0, gaps) * horizon).min() + 32 * len(gaps) / horizon)
