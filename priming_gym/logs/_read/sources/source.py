"""What every format becomes: a header, and a query that gives the cells as text."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Cells = Sequence[Sequence[str]]


@dataclass
class Source:
    """One table of a log. Its records are numbered from 0."""

    name: str
    header: list[str]
    query: str  # gives the columns c0, c1, ..., as text and never NULL
    head: Callable[[int], Cells]  # the first so many records
    unit: str = "row"  # what a user would call the place of a record
    header_at: int = 0
    gaps: Any = ()  # for each line that starts no record, the number of records above it
    blank: int = 0
    misshapen: Sequence[int] = ()  # the lines that --skip-bad-rows left out
    records: int | None = None  # as many as `query` must give, if it has read the file rightly
    needs_mending: bool = False
    mended: Callable[[], "Source"] | None = None  # the slow way, for a file that DuckDB misreads
    notes: list[str] = field(default_factory=list)
    single_floats: Sequence[int] = ()  # the columns that were held in 32 bits

    def with_columns(
        self, added: dict[str, str], cells: Callable[[Sequence[str]], Sequence[str]]
    ) -> "Source":
        """`added` has their names and their SQL, and `cells` gives the same for one record."""
        extra = (f"{one} AS c{at}" for at, one in enumerate(added.values(), len(self.header)))
        mended = self.mended
        return dataclasses.replace(
            self,
            header=[*self.header, *added],
            query=f"SELECT *, {', '.join(extra)} FROM ({self.query})",
            head=lambda count: [[*row, *cells(row)] for row in self.head(count)],
            mended=(lambda: mended().with_columns(added, cells)) if mended else None,
        )

    def number(self, record: int) -> int:
        return self.header_at + 1 + record + int(np.searchsorted(self.gaps, record, "right"))

    def place(self, number: int) -> str:
        return f"{self.name}, {self.unit} {number}" if number else self.name


def literal(text: object) -> str:
    """Any text as an SQL string."""
    escaped = str(text).encode(errors="backslashreplace").decode()
    return "'" + escaped.replace("'", "''").replace("\0", "") + "'"


def json_pointer(keys: Sequence[str]) -> str:
    """The path through these nested keys, as an SQL string."""
    return literal("".join("/" + key.replace("~", "~0").replace("/", "~1") for key in keys))


def numbered(expressions: Sequence[str]) -> str:
    return ", ".join(f"coalesce({one}, '') AS c{at}" for at, one in enumerate(expressions))
