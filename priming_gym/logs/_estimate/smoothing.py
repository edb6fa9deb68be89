"""Smoothing a noisy curve while keeping its real steps and corners.

The result is the exact Bayesian average over all ways to cut the curve into pieces, each flat,
straight or a parabola (a product partition model, summed by dynamic programming).
"""

import numpy as np

from priming_gym.support.checks import Floats

_DEGREE_CHANCES = np.array([0.5, 0.35, 0.15])


def smooth(x: Floats, y: Floats, variance: Floats, centre: float, spread: float) -> Floats:
    """A piece's level is `centre`, give or take `spread`, before the data are seen."""
    n = len(x)
    log_cut = np.log(min(1.5 / n, 0.2))
    pieces = [_pieces(x[at:] - x[at], y[at:] - centre, variance[at:], spread) for at in range(n)]
    before, after = np.append(0.0, np.full(n, -np.inf)), np.zeros(n + 1)
    for at, (evidence, _) in enumerate(pieces):
        before[at + 1 :] = np.logaddexp(before[at + 1 :], before[at] + evidence + log_cut)
    for at in reversed(range(n)):
        after[at] = np.logaddexp.reduce(pieces[at][0] + log_cut + after[at + 1 :])
    curve = np.full(n, centre, np.float64)
    for at, (evidence, coefficients) in enumerate(pieces):
        chance = np.exp(before[at] + evidence + log_cut + after[at + 1 :] - after[0])
        # A point is covered by every piece from here that ends at it or later.
        covering = np.cumsum((chance[:, None] * coefficients)[::-1], axis=0)[::-1]
        curve[at:] += (covering * (x[at:, None] - x[at]) ** np.arange(3)).sum(axis=1)
    return curve


def _pieces(x: Floats, y: Floats, variance: Floats, spread: float) -> tuple[Floats, Floats]:
    """For the piece from the first point to each later one: log evidence, mean polynomial."""
    powers = x[:, None] ** np.arange(3)
    scale = spread / np.maximum(x[:, None], 1) ** np.arange(3)
    gram = np.cumsum(powers[:, :, None] * powers[:, None, :] / variance[:, None, None], axis=0)
    gram = gram * scale[:, :, None] * scale[:, None, :] + np.eye(3)
    moment = np.cumsum(powers * (y / variance)[:, None], axis=0) * scale
    evidence, fits = np.empty((3, len(x))), np.zeros((3, len(x), 3))
    for terms, chance in enumerate(_DEGREE_CHANCES, start=1):
        matrix, target = gram[:, :terms, :terms], moment[:, :terms]
        fit = fits[terms - 1, :, :terms] = np.linalg.solve(matrix, target[..., None])[..., 0]
        evidence[terms - 1] = (
            np.log(chance) + ((fit * target).sum(axis=1) - np.linalg.slogdet(matrix)[1]) / 2
        )
    total = np.logaddexp.reduce(evidence)
    return total, (np.exp(evidence - total)[:, :, None] * fits).sum(axis=0) * scale
