"""`capped-thompson(cap=best)`: the rival, given the cap that suits the audience."""

from typing import Any

from priming_gym import sequence_value
from priming_gym.scenario import Scenario
from priming_gym.sequences.caps import capped


def best_cap(scenario: Scenario, conventions: list[bool]) -> dict[str, Any]:
    """The options under which it would earn most, once it had learned the order of the means."""
    worth = {
        cap: sequence_value(scenario.model, route.arms.tolist(), scenario.stay, scenario.horizon)
        for cap, route in capped(scenario.model)
        if cap.count_current in conventions and cap.plays <= scenario.model.window
    }
    best = max(worth, key=worth.__getitem__)
    return {"cap": best.plays, "count_current": best.count_current}
