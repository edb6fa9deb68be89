"""The state file. docs/engineers/audience-api.md describes its format."""

import contextlib
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from priming_agents._audience import old_states
from priming_agents._audience.catalogue import Catalogue
from priming_agents._audience.counts import BANDS, PLAYS, Counts
from priming_agents._audience.forgetting import Forgetting
from priming_agents._audience.ledger import Ledger, Tally
from priming_agents._audience.replanning import Plan
from priming_agents._audience.settings import Settings
from priming_gym.person.scores import POWERS
from priming_gym.support.checks import flag, number, shown, whole_number
from priming_gym.support.files import checked_version, is_replaceable, write_atomically
from priming_gym.support.shapes import Shape, checked_numbers

File = str | os.PathLike[str]

FORMAT_VERSION = 3

_FORMAT = "priming-gym audience state"
_CELL = ("arm", "segment", "band", "level", "category_level")
_SUMS = ("plays", "rewards", "squares")
_SCORE_SUMS = (*(f"scores^{power:g}" for power in POWERS), "rewards*log(scores)")
_LARGEST = 2**53


class Stored(NamedTuple):
    settings: Settings
    ledger: Ledger
    recent: Counts  # the rows that have not yet been checked for drift
    revisions: dict[str, int]  # how often `load` has changed each setting
    stream: int | None = None  # this and `plan` are only of an agent that was given a seed
    plan: Plan | None = None

    def with_settings(self, changes: dict[str, Any]) -> "Stored":
        old, new = self.settings, self.settings._replace(**changes).checked()
        if new.segments[: len(old.segments)] != old.segments:
            raise ValueError(
                f"segments must begin with the saved ones, {shown(list(old.segments))}, "
                f"got {shown(list(new.segments))}"
            )
        changed = (key for key in changes if getattr(new, key) != getattr(old, key))
        revisions = self.revisions | {key: self.revisions.get(key, 0) + 1 for key in changed}
        if new.half_life == old.half_life:
            return self._replace(settings=new, revisions=revisions)
        ledger = Forgetting.of(new.half_life).converted(self.ledger, Forgetting.of(old.half_life))
        return Stored(new, ledger, Counts(), revisions, self.stream)


def write(file: File, stored: Stored, overwrite: bool) -> None:
    path = Path(file).expanduser()
    text = json.dumps(content_of(stored), separators=(",", ":"), allow_nan=False) + "\n"
    with _only_writer_in(path.parent):
        if not overwrite:
            _check_nothing_is_lost(path, stored)
        write_atomically(path, text)


def read(file: File) -> Stored:
    path = Path(file).expanduser()
    try:
        content = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not an agent's state, or is cut short: {error}") from None
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise ValueError(f"{path} is not an agent's state: give a file that save() wrote")
    return stored_in(content, path)


def content_of(stored: Stored) -> dict[str, Any]:
    ledger, plan = stored.ledger, stored.plan
    return {
        "format": _FORMAT,
        "format_version": FORMAT_VERSION,
        **stored.settings._asdict(),
        "revisions": stored.revisions,
        "has_scores": ledger.has_scores,
        "arms": list(ledger.catalogue.names),
        "switches": ledger.catalogue.switches.tolist(),
        "categories": ledger.catalogue.categories,
        "first_arms": ledger.catalogue.first_size,
        "warm_start": ledger.warm and _tally_content(ledger.warm),
        "servers": {server: _tally_content(tally) for server, tally in ledger.tallies.items()},
        "recent": _columns_of(stored.recent),
        # As text, since many readers of JSON round large numbers.
        "stream": None if stored.stream is None else str(stored.stream),
        "plan": plan
        and plan._asdict() | {"key": str(plan.key), "counts": _columns_of(plan.counts)},
    }


def stored_in(content: dict[str, Any], source: object) -> Stored:
    version = checked_version(source, content.get("format_version"), FORMAT_VERSION)
    try:
        return _checked_state(old_states.upgraded(content, version))
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
        problem = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise ValueError(f"{source} is damaged ({problem}): use an earlier copy") from None


def _check_nothing_is_lost(path: Path, stored: Stored) -> None:
    if is_replaceable(path, lambda start: False):  # absent or empty
        return
    if not is_replaceable(path, lambda start: _FORMAT.encode() in start):
        raise ValueError(
            f"{path} is there, and is not an agent's state: choose another name, or pass "
            "overwrite=True"
        )
    try:
        saved = read(path)
    except ValueError as error:
        raise ValueError(f"{error}. To replace that file, pass overwrite=True") from None
    if stored.ledger.is_of_another_fit(saved.ledger):
        raise ValueError(
            f"{path} was started from another fit, and the two cannot be merged: to go on from "
            "the new fit and discard that file, pass overwrite=True"
        )
    newer = [
        f"{key}={getattr(saved.settings, key)!r}"
        for key, revision in saved.revisions.items()
        if getattr(saved.settings, key) != getattr(stored.settings, key)
        and revision >= stored.revisions.get(key, 0)
    ]
    if newer:
        raise ValueError(
            f"{path} has newer settings than this agent: save to another file, and go on from "
            f"load(that file, {', '.join(newer)}). Or pass overwrite=True to undo them"
        )
    if lacking := stored.ledger.lacks(saved.ledger):
        raise ValueError(
            f"{path} holds something that this agent lacks ({lacking}): merge that file first, "
            "give each server a file of its own, or pass overwrite=True to discard it"
        )


@contextlib.contextmanager
def _only_writer_in(folder: Path) -> Iterator[None]:
    """So that no process saves between the check and the write, where folders can be locked."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):  # the write reports a folder that cannot be used
                folder.mkdir(parents=True, exist_ok=True)
                stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
                fcntl.flock(handle, fcntl.LOCK_EX)
                stack.callback(fcntl.flock, handle, fcntl.LOCK_UN)  # a fork may share the handle
        yield


def _tally_content(tally: Tally) -> dict[str, Any]:
    return {"runs": tally.runs, "clock": tally.clock, "counts": _columns_of(tally.counts)}


def _columns_of(counts: Counts) -> dict[str, list[float]]:
    def short(column: Any) -> list[float]:
        is_whole = ((column % 1 == 0) & (abs(column) < _LARGEST)).all()
        return (column.astype(np.int64) if is_whole else column).tolist()

    names = _CELL + _SUMS + _SCORE_SUMS
    columns = dict(zip(names, (*counts.cells, *counts.sums), strict=False))
    if not columns["category_level"].any():
        del columns["category_level"]
    return {key: short(column) for key, column in columns.items()}


def _checked_state(content: dict[str, Any]) -> Stored:
    settings = Settings(*(content[key] for key in Settings._fields)).checked()
    if not isinstance(names := content["arms"], list):
        raise ValueError(f"arms must be a list, got {shown(names)}")
    by_arm = Shape("a", high=_LARGEST, kind=np.int64)
    switches = checked_numbers("switches", content["switches"], by_arm, {"a": len(names)})
    first_size = whole_number("first_arms", content["first_arms"], 1, len(names))
    window, has_scores = settings.window, flag("has_scores", content["has_scores"])
    highest = len(names) - 1, len(settings.segments), BANDS - 1, window, window + 1
    shapes = {
        key: Shape("c", high=high, kind=np.int64) for key, high in zip(_CELL, highest, strict=True)
    }
    shapes |= dict.fromkeys(_SUMS, Shape("c"))
    if has_scores:
        shapes |= dict.fromkeys(_SCORE_SUMS[:-1], Shape("c"))
        shapes[_SCORE_SUMS[-1]] = Shape("c", low=-np.inf)
    tallies = {server: _tally_in(one, shapes) for server, one in content["servers"].items()}
    fallback = None if settings.fallback is None else first_size - 1
    for server, tally in tallies.items():
        plays = tally.counts.sums[PLAYS, tally.counts.arms != fallback].sum()
        if not tally.runs or plays > tally.rows * (1 + 1e-9):
            raise ValueError(f"the plays of the server {shown(server)} do not add up to its rows")
    warm = None if content["warm_start"] is None else _tally_in(content["warm_start"], shapes)
    catalogue = Catalogue.of(names, switches, first_size, fallback)
    if categories := content["categories"]:
        items = (name for arm, name in enumerate(names) if arm != fallback)
        catalogue = catalogue.with_categories([categories.get(str(name)) for name in items])
    ledger = Ledger(catalogue, tallies, warm, has_scores)
    stream = None if content["stream"] is None else _key_in(content["stream"])
    if plan := content["plan"]:
        plan = Plan(
            _key_in(plan["key"]),
            whole_number("the plan's rows", plan["rows"], 0, ledger.rows),
            _clock_in(plan["clock"]),
            _counts_in(plan["counts"], shapes),
        )
    revisions = {key: whole_number(key, n, 1, _LARGEST) for key, n in content["revisions"].items()}
    if strays := revisions.keys() - Settings._fields:
        raise KeyError(strays.pop())
    recent = _counts_in(content["recent"], shapes)
    return Stored(settings, ledger, recent, revisions, stream, plan or None)


def _tally_in(content: dict[str, Any], shapes: dict[str, Shape]) -> Tally:
    runs = [(str(token), whole_number("rows", n, 0, _LARGEST)) for token, n in content["runs"]]
    return Tally(_counts_in(content["counts"], shapes), tuple(runs), _clock_in(content["clock"]))


def _counts_in(columns: dict[str, Any], shapes: dict[str, Shape]) -> Counts:
    columns = {"category_level": np.zeros(len(columns["arm"]))} | columns
    if not any(len(columns[key]) for key in _CELL + _SUMS):
        return Counts()
    sizes: dict[str, int] = {}
    arms, segments, bands, levels, category_levels, *sums = (
        checked_numbers(key, columns[key], shape, sizes) for key, shape in shapes.items()
    )
    return Counts.of(arms, segments, bands, levels, category_levels, sums)


def _clock_in(clock: Any) -> float | None:
    return None if clock is None else number("clock", clock, -_LARGEST, _LARGEST)


def _key_in(text: Any) -> int:
    return whole_number("a random state", int(text), 0, 2**64 - 1)
