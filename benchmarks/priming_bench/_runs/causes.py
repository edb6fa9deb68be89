"""Splitting regret into three parts that add up to it."""

import numpy as np

from priming_gym import Model
from priming_gym.support.checks import Floats

CAUSES = ("weak_arms", "wear_in", "wear_out")


def regret_tables(model: Model) -> dict[str, Floats]:
    """For each cause, its part of what a play pays, by `[arm, level]`.

    A play falls short of its arm's peak by wear-in if the arm is less exposed than at the peak,
    and by wear-out if it is more exposed. Under recency, a longer rest is less exposure.
    """
    peak = np.broadcast_to((model.means * model.gate.max(axis=1))[:, None], model.gate.shape)
    shortfall, turned = model.values - peak, model.memory.by_exposure
    early = turned(np.arange(model.window + 1) < turned(model.gate).argmax(axis=1)[:, None])
    return dict(zip(CAUSES, (peak, shortfall * early, shortfall * ~early), strict=True))
