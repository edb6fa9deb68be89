"""Opening what release 0.2.0 stored: state format 1, and its pickles of audience agents."""

from typing import Any

import numpy as np

from priming_gym.person.limits import checked_window
from priming_gym.support.checks import shown


# `priming_gym.aliases` leads old pickles here for this class.
class Learner:
    """Held the Markov chain. Only the evidence is carried over."""


def from_format_1(old: dict[str, Any]) -> dict[str, Any]:
    """As format 2. It kept no squares or positions, so its rewards count as clicks, and its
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


def from_pickle(old: dict[str, Any]) -> dict[str, Any]:
    """The attributes of an `AudienceTS`, as it is pickled now, but with its state in format 1."""
    ledger = vars(old["_ledger"])

    def table(tally: Any) -> dict[str, Any]:
        by_name = (
            zip(ledger["switches"], one, strict=True) for one in (tally.plays, tally.rewards)
        )
        return {"runs": tally.runs, "plays": dict(next(by_name)), "rewards": dict(next(by_name))}

    content = old["_settings"] | {
        "format_version": 1,
        "arms": [{"name": name, "switches": count} for name, count in ledger["switches"].items()],
        "warm_start": ledger["warm"] and table(ledger["warm"]),
        "servers": {server: table(tally) for server, tally in ledger["tallies"].items()},
        "stream": int(old["_stream"][0]) if old["_is_seeded"] else None,
    }
    return {"content": content, "server": ledger["server"]}
