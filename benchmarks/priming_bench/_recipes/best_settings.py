"""`cap=best` and `pace=best`: a rival, given the settings that suit the audience."""

import itertools
from typing import Any

import numpy as np

from priming_gym import sequence_value
from priming_gym.person.scenario import Scenario
from priming_gym.planning.rules import Cap, Pace, capped, paces_for


def best_settings(scenario: Scenario, name: str, options: dict[str, Any]) -> dict[str, Any]:
    """The options under which it would earn most, once it had learned the order of the means."""
    if options.get("pace") == "best":
        return _best_pace(scenario, name, options)
    conventions = _conventions(options)
    worth = {
        cap: sequence_value(scenario.model, route.arms.tolist(), scenario.stay, scenario.horizon)
        for cap, route in capped(scenario.model)
        if cap.count_current in conventions and cap.plays <= scenario.model.window
    }
    best = max(worth, key=worth.__getitem__)
    return {"cap": best.plays, "count_current": best.count_current}


def _best_pace(scenario: Scenario, name: str, options: dict[str, Any]) -> dict[str, Any]:
    model, window = scenario.model, scenario.model.window
    if model.fallback is None:
        raise ValueError(f"{name} needs a fallback to keep a pace: add fallback=0.0")
    caps = [Cap(options.get("cap") or window + 1, _conventions(options)[0])]
    if options.get("cap") == "best":
        usable = (cap for cap, _ in capped(model) if cap.plays <= window)
        caps = [cap for cap in usable if cap.count_current in _conventions(options)]
    paces = [pace for pace in paces_for(window) if pace.in_a_row]
    ranked = np.argsort(-model.means[: model.n_items], kind="stable").tolist()

    def worth(cap: Cap, pace: Pace) -> float:
        arms: list[int] = []
        for t in range(pace.rounds * (1 + 4 * window // pace.rounds)):
            recent = arms[max(t - window + cap.count_current, 0) :]
            best = next((arm for arm in ranked if recent.count(arm) < cap.plays), ranked[0])
            arms.append(best if pace.sends_at(t) else model.n_items)
        return sequence_value(model, arms, scenario.stay, scenario.horizon)

    cap, pace = max(itertools.product(caps, paces), key=lambda both: worth(*both))
    chosen = {"cap": cap.plays, "count_current": cap.count_current}
    return {"pace": str(pace)} | (chosen if options.get("cap") == "best" else {})


def _conventions(options: dict[str, Any]) -> list[bool]:
    chosen = options.get("count_current")
    return [True, False] if chosen is None else [chosen]
