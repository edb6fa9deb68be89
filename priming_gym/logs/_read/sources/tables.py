"""Parquet files, data frames and workbooks. Each gives the text that its CSV would hold."""

import csv
import sys
import uuid
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import python_calamine as calamine

from priming_gym.logs._read.columns import roles_in
from priming_gym.logs._read.sources.source import Source, numbered
from priming_gym.logs._read.sources.text import IS_EMPTY, EmptyFile, path_literal, text_source
from priming_gym.logs._read.sources.workspace import Workspace
from priming_gym.support.checks import shown, unknown


def parquet_source(path: Path, name: str, work: Workspace) -> Source:
    return _typed(f"read_parquet({path_literal(path)}, hive_partitioning = false)", name, work)


def frame_source(frame: Any, name: str, work: Workspace) -> Source:
    view, header = f"frame_{uuid.uuid4().hex}", None
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(frame, pandas.DataFrame):
        header, frame = _plain_frame(frame, pandas)
    elif not hasattr(frame, "columns"):
        raise TypeError(f"the log must be a path or a data frame, got {shown(frame)}")
    work.database.register(view, frame)
    return _typed(view, name, work, header)


def _typed(origin: str, name: str, work: Workspace, header: list[str] | None = None) -> Source:
    described = work.database.sql(f"DESCRIBE SELECT * FROM {origin}").fetchall()
    texts = [_as_text(f"#{at}", column[1]) for at, column in enumerate(described, 1)]
    query = f"SELECT {numbered(texts)} FROM {origin}"
    header = work.options.header or header or [column[0] for column in described]
    if len(header) != len(described):
        raise ValueError(f"{name} has {len(described)} columns, but --columns names {len(header)}")
    return Source(
        name,
        header,
        query,
        lambda count: work.database.sql(f"{query} LIMIT {count}").fetchall(),
        single_floats=[at for at, column in enumerate(described) if column[1] == "FLOAT"],
    )


def _as_text(column: str, kind: str) -> str:
    if kind in ("FLOAT", "DOUBLE"):
        return f"nullif({column}, 'nan')::VARCHAR"
    if kind.startswith("DECIMAL"):  # it is exact, and a whole one must not pass for a rounded id
        return rf"regexp_replace({column}::VARCHAR, '\.0+$', '')"
    if kind == "BOOLEAN":
        return f"CASE {column} WHEN true THEN 'True' WHEN false THEN 'False' END"
    if kind == "TIMESTAMP WITH TIME ZONE":  # the plain cast consults a calendar for each row
        return f"make_timestamp(epoch_us({column}))::VARCHAR || 'Z'"
    if kind.startswith("STRUCT") and kind.endswith("]"):
        return f"to_json({column})::VARCHAR"
    if kind == "INTERVAL":
        return f"epoch({column})::VARCHAR"
    return f"{column}::VARCHAR"


def _plain_frame(frame: Any, pandas: Any) -> tuple[list[str], Any]:
    """With its index among the columns, and only such types as DuckDB reads without guessing."""
    columns = [(label, frame.iloc[:, at]) for at, label in enumerate(frame.columns)]
    for level, label in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        is_time = isinstance(values, pandas.DatetimeIndex | pandas.PeriodIndex)
        if (label is not None or is_time) and label not in list(frame.columns):
            columns.append(("index" if label is None else label, values.to_series()))
    if not columns:
        raise ValueError("the data frame has no columns")
    plain = {
        f"c{at}": _plain_column(column.reset_index(drop=True), pandas)
        for at, (_, column) in enumerate(columns)
    }
    return [str(label) for label, _ in columns], pandas.DataFrame(plain, copy=False)


def _plain_column(column: Any, pandas: Any) -> Any:
    kind = column.dtype
    if isinstance(kind, pandas.PeriodDtype):
        return column.dt.start_time
    is_native = isinstance(kind, np.dtype) and kind.kind in "biufmM" and kind != np.float16
    if is_native or isinstance(kind, pandas.StringDtype):
        return column
    if isinstance(kind, pandas.DatetimeTZDtype):
        return column.dt.tz_convert("UTC")
    values, missing = column.to_numpy(object), column.isna().to_numpy()
    texts = (None if gone else _text(value) for value, gone in zip(values, missing, strict=True))
    return pandas.Series(np.fromiter(texts, object, len(values)), dtype="string")


def _text(value: Any) -> str:
    if isinstance(value, Decimal) and value.is_finite() and value == value.to_integral():
        return str(int(value))
    return str(value.tolist() if isinstance(value, np.ndarray) else value)


def sheet_sources(path: Path, name: str, work: Workspace) -> list[Source]:
    """The sheet that --sheet names, or else those that look most like a log, if they agree."""
    wanted = work.options.sheet
    try:
        with path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
        if wanted is not None and wanted not in book.sheet_names:
            raise unknown("--sheet", wanted, book.sheet_names)
        titles = book.sheet_names if wanted is None else [wanted]
        sheets = {
            title: source
            for title in titles
            if (source := _sheet(book.get_sheet_by_name(title), f"{name}, sheet {title!r}", work))
        }
    except calamine.CalamineError as error:
        raise ValueError(f"cannot read {name} as a workbook ({error}): save it as CSV") from None
    if not sheets:
        raise ValueError(f"{name} {IS_EMPTY}")
    roles = {title: roles_in(source.header, work.options) for title, source in sheets.items()}
    chosen = [title for title in sheets if roles[title] == max(roles.values())]
    if len({tuple(sheets[title].header) for title in chosen}) > 1:
        listed = " and ".join(map(repr, chosen))
        raise ValueError(f"{name}: the sheets {listed} could each be the log: choose with --sheet")
    if len(sheets) > 1:
        work.notes.append(f"Of {name}, read {', '.join(map(repr, chosen))}; --sheet names another.")
    return [sheets[title] for title in chosen]


def _sheet(sheet: Any, name: str, work: Workspace) -> Source | None:
    def text(cell: Any) -> str:
        is_whole = isinstance(cell, float) and cell.is_integer()
        if is_whole and abs(cell) >= 1e15:  # a spreadsheet keeps 15 digits, so not as an id
            return f"{cell:.16e}"
        return " ".join(str(int(cell) if is_whole else cell).splitlines())

    rows = sheet.to_python(skip_empty_area=False)
    with (path := work.new_file()).open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows(map(text, row) for row in rows)
    try:
        source = text_source(path, name, work)
    except EmptyFile:
        return None
    source.unit = "row"
    return source
