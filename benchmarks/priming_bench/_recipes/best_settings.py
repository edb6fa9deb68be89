"""`cap=best` and `pace=best`: a rival, given the settings that suit the audience."""

from typing import Any

from priming_gym.person.scenario import Scenario
from priming_gym.planning.rules import Cap, capped, capped_at_pace, paces_for
from priming_gym.planning.value import Survival, total_of


def best_settings(scenario: Scenario, name: str, options: dict[str, Any]) -> dict[str, Any]:
    """The options under which it would earn most, once it had learned the order of the means."""
    model, window = scenario.model, scenario.model.window
    assert scenario.lifetime is not None
    survival = Survival(scenario.lifetime, scenario.horizon)
    count_current = options.get("count_current")
    caps = {
        cap: sequence
        for cap, sequence in capped(model)
        if cap.plays <= window and count_current in (None, cap.count_current)
    }
    if options.get("pace") != "best":
        return _options_of(max(caps, key=lambda cap: total_of(model, caps[cap], survival)))

    if model.fallback is None:
        raise ValueError(f"{name} needs a fallback to keep a pace: add fallback=0.0")
    picks_cap = options.get("cap") == "best"
    given = Cap(options.get("cap") or window + 1, window, count_current is not False)
    totals = {
        (cap, pace): total_of(model, capped_at_pace(model, cap, 4 * window, pace), survival)
        for cap in (caps if picks_cap else [given])
        for pace in paces_for(window)
    }
    cap, pace = max(totals, key=totals.__getitem__)
    return {"pace": str(pace)} | (_options_of(cap) if picks_cap else {})


def _options_of(cap: Cap) -> dict[str, Any]:
    return {"cap": cap.plays, "count_current": cap.count_current}
