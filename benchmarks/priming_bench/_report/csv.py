"""Tables as CSV, with users' names kept as plain text."""

import csv
import io
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

Rows = Iterable[Mapping[str, Any]]


def csv_text(rows: Rows) -> str:
    listed = list(rows)
    return "".join(csv_lines(lambda: listed))


def csv_lines(rows: Callable[[], Rows]) -> Iterator[str]:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe.

    `rows` is called twice, first for the columns, so that the rows are never all in memory.
    """
    columns = list(dict.fromkeys(column for row in rows() for column in row))
    for cells in itertools.chain([columns], (map(row.get, columns) for row in rows())):
        csv.writer(line := io.StringIO()).writerow(map(_inert, cells))
        yield line.getvalue()


def _inert(value: Any) -> Any:
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value
