"""Many Poisson rates that borrow from each other: the hierarchical Gamma-Poisson model.

    count[i] ~ Poisson(rate[i] * exposure[i])
    rate[i]  ~ Gamma with mean `centre` and coefficient of variation `spread`,
               or, for a share of outliers, a much wider Gamma with the same mean

The centre, the spread and that share are unknown too, and are integrated out on a grid. So the
largest of many rates is not flattered by its luck, and one real outlier is not shrunk away.
"""

import numpy as np
from scipy.special import gammaln, softmax

from priming_gym.support.checks import Floats

_SPREADS = np.geomspace(0.003, 3, 25)
_USUAL_SPREAD = 0.5  # the scale of its half-Cauchy prior
_OUTLIER_SHARES = (0.001, 0.01, 0.1)
_OUTLIER_SHAPE = 0.25
_CENTRES = np.linspace(-4, 4, 11)  # in standard errors around the likeliest centre
_EM_STEPS = 20


def rate_draws(counts: Floats, exposures: Floats, size: int, draw: np.random.Generator) -> Floats:
    """`[draw, rate]`, from the joint posterior. Counts need not be whole."""
    order = np.lexsort((counts, exposures))  # so that the order given changes no draw
    counts, exposures = counts[order], exposures[order]
    points, log_weights, outlying = [], [], []
    for spread in _SPREADS:
        prior = np.log(spread / (1 + (spread / _USUAL_SPREAD) ** 2))  # on a grid of logs
        for share in _OUTLIER_SHARES:
            shape = spread**-2
            likeliest, error = _likeliest_centre(counts, exposures, shape, share)
            centres = likeliest * np.exp(error * _CENTRES)
            log_likelihood, chances = _mixture(counts, exposures, centres[:, None], shape, share)
            points += [(centre, shape) for centre in centres]
            log_weights += list(log_likelihood.sum(axis=1) + prior + np.log(error))
            outlying += list(chances)
    picks = draw.choice(len(points), size, p=softmax(log_weights))
    centres, shapes = np.array(points)[picks].T[:, :, None]
    is_outlier = draw.random((size, len(counts))) < np.array(outlying)[picks]
    shapes = np.where(is_outlier, _OUTLIER_SHAPE, shapes)
    rates = draw.standard_gamma(shapes + counts) / (shapes / centres + exposures)
    return rates[:, np.argsort(order)]


def _mixture(
    counts: Floats, exposures: Floats, centre: Floats | float, shape: float, share: float
) -> tuple[Floats, Floats]:
    """Each count's log likelihood (negative binomial), and its chance of being an outlier."""

    def log_likelihood(shape: float) -> Floats:
        return (
            gammaln(shape + counts)
            - gammaln(shape)
            + counts * np.log(centre / shape)
            - (shape + counts) * np.log1p(exposures * centre / shape)
        )

    outlier = log_likelihood(_OUTLIER_SHAPE) + np.log(share)
    either = np.logaddexp(log_likelihood(shape) + np.log1p(-share), outlier)
    return either, np.exp(outlier - either)


def _likeliest_centre(
    counts: Floats, exposures: Floats, shape: float, share: float
) -> tuple[float, float]:
    """By EM, with the standard error of its log."""
    rates, overall = counts / exposures, counts.sum() / exposures.sum()
    # An observed rate near the middle, as the mean may lie far from all but one outlier.
    centre = np.sort(rates)[len(rates) // 2] or overall
    for _ in range(_EM_STEPS):
        chances = _mixture(counts, exposures, centre, shape, share)[1]
        noise = 1 / (centre * exposures)
        weights = (1 - chances) / (noise + 1 / shape) + chances / (noise + 1 / _OUTLIER_SHAPE)
        last, centre = centre, max(weights @ rates / weights.sum(), overall / len(rates) / 100)
        error = weights.sum() ** -0.5
        if abs(centre / last - 1) < error / 10:
            break
    return centre, min(error, 2.0)
