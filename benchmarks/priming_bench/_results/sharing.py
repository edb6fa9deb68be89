"""What many records repeat is kept once: in memory, and in files if it is long."""

import json
import sys
from typing import Any

from priming_bench._results.record import Record
from priming_bench._workers.sources import digest_of

LONG_FOLDER = "arguments"

_LONGEST_INLINE = 8192  # characters: a spreadsheet's cell holds four times this


class Sharing:
    """Makes equal parts of records one object."""

    def __init__(self) -> None:
        self._parts: dict[str, Any] = {}

    def one_of(self, part: Any) -> Any:
        return self._parts.setdefault(digest_of(json.dumps(part).encode()), part)

    def share_values(self, arguments: dict[str, Any]) -> None:
        """The points of a grid differ in one or two arguments, and the others may be long."""
        for key, value in arguments.items():
            if isinstance(value, list | dict):
                arguments[key] = self.one_of(value)

    def compact(self, record: Record) -> Record:
        """Its arguments are shared already, by whoever made or read it."""
        benchmarks = {
            name: _interned(own) | {"expected_reward": self.one_of(own["expected_reward"])}
            for name, own in record["benchmarks"].items()
        }
        shared = {
            key: self.one_of(record[key])
            for key in ("rounds", "versions", "grid", "env")
            if key in record
        }
        return _interned(record) | shared | {"benchmarks": _interned(benchmarks)}


def _interned(table: dict[str, Any]) -> dict[str, Any]:
    return {
        sys.intern(key): sys.intern(value) if isinstance(value, str) else value
        for key, value in table.items()
    }


class LongArguments:
    """Names each long argument after its content, as a file in `LONG_FOLDER`.

    Attributes:
        texts: The JSON of each one met so far, by that name.
    """

    def __init__(self, longest_inline: float = _LONGEST_INLINE) -> None:
        self._longest_inline = longest_inline
        self.texts: dict[str, str] = {}
        self._seen: dict[int, tuple[Any, str, str | None]] = {}  # by id, and holding the value

    def name_of(self, value: Any) -> str | None:
        """None for a short value."""
        return self._look_up(value)[2] if isinstance(value, list | dict) else None

    def cell(self, value: Any) -> Any:
        """For a flat table: a list as JSON or, if it is long, by name."""
        if not isinstance(value, list | dict):
            return value
        _, text, name = self._look_up(value)
        return name or text

    def _look_up(self, value: Any) -> tuple[Any, str, str | None]:
        if id(value) not in self._seen:
            text, name = json.dumps(value, ensure_ascii=False), None
            if len(text) > self._longest_inline:
                escaped = json.dumps(value)
                name = f"{LONG_FOLDER}/{digest_of(escaped.encode())}.json"
                self.texts[name] = escaped
            self._seen[id(value)] = value, text, name
        return self._seen[id(value)]
