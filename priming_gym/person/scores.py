"""A ranker's scores. What an impression pays is taken to be in proportion to a power of its score.

Sums of these few terms are enough to find that power, so no score has to be kept.
"""

import numpy as np

from priming_gym.support.checks import Floats

POWERS = (0.5, 1.0, 2.0)  # besides 0, at which the scores play no part
LOWEST, HIGHEST = 1e-100, 1e100  # so that squares stay finite. A lower score counts as 0
IF_LOGITS = "If these are logits, turn them into probabilities, as 1 / (1 + exp(-logit))"


def score_terms(scores: Floats, rewards: Floats) -> Floats:
    """`[term, row]`: each of `POWERS` of the score, and then the reward times the score's log."""
    scores = np.maximum(scores, LOWEST)
    return np.array([*(scores**power for power in POWERS), rewards * np.log(scores)])
