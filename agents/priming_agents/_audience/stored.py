"""The state file. docs/audiences.md describes its format."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from priming_agents._audience.ledger import Ledger, Tally
from priming_agents._audience.voting import LANES
from priming_agents._gates import Draws
from priming_gym.limits import checked_window
from priming_gym.support.checks import MAX_SEED, probabilities, shown, too_new, whole_number
from priming_gym.support.files import is_replaceable, write_atomically

FORMAT_VERSION = 1

_FORMAT = "priming-gym audience state"
_SETTINGS = ("window", "memory", "stay", "span", "exploration")


class Stored(NamedTuple):
    settings: dict[str, Any]
    ledger: Ledger
    draws: Draws  # the ones that it is serving from
    drawn_at: int  # the rows behind them
    stream: int | None  # only of an agent that was given a seed


def write(path: Path, stored: Stored, overwrite: bool) -> None:
    if not (overwrite or is_replaceable(path, lambda start: _FORMAT.encode() in start)):
        raise ValueError(
            f"{path} is there, and is not an agent's state: choose another name, or pass "
            "overwrite=True"
        )
    ledger, names = stored.ledger, list(stored.ledger.switches)
    content = {
        "format": _FORMAT,
        "format_version": FORMAT_VERSION,
        **stored.settings,
        "arms": [{"name": name, "switches": count} for name, count in ledger.switches.items()],
        "warm_start": ledger.warm and _table_of(ledger.warm, names),
        "servers": {
            server: {"runs": tally.runs, **_table_of(tally, names)}
            for server, tally in ledger.tallies.items()
        },
        "draws": [_draw_table(*draw) for draw in zip(*stored.draws, strict=True)],
        "drawn_at": stored.drawn_at,
        "stream": None if stored.stream is None else str(stored.stream),
    }
    write_atomically(path, json.dumps(content, separators=(",", ":"), allow_nan=False) + "\n")


def read(path: Path, server: str | None = None) -> Stored:
    try:
        content = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not an agent's state, or is cut short: {error}") from None
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise ValueError(f"{path} is not an agent's state: give a file that save() wrote")
    version = whole_number(f"format_version in {path}", content.get("format_version"), 1, MAX_SEED)
    if version > FORMAT_VERSION:
        raise too_new(path, version, FORMAT_VERSION)
    try:
        stored = _stored_in(content)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        problem = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is damaged ({problem}): use an earlier copy") from None
    ledger = stored.ledger
    return stored._replace(
        ledger=Ledger(ledger.switches, ledger.n_levels, server, ledger.tallies, ledger.warm)
    )


def _table_of(tally: Tally, names: list[str]) -> dict[str, Any]:
    def short(row: Any) -> list[float]:
        return [int(value) if value.is_integer() else value for value in row.tolist()]

    played = np.flatnonzero(tally.plays.any(axis=1))
    return {
        "plays": {names[arm]: short(tally.plays[arm]) for arm in played},
        "rewards": {names[arm]: short(tally.rewards[arm]) for arm in played},
    }


def _draw_table(means: Any, groups: Any, gates: Any) -> dict[str, Any]:
    used, groups = np.unique(groups, return_inverse=True)
    # NumPy prints the fewest digits that give the same single-precision number back.
    means, gates = (np.float32(one).astype(str).astype(float) for one in (means, gates[used]))
    return {"means": means.tolist(), "groups": groups.tolist(), "gates": gates.tolist()}


def _stored_in(content: dict[str, Any]) -> Stored:
    switches = {
        arm["name"]: whole_number("switches", arm["switches"], 0, 2**53) for arm in content["arms"]
    }
    if len(switches) != len(content["arms"]) or not any(n % 2 == 0 for n in switches.values()):
        raise ValueError("its arms must have distinct names, and one must be in use")
    index_of = {name: arm for arm, name in enumerate(switches)}
    n_levels = checked_window(content["window"]) + 1
    ledger = Ledger(switches, n_levels)
    for server, table in content["servers"].items():
        ledger.tallies[server] = tally = _tally_in(table, index_of, n_levels)
        tally.runs = [(str(token), int(rows)) for token, rows in table["runs"]]
        if not tally.runs or tally.rows != tally.plays.sum():
            raise ValueError(f"the plays of the server {shown(server)} do not add up to its rows")
    if content["warm_start"] is not None:
        ledger.warm = _tally_in(content["warm_start"], index_of, n_levels)
    stream = content["stream"] and whole_number("stream", int(content["stream"]), 0, 2**64 - 1)
    draws = _draws_in(content["draws"], len(switches), n_levels)
    drawn_at = whole_number("drawn_at", content["drawn_at"], 0, ledger.rows)
    return Stored({key: content[key] for key in _SETTINGS}, ledger, draws, drawn_at, stream)


def _tally_in(table: dict[str, Any], index_of: dict[str, int], n_levels: int) -> Tally:
    plays, rewards = np.zeros((2, len(index_of), n_levels))
    for name in table["plays"] | table["rewards"]:
        both = np.reshape([table["plays"][name], table["rewards"][name]], (2, n_levels))
        if not (np.isfinite(both) & (both[1] >= 0) & (both[1] <= both[0])).all():
            raise ValueError(f"the rewards of {shown(name)} must lie between 0 and its plays")
        plays[index_of[name]], rewards[index_of[name]] = both
    return Tally(plays, rewards)


def _draws_in(tables: list[dict[str, Any]], n_arms: int, n_levels: int) -> Draws:
    means = probabilities("means", [table["means"] for table in tables]).reshape(LANES, n_arms)
    groups = np.array([table["groups"] for table in tables], np.int64).reshape(LANES, n_arms)
    gates = np.ones((LANES, max(len(table["gates"]) for table in tables), n_levels), np.float32)
    for lane, table in enumerate(tables):
        if not 0 <= groups[lane].min() <= groups[lane].max() < len(table["gates"]):
            raise ValueError("a draw's groups must be those of its gates")
        own = probabilities("gates", table["gates"])
        gates[lane, : len(own)] = own.reshape(len(own), n_levels)
    return Draws(means, groups, gates)
