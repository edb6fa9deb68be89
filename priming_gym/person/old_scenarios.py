"""What the fitted scenario files of earlier releases lack, and what stands in for it.

Format 1 has no `[evidence]`, and so is read as any scenario is. That of format 2 has intervals but
no posterior, so an `Evidence` whose `posterior` is None came from such a file.
"""

from dataclasses import replace

import numpy as np

from priming_gym.person.posterior import Estimate, FitPosterior

# Keys of `[evidence]`.
FROM_FORMAT_3 = "people", "rows", "rewards", "dispersion", "person_spread", "leaving", "posterior"
FROM_FORMAT_4 = "is_randomised", "log_name", "reward_name", "cautions"


def posterior_from_intervals(means: Estimate, gates: Estimate) -> FitPosterior:
    """The clicks and the independent errors that would give the intervals of format 2."""
    n_arms, low, high = len(means.value), means.low.clip(1e-9), means.high.clip(1e-9)
    clicks = (2 * 1.96 / np.log(high / low).clip(1e-4)) ** 2
    gate, below, above = map(np.atleast_2d, gates)
    measured = (above - below < 1).any(axis=0)
    points = np.flatnonzero(measured) if measured.any() else np.zeros(1, np.int64)
    curves, errors = gate[:, points], np.maximum(above - gate, gate - below)[:, points] / 1.96
    own = np.eye(len(points))
    at_peak = own[np.resize(curves.argmax(axis=1), n_arms)]
    shared = FitPosterior(
        measured=measured,
        points=points.astype(np.float64),
        curve=curves[0],
        curve_factor=own * errors[0],
        rewards=clicks,
        dispersion=np.ones(n_arms),
        exposure=at_peak * (clicks / np.sqrt(low * high))[:, None],
        other_rewards=0.0,
        common_error=0.0,
    )
    if gates.value.ndim == 1:
        return shared
    return replace(
        shared,
        item_of=np.arange(n_arms),
        item_curves=curves,
        item_factors=own * errors[:, None],
        item_leaning=np.zeros(curves.shape),
    )
