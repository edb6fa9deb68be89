"""From a log's text to checked arrays, accounting for every row."""

import contextlib
import gc
import itertools
import math
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from priming_gym.logs._read.columns import choose
from priming_gym.logs._read.options import ReadOptions
from priming_gym.logs._read.sources import Chunk, Source, open_source
from priming_gym.logs._read.times import TimeReader
from priming_gym.support.checks import Floats, Ints, shown
from priming_gym.support.files import mended

_YES = ("true", "yes", "t", "y", "wahr", "ja", "vrai", "oui")
_NO = ("false", "no", "f", "n", "falsch", "nein", "faux", "non")
_MISSING = ("", "null", "\\n", "nan", "none", "na", "n/a", "#n/a")
_SKIP = "drop such rows with --skip-bad-rows"


@dataclass
class Rows:
    """Users and items are numbered in the order of their names, whatever the file's order."""

    users: Any
    items: Any
    rewards: Floats
    times: Floats | None
    rest: Ints  # a hash of the other columns, to tell exact duplicates
    item_names: list[str]
    columns: dict[str, str]
    rows_read: int
    notes: list[str]


def read_rows(log: Any, options: ReadOptions) -> Rows:
    try:
        with open_source(log, options) as source, _collector_paused():
            return _Reader(source, options).read()
    except UnicodeError:
        tried = options.encoding or "UTF-8, UTF-16 or Windows-1252"
        raise ValueError(f"{log} is not {tried} text: name its encoding with --encoding") from None


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """Rows make no reference cycles, and searching them for some doubles the time of a read."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Codes:
    """A column with few distinct values, as one small integer for each row."""

    def __init__(self) -> None:
        self._code_of: dict[str, int] = defaultdict(itertools.count().__next__)
        self._chunks: list[Any] = []
        self.is_legacy = False

    def add(self, texts: Sequence[str]) -> None:
        self._chunks.append(
            np.fromiter(map(self._code_of.__getitem__, texts), np.int32, len(texts))
        )

    def finish(self) -> tuple[list[str], Any]:
        """The sorted values, trimmed, and each row's place among them."""
        self.is_legacy = any(mended(text) != text for text in self._code_of)
        names = np.array([_tidied(text) for text in self._code_of], object)
        self._code_of.clear()
        order = np.argsort(names, kind="stable")
        is_new = np.append(True, names[order[1:]] != names[order[:-1]])
        places = np.empty(len(names), np.int32)
        places[order] = np.cumsum(is_new) - 1
        codes, self._chunks = places[np.concatenate(self._chunks)], []
        return names[order[is_new]].tolist(), codes


class _Reader:
    def __init__(self, source: Source, options: ReadOptions) -> None:
        self._source, self._options = source, options
        self._columns = choose(source.header, options, source.place(source.header_at))
        self._names = {role: source.header[at].strip() for role, at in self._columns.items()}
        self._notes: list[str] = []
        self._blank = 0
        self._misshapen: list[int] = []

    def read(self) -> Rows:
        codes = {role: _Codes() for role in ("user", "item", "reward")}
        clock, line_chunks, rest = TimeReader(self._options), [], []
        others = [at for at in range(len(self._source.header)) if at not in self._columns.values()]
        for chunk in self._source.chunks:
            columns, lines = self._columns_of(chunk)
            if not len(lines):
                continue
            for role, column in codes.items():
                column.add(columns[self._columns[role]])
            if "time" in self._columns:
                clock.add(columns[self._columns["time"]], lines)
            hashes = map(hash, zip(*(map(str.strip, columns[at]) for at in others), strict=True))
            rest.append(np.fromiter(hashes, np.int64) if others else np.zeros(len(lines), np.int64))
            line_chunks.append(lines)
        if not line_chunks:
            raise ValueError(f"{self._source.name} has a header but no rows to fit")
        self._lines = np.concatenate(line_chunks)
        self._bad = np.zeros(len(self._lines), bool)
        del line_chunks

        users = self._ids(
            "user", *codes["user"].finish(), lambda name: name.lower() in _MISSING[:5]
        )
        item_names, items = codes["item"].finish()
        self._ids("item", item_names, items, lambda name: not name)
        rewards = self._rewards(*codes["reward"].finish())
        times = self._times(clock) if "time" in self._columns else None
        if any(column.is_legacy for column in codes.values()):
            self._notes.append("Not UTF-8, so read as Windows-1252; --encoding sets another.")
        self._note_dropped()
        if self._bad.all():
            raise ValueError(
                f"no usable rows are left in {self._source.name}: {' '.join(self._notes)}"
            )
        kept = ~self._bad if self._bad.any() else slice(None)
        return Rows(
            users=users[kept],
            items=items[kept],
            rewards=rewards[kept],
            times=None if times is None else times[kept],
            rest=np.concatenate(rest)[kept],
            item_names=item_names,
            columns=self._names,
            rows_read=len(self._lines) + len(self._misshapen),
            notes=self._notes,
        )

    def _columns_of(self, chunk: Chunk) -> tuple[list[Sequence[str]], Ints]:
        (rows, lines), width = chunk, len(self._source.header)
        if set(map(len, rows)) == {width}:
            columns: list[Sequence[str]] = list(zip(*rows, strict=True))
            if all(map(str.strip, columns[self._columns["user"]])):
                return columns, lines
        named = max(at for at, name in enumerate(self._source.header) if name.strip()) + 1
        kept, numbers = [], []
        for row, line in zip(rows, lines.tolist(), strict=True):
            if not "".join(row).strip(" \t\xa0\x1a"):
                self._blank += 1
            elif not "".join(row[width:]).strip():
                kept.append([*row, *[""] * width][:width])
                numbers.append(line)
            elif self._options.skip_bad_rows:
                self._misshapen.append(line)
            else:
                raise ValueError(
                    f"{self._source.place(line)}: {len(row)} values under {named} column names: "
                    f"quote values that hold the separator, or {_SKIP}"
                )
        return list(zip(*kept, strict=True)), np.array(numbers, np.int64)

    def _ids(
        self, role: str, names: list[str], codes: Any, is_missing: Callable[[str], bool]
    ) -> Any:
        missing = np.fromiter(map(is_missing, names), bool, len(names))
        self._reject(
            role, missing[codes], lambda row: names[codes[row]], f"names no {role}: fill it in, or"
        )
        return codes

    def _rewards(self, texts: list[str], codes: Any) -> Floats:
        def text_at(row: int) -> str:
            return texts[codes[row]]

        values = np.array([_reward(text) for text in texts])
        empty = np.array([text.lower() in _MISSING for text in texts])
        outside = (values < 0) | (values > 1)
        if self._options.empty_as_zero and empty.any():
            self._notes.append(f"{empty[codes].sum():,} empty rewards were read as 0.")
            values[empty] = 0
        else:
            self._reject(
                "reward", empty[codes], text_at, "is empty: read it as 0 with --empty-as-zero, or"
            )
        if self._options.clip_rewards and outside.any():
            self._notes.append(f"{outside[codes].sum():,} rewards were clipped to [0, 1].")
            values = values.clip(0, 1)
        else:
            self._reject(
                "reward",
                outside[codes],
                text_at,
                "is outside [0, 1]: clip it with --clip-rewards, or",
            )
        problem = "is not a number, true/false or yes/no: choose another column with --reward, or"
        self._reject("reward", np.isnan(values)[codes], text_at, problem)
        return values[codes]

    def _times(self, clock: TimeReader) -> Floats:
        times = clock.finish(lambda example, problem: self._error("time", *example, problem))
        problem = "is not a date with a known zone or a number: check --time and --date-order, or"
        self._reject("time", np.isnan(times), lambda row: clock.examples["unreadable"][1], problem)
        return times

    def _reject(self, role: str, rows: Any, text_at: Callable[[int], str], problem: str) -> None:
        if rows.any() and not self._options.skip_bad_rows:
            first, more = int(rows.argmax()), int(rows.sum()) - 1
            tail = f" ({more:,} more like it)" if more else ""
            raise self._error(role, self._lines[first], text_at(first), f"{problem} {_SKIP}{tail}")
        self._bad |= rows

    def _error(self, role: str, line: int, text: str, problem: str) -> ValueError:
        place = self._source.place(line)
        return ValueError(f"{place}, column {self._names[role]!r}: {shown(text)} {problem}")

    def _note_dropped(self) -> None:
        if self._source.header_at > 1:
            self._notes.append(
                f"The header is on line {self._source.header_at}; lines above it were skipped."
            )
        if self._blank:
            self._notes.append(f"{self._blank:,} blank rows were skipped.")
        dropped = np.append(self._lines[self._bad], self._misshapen).astype(np.int64)
        if len(dropped):
            self._notes.append(
                f"{len(dropped):,} unusable rows were dropped, "
                f"the first at {self._source.unit} {dropped.min()}."
            )


def _tidied(text: str) -> str:
    """Spellings that look alike on screen become one."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", mended(text)).replace("\xa0", " ").strip("\ufeff\u200b")
    return text.strip("\0").strip()


def _reward(text: str) -> float:
    if text.lower() in _YES + _NO:
        return float(text.lower() in _YES)
    try:
        value = float(text.replace(",", ".").removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan
