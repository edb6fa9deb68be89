"""The mean score over tasks, and its 95% interval by the stratified bootstrap."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from priming_gym.support.checks import Floats

_RESAMPLES = 2000


def score_and_margin(tasks: Sequence[Floats]) -> tuple[float, float]:
    """From each task's scores by `[run, person]`.

    The margin is the bootstrap's standard error times Student's t. With a few runs, the bootstrap's
    own percentiles would make too narrow an interval.
    """
    generator = np.random.default_rng(0)
    resampled = [
        np.sum(_weights(len(one), generator) @ one * _weights(one.shape[1], generator), axis=1)
        for one in tasks
    ]
    score, error = np.mean([one.mean() for one in tasks]), np.mean(resampled, axis=0).std()
    return float(score), float(error * stdtrit(_degrees_of_freedom(tasks), 0.975))


def _weights(n: int, generator: np.random.Generator) -> Floats:
    """`[resample, item]`. Drawing `n - 1` of the `n` leaves the variance unbiased (Rao and Wu)."""
    draws = max(n - 1, 1)
    return generator.multinomial(draws, np.full(n, 1 / n), _RESAMPLES) / draws


def _degrees_of_freedom(tasks: Sequence[Floats]) -> float:
    """Welch and Satterthwaite's, for the variances between runs and between people."""
    samples = [one.mean(axis) for one in tasks for axis in (0, 1)]
    sizes = np.array([len(one) for one in samples if len(one) > 1])
    variances = np.array([one.var(ddof=1) for one in samples if len(one) > 1]) / sizes
    if not variances.any():
        return 1.0
    return float(variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum())
