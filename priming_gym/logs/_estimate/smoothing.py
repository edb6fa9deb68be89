"""Smoothing a noisy curve while keeping its real steps and corners.

Each shape below is a Gaussian prior over curves. The result is the Bayesian average over all of
them, so a shape counts for as much as the data support it. Errors may be correlated.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from priming_gym.support.checks import Floats

_MOST_CORNERS = 13  # the number of two-ramp shapes grows with the fourth power of this
_CHANCES = {"line": 1, "decay": 2, "wave": 1, "ramp": 2, "two ramps": 3, "rough": 0.5}


class Smoothed(NamedTuple):
    curves: Floats  # [curve, point]
    covariance: Floats  # [point, point]: the first curve's posterior


def smooth(
    x: Floats, y: Floats, noise: Floats, spread: float = 1.0, mixing: Floats | None = None
) -> Smoothed:
    """`y[curve]` is `mixing @ truth` plus errors with the covariance `noise`. Before the data are
    seen, the truth is 0, give or take `spread`."""
    shapes, log_chances = _shapes(tuple(x - x[0]))
    mixing = np.eye(len(x)) if mixing is None else mixing
    shared = spread**2 * shapes @ mixing.T  # [shape, truth, y]
    total = mixing @ shared + noise
    weights = np.linalg.solve(total, y.T[None])  # [shape, point, curve]
    evidence = -((weights * y.T).sum(axis=1) + np.linalg.slogdet(total)[1][:, None]) / 2
    evidence += log_chances[:, None]
    chances = np.exp(evidence - np.logaddexp.reduce(evidence))
    fits = shared @ weights
    curves = np.einsum("sc,spc->cp", chances, fits)

    likely = chances[:, 0] > 1e-4 * chances[:, 0].max()
    apart, shared = fits[likely, :, 0] - curves[0], shared[likely]
    within = spread**2 * shapes[likely] - shared @ np.linalg.solve(total[likely], shared.mT)
    between = apart[:, :, None] * apart[:, None]
    return Smoothed(curves, np.tensordot(chances[likely, 0], within + between, 1))


@functools.lru_cache(maxsize=2)
def _shapes(points: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Each shape's covariance, `[shape, point, point]`, and the log of its prior chance."""
    x, n = np.array(points), len(points)
    if n == 1:
        return np.ones((1, 1, 1)), np.zeros(1)
    even, early = x / x[-1], np.log1p(x) / np.log1p(x[-1])

    def sums_of(*parts: Floats) -> Floats:
        return sum((np.outer(part, part) for part in parts), np.zeros((n, n)))

    corners = np.arange(n)
    if n > _MOST_CORNERS:
        corners = np.unique((np.linspace(0, 1, _MOST_CORNERS) ** 1.5 * (n - 1)).round().astype(int))
    spans = list(itertools.combinations(corners.tolist(), 2))
    ramps = {
        (start, end): sums_of(0.7 * ((x - x[start]) / (x[end] - x[start])).clip(0, 1))
        for start, end in [*spans, *itertools.pairwise(range(n))]
    }
    decays = [np.exp(-rate * even) for rate in np.geomspace(0.5, 20, 10)]
    decays += [(1 + x) ** -power for power in (0.25, 0.5, 1, 2)]
    families = {
        "line": [sums_of(), sums_of(even)],
        "decay": [sums_of(1.5 * decay) for decay in decays],
        "wave": [
            height**2 * np.exp(-(((axis[:, None] - axis) / length) ** 2) / 2)
            for axis in (even, early)
            for length in (0.15, 0.25, 0.4, 0.7)
            for height in (0.15, 0.5)
        ],
        "ramp": list(ramps.values()),
        "two ramps": [ramps[a] + ramps[b] for a in spans for b in spans if a[1] <= b[0]],
        "rough": [0.3 * np.eye(n), *(np.minimum.outer(axis, axis) / 2 for axis in (even, early))],
    }
    chances = [_CHANCES[name] / len(shapes) for name, shapes in families.items() for _ in shapes]
    return np.array(list(itertools.chain(*families.values()))) + 1, np.log(chances)
