"""Opening the states that earlier releases saved."""

from typing import Any

import numpy as np

from priming_gym.person.limits import checked_window
from priming_gym.support.checks import shown


def upgraded(content: dict[str, Any], version: int) -> dict[str, Any]:
    """In the present format. Format 2 has no categories or scores, and may lack the fallback."""
    added: dict[str, Any] = {}
    if version < 3:
        added = {"fallback": None, "categories": {}, "has_scores": False, "revisions": {}}
    return added | (_from_format_1(content) if version == 1 else content)


def _from_format_1(old: dict[str, Any]) -> dict[str, Any]:
    """Release 0.2.0 kept no squares or positions, so its rewards count as clicks, and its
    impressions as first ones."""
    names, n_levels = [arm["name"] for arm in old["arms"]], checked_window(old["window"]) + 1
    number_of = {name: arm for arm, name in enumerate(names)}

    def tally(table: dict[str, Any]) -> dict[str, Any]:
        played = list(table["plays"] | table["rewards"])
        both = [[table[key][name] for name in played] for key in ("plays", "rewards")]
        plays, rewards = np.array(both, float).reshape(2, len(played), n_levels)
        if not (is_good := (rewards >= 0) & (rewards <= plays)).all():
            name = played[is_good.all(axis=1).argmin()]
            raise ValueError(f"the rewards of {shown(name)} must lie between 0 and its plays")
        rows, levels = np.nonzero(plays)
        arms = np.array([number_of[name] for name in played], np.int64)[rows]
        counts = {"arm": arms, "level": levels, "plays": plays[rows, levels]}
        counts |= dict.fromkeys(("segment", "band"), 0 * arms)
        counts |= dict.fromkeys(("rewards", "squares"), rewards[rows, levels])
        return {"runs": table.get("runs", []), "clock": None, "counts": counts}

    return old | {
        "half_life": None,
        "segments": None,
        "arms": names,
        "switches": [arm["switches"] for arm in old["arms"]],
        "first_arms": len(names),
        "warm_start": old["warm_start"] and tally(old["warm_start"]),
        "servers": {server: tally(table) for server, table in old["servers"].items()},
        "recent": tally({"plays": {}, "rewards": {}})["counts"],
        "plan": None,
    }
