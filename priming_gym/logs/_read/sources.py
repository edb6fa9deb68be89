"""Text files, Parquet files and data frames, all as a header and chunks of rows of text."""

import contextlib
import csv
import glob
import gzip
import io
import itertools
import os
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from priming_gym.logs._read.columns import matches
from priming_gym.logs._read.options import ReadOptions
from priming_gym.support.checks import Ints, import_extra, shown
from priming_gym.support.files import marked_encoding, mended

Chunk = tuple[Sequence[Sequence[str]], Ints]  # rows, and the line or row number of each

_CHUNK = 1_000  # small enough to stay in cache
_HEADER_WITHIN = 100
_DELIMITERS = ",;\t|"


@dataclass
class Source:
    name: str
    unit: str  # "line" or "row"
    header: list[str]
    header_at: int
    chunks: Iterator[Chunk]

    def place(self, number: int) -> str:
        return f"{self.name}, {self.unit} {number}" if number else self.name


@contextlib.contextmanager
def open_source(log: Any, options: ReadOptions) -> Iterator[Source]:
    if not isinstance(log, str | os.PathLike):
        with _open_table(log, "the data frame") as source:
            yield source
        return
    path = Path(log)
    try:
        with contextlib.ExitStack() as stack:
            file: Any = stack.enter_context(path.open("rb"))
            if file.peek(2).startswith(b"\x1f\x8b"):
                file = stack.enter_context(gzip.open(file))
            start = file.peek(4)[:4]
            if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
                raise ValueError(f"{path} is a workbook or a zip archive: save the log as CSV")
            if start == b"PAR1":
                yield stack.enter_context(_open_table(path, str(path)))
            else:
                # Where nothing settles the encoding, `mended` reads the bytes that are not UTF-8.
                known = marked_encoding(start) or options.encoding
                text = io.TextIOWrapper(
                    file, known or "utf-8", None if known else "surrogateescape"
                )
                yield _text_source(text, str(path), options)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(
            f"cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from None


def _text_source(text: Any, name: str, options: ReadOptions) -> Source:
    top = list(itertools.islice(text, _HEADER_WITHIN))
    if not any(line.strip() for line in top):
        raise ValueError(f"{name} is empty: give a log with a header and one row per impression")

    def cells(at: int, delimiter: str) -> list[str]:
        line = top[at][:100_000]
        with contextlib.suppress(UnicodeError):  # an error only where the fit uses the text
            line = mended(line)
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])

    def likeness(candidate: tuple[int, str]) -> tuple[Any, ...]:
        row = cells(*candidate)
        roles = sum(map(bool, matches(row, options).values()))
        filled = sum(bool(cell.strip()) for cell in row)
        return filled >= 3, roles if roles > 1 else 0, filled, -candidate[0]

    at, delimiter = max(itertools.product(range(len(top)), _DELIMITERS), key=likeness)
    lines = itertools.chain(top[at + 1 :], text)
    header = cells(at, delimiter)
    return Source(
        name, "line", header, at + 1, _text_chunks(lines, delimiter, len(header), at + 1, name)
    )


def _text_chunks(
    lines: Iterator[str], delimiter: str, width: int, offset: int, name: str
) -> Iterator[Chunk]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    while True:
        first = offset + reader.line_num + 1
        rows: list[list[str]] = []
        try:
            rows.extend(itertools.islice(reader, _CHUNK))
        except csv.Error as error:
            line = first + sum(1 + "".join(row).count("\n") for row in rows)
            raise ValueError(f"{name}, line {line}: {error}: look for an unclosed quote") from None
        if not rows:
            return
        numbers = first + np.arange(len(rows))
        if numbers[-1] != offset + reader.line_num:  # a quoted value spans lines
            for index, row in enumerate(rows):
                _, *swallowed = "".join(row).split("\n")
                if any(line.count(delimiter) >= width - 1 for line in swallowed):
                    raise ValueError(
                        f"{name}, line {numbers[index]}: a quote opens here and takes in the rows "
                        "below it: close or remove the quote"
                    )
                numbers[index + 1 :] += len(swallowed)
        yield rows, numbers


@contextlib.contextmanager
def _open_table(table: Any, name: str) -> Iterator[Source]:
    duckdb = import_extra("duckdb", "logs")
    if not isinstance(table, Path) and not hasattr(table, "columns"):
        raise TypeError(f"the log must be a path or a data frame, got {shown(table)}")
    try:
        with duckdb.connect(config={"autoinstall_known_extensions": False}) as database:
            origin, parameters = "log", []
            if isinstance(table, Path):
                origin = "read_parquet(?, hive_partitioning = false)"
                parameters = [glob.escape(str(table.resolve()))]
            else:
                database.register("log", table)
            database.execute(f"SELECT coalesce(COLUMNS(*)::VARCHAR, '') FROM {origin}", parameters)
            header = [column[0] for column in database.description]
            yield Source(name, "row", header, 0, _table_chunks(database))
    except duckdb.Error as error:
        raise ValueError(f"cannot read {name}: {str(error).splitlines()[0]}") from None


def _table_chunks(database: Any) -> Iterator[Chunk]:
    first = 1
    while rows := database.fetchmany(_CHUNK):
        yield rows, first + np.arange(len(rows))
        first += len(rows)
