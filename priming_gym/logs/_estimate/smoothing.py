"""Gaussian-process regression of a noisy curve, averaged over the kernel's settings.

Each kernel counts for as much as the data support it, so a faint curve is pulled toward flat,
and a real step is followed. Errors may be correlated.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from priming_gym.support.checks import Floats

_LENGTHS = (0.25, 0.5, 1, 2)  # as shares of the range of levels
_HEIGHTS = np.geomspace(0.03, 2, 7)


class Smoothed(NamedTuple):
    curves: Floats  # [curve, point]
    covariance: Floats  # [point, point]: the first curve's posterior


def smooth(
    x: Floats, y: Floats, noise: Floats, spread: float = 1.0, mixing: Floats | None = None
) -> Smoothed:
    """`y[curve]` is `mixing @ truth` plus errors with the covariance `noise`. Before the data are
    seen, the truth is 0, give or take about `spread`."""
    kernels = spread**2 * _kernels(x)
    mixing = np.eye(len(x)) if mixing is None else mixing
    shared = kernels @ mixing.T  # [kernel, truth, y]
    total = mixing @ shared + noise
    weights = np.linalg.solve(total, y.T[None])  # [kernel, point, curve]
    evidence = -((weights * y.T).sum(axis=1) + np.linalg.slogdet(total)[1][:, None]) / 2
    chances, fits = softmax(evidence, axis=0), shared @ weights
    curves = np.einsum("kc,kpc->cp", chances, fits)

    apart = fits[:, :, 0] - curves[0]
    within = kernels - shared @ np.linalg.solve(total, shared.mT)
    between = apart[:, :, None] * apart[:, None]
    return Smoothed(curves, np.tensordot(chances[:, 0], within + between, 1))


def _kernels(x: Floats) -> Floats:
    """`[kernel, point, point]`: Matérn 1/2 and 3/2 at each length and height, plus a constant."""
    distances = np.abs(x[:, None] - x) / (np.ptp(x) or 1)
    shapes = []
    for length in _LENGTHS:
        rough, smoother = distances / length, np.sqrt(3) * distances / length
        shapes += [np.exp(-rough), (1 + smoother) * np.exp(-smoother)]
    return np.array([1 + height**2 * shape for shape in shapes for height in _HEIGHTS])
