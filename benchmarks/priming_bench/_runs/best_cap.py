"""`capped-thompson(cap=best)`: the rival, given the cap that suits the audience."""

import itertools
from typing import Any

import numpy as np

from priming_gym import sequence_value
from priming_gym.scenario import Scenario

_MOST_CAPS = 60  # for each convention; past that, caps are tried at even ratios


def best_cap(scenario: Scenario, conventions: list[bool]) -> dict[str, Any]:
    """The options under which it would earn most, once it had learned the order of the means.

    It then shows the arms from the best down, each until it reaches the cap, and starts again.
    """
    model = scenario.model
    assert scenario.stay
    stay, ranked = scenario.stay.spec, np.argsort(-model.means, kind="stable")
    caps = list(range(1, model.window + 1))
    if model.window > _MOST_CAPS:
        caps = np.unique(np.geomspace(1, model.window, _MOST_CAPS).round().astype(int)).tolist()
    worth = {}
    for count_current, cap in itertools.product(conventions, caps):
        turns = np.arange(model.window + (not count_current)) // cap
        if turns[-1] < model.n_arms:
            worth[cap, count_current] = sequence_value(
                model, ranked[turns].tolist(), stay, scenario.horizon
            )
    cap, count_current = max(worth, key=worth.__getitem__)
    return {"cap": cap, "count_current": count_current}
