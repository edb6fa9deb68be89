"""Delimited text and JSON.

DuckDB reads a regular file directly. One with ragged rows or values over several lines is first
written out again by Python's parser, which forgives more and knows each record's line.
"""

import csv
import dataclasses
import glob
import itertools
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from priming_gym.logs._read.columns import roles_in
from priming_gym.logs._read.options import SKIP, ReadOptions
from priming_gym.logs._read.sources.source import Cells, Source, json_pointer, literal, numbered
from priming_gym.logs._read.sources.utf8 import Text, as_utf8
from priming_gym.logs._read.sources.workspace import Workspace

IS_EMPTY = "is empty: give a log with a header and one row per impression"

_HEADER_WITHIN = 100
_KEYS_WITHIN = 10_000
_DELIMITERS = ",;\t|"


class EmptyFile(ValueError):
    pass


class Flaw(NamedTuple):
    """What is wrong with a record."""

    problem: str
    is_confined: bool = False  # to that record, so --skip-bad-rows can go on from the next


Record = tuple[int, list[str] | Flaw]  # its first line, and its cells
Records = Callable[[], Iterator[Record]]


def text_source(path: Path, name: str, work: Workspace) -> Source:
    text = as_utf8(path, name, work)
    top = list(itertools.islice(_lines(text.path), _HEADER_WITHIN))
    start = "".join("".join(top)[:1000].split())
    if not start:
        raise EmptyFile(f"{name} {IS_EMPTY}")
    is_array = start.startswith('[{"')
    if is_array or start.startswith('{"') or sum(one[:2] == '{"' for one in top) > len(top) / 2:
        if work.options.header:
            raise ValueError(f"{name} is JSON, whose keys name its columns: leave out --columns")
        return _json_source(text, name, work, is_array)
    return _delimited_source(text, top, name, work)


def _lines(path: Path) -> Iterator[str]:
    with path.open(encoding="utf-8-sig") as file:
        yield from file


def _source(
    text: Text, name: str, header: list[str], at: int, query: str, records: Records, work: Workspace
) -> Source:
    def head(count: int) -> Cells:
        rows = (row for _, row in itertools.islice(records(), count) if isinstance(row, list))
        return [_padded(row, len(header)) for row in rows if not _is_blank(row)]

    empty = text.empty_lines[text.empty_lines > at]
    gaps = empty - at - 1 - np.arange(len(empty))
    source = Source(name, header, query, head, "line", at, gaps, len(empty), notes=text.notes)
    source.records = text.lines - at - len(empty)
    source.mended = lambda: _rewritten(source, records, work)
    return source


def _rewritten(source: Source, records: Records, work: Workspace) -> Source:
    width, misshapen, blank, written = len(source.header), [], 0, 0
    gaps: list[int] = []
    path = work.new_file()
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        write = csv.writer(file, quoting=csv.QUOTE_ALL, lineterminator="\n").writerow
        for line, row in records():
            if isinstance(row, Flaw):
                if not (work.options.skip_bad_rows and row.is_confined):
                    raise ValueError(f"{source.place(line)}: {row.problem}")
                misshapen.append(line)
            elif _is_blank(row):
                blank += 1
            else:
                gaps += [written] * (line - source.header_at - 1 - written - len(gaps))
                write(row if len(row) == width else _padded(row, width))
                written += 1
    return dataclasses.replace(
        source,
        query=_csv_query(path, ",", width, skip=0, parallel=False),
        gaps=gaps,
        blank=blank,
        misshapen=misshapen,
        records=None,
        needs_mending=False,
        mended=None,
    )


def _is_blank(row: list[str]) -> bool:
    return not "".join(row).strip(" \t\xa0\x1a")


def _padded(row: list[str], width: int) -> list[str]:
    return [*row, *[""] * width][:width]


def path_literal(path: Path) -> str:
    return literal(glob.escape(str(path.resolve())))


def _csv_query(path: Path, delimiter: str, width: int, skip: int, parallel: bool = True) -> str:
    names = [f"c{at}" for at in range(width)]
    return f"""SELECT {numbered(names)} FROM read_csv(
        {path_literal(path)}, columns = {dict.fromkeys(names, "VARCHAR")}, skip = {skip},
        delim = {literal(delimiter)}, quote = '"', escape = '"', header = false,
        compression = 'none', auto_detect = false, hive_partitioning = false,
        parallel = {parallel})"""


def _delimited_source(text: Text, top: list[str], name: str, work: Workspace) -> Source:
    at, delimiter, header = _find_header(top, name, work.options)
    width = len(header)
    named = max((column for column, one in enumerate(header, 1) if one.strip()), default=0)

    def records() -> Iterator[Record]:
        lines = itertools.islice(_lines(text.path), at, None)
        reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), at + 1
        try:
            for row in reader:
                below = "".join(row).split("\n")[1:] if at + reader.line_num > line else []
                if below and any(one.count(delimiter) >= width - 1 for one in below):
                    problem = "a quote opens here and takes in the rows below it: close the quote"
                    yield line, Flaw(problem)
                elif len(row) > width and "".join(row[width:]).strip():
                    fix = f"quote values that hold the separator, or {SKIP}"
                    problem = f"{len(row)} values under {named} column names: {fix}"
                    yield line, Flaw(problem, is_confined=True)
                else:
                    yield line, row
                line = at + reader.line_num + 1
        except csv.Error as error:
            yield line, Flaw(f"{error}: look for an unclosed quote")

    query = _csv_query(text.path, delimiter, width, skip=at)
    source = _source(text, name, header, at, query, records, work)
    source.needs_mending = text.has_space_before_quote  # DuckDB keeps such a quote in the value
    return source


def _find_header(top: list[str], name: str, options: ReadOptions) -> tuple[int, str, list[str]]:
    """The line and the delimiter that look most like a header, and the names that they give."""

    def likeness(candidate: tuple[int, str, list[str]]) -> tuple[Any, ...]:
        at, _, row = candidate
        filled = sum(bool(cell.strip()) for cell in row)
        roles = roles_in(row, options) if filled > 1 else 0
        return filled >= 3, roles if roles > 1 else 0, filled, -at

    def cells(line: str, delimiter: str) -> list[str]:
        return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])

    if header := options.header:
        first = next(line for line in top if line.strip())
        widths = {mark: len(cells(first, mark)) for mark in _DELIMITERS}
        for mark, width in widths.items():
            if width >= len(header) and _is_blank(cells(first, mark)[len(header) :]):
                return 0, mark, header
        width = max(widths.values())
        raise ValueError(f"{name} has {width} columns, but --columns names {len(header)}")
    pairs = itertools.product(enumerate(top, 1), _DELIMITERS)
    return max(((at, mark, cells(line, mark)) for (at, line), mark in pairs), key=likeness)


def _json_source(text: Text, name: str, work: Workspace, is_array: bool) -> Source:
    """An object a line. Nested keys become columns such as `user.id`."""
    if is_array:
        text = _one_object_a_line(text, name, work)
    objects = map(_flat_object, itertools.islice(_lines(text.path), _KEYS_WITHIN))
    keys = list(dict.fromkeys(key for one in objects for key in one or ()))
    if not keys:
        raise ValueError(f"{name} is JSON of a shape that is not supported: write an object a line")

    def records() -> Iterator[Record]:
        for number, line in enumerate(_lines(text.path), 1):
            if (values := _flat_object(line) if line.strip() else {}) is None:
                problem = f"not a whole JSON object: mend the line, or {SKIP}"
                yield number, Flaw(problem, is_confined=True)
            else:
                yield number, [_json_text(values.get(key)) for key in keys]

    query = f"""SELECT {numbered([f"found[{at + 1}]" for at in range(len(keys))])} FROM (
        SELECT json_extract_string(json, [{", ".join(map(json_pointer, keys))}]) AS found
        FROM read_ndjson_objects(
            {path_literal(text.path)}, compression = 'uncompressed', hive_partitioning = false)
        WHERE starts_with(json, '{{'))"""
    source = _source(text, name, [".".join(key) for key in keys], 0, query, records, work)
    source.unit = "object" if is_array else "line"
    return source


def _one_object_a_line(text: Text, name: str, work: Workspace) -> Text:
    try:
        objects = json.loads(text.path.read_text("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is not valid JSON: {error}") from None
    with (path := work.new_file()).open("w", encoding="utf-8") as file:
        file.writelines(json.dumps(one) + "\n" for one in objects)
    return Text(path, len(objects), np.zeros(0, np.int64), notes=text.notes)


def _flat_object(line: str) -> dict[tuple[str, ...], Any] | None:
    def leaves(node: dict[str, Any], *above: str) -> Iterator[tuple[tuple[str, ...], Any]]:
        for key, value in node.items():
            if isinstance(value, dict):
                yield from leaves(value, *above, key)
            elif value is not None:
                yield (*above, key), value

    try:
        node = json.loads(line)
        return dict(leaves(node)) if isinstance(node, dict) else None
    except (ValueError, RecursionError):
        return None


def _json_text(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))
