"""How many people a test of two groups needs."""

import math

_Z_ALARM, _Z_POWER = 1.96, 1.2816  # a two-sided test at 5%, that succeeds 9 times in 10
WORTH_FINDING = 0.1  # the gain for which a test is sized, when nothing says what to expect
FEWEST_REWARDED = 10  # people in a group, for a normal interval to hold


def people_in_each(means: tuple[float, float], variances: tuple[float, float]) -> int:
    """To tell two means apart, given the variance of one person's reward in each group."""
    people = (_Z_ALARM + _Z_POWER) ** 2 * sum(variances) / (means[0] - means[1]) ** 2
    # At least mean² / (mean² + variance) of the people get some reward. Twice leaves room for luck.
    rarest = max(1 + var / mean**2 for mean, var in zip(means, variances, strict=True) if mean)
    return rounded_up(max(people, 2 * FEWEST_REWARDED * rarest))


def people_to_find(mean: float, variance: float) -> int:
    """In each group, for a gain of `WORTH_FINDING` over people with that mean and variance."""
    better = 1 + WORTH_FINDING
    return people_in_each((mean, mean * better), (variance, variance * better**2))


def rounded_up(count: float) -> int:
    """To two significant digits, as a size is never known better."""
    step = 10 ** max(int(math.log10(max(count, 1))) - 1, 0)
    return math.ceil(count / step) * step
