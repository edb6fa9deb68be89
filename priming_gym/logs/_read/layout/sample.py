"""A table's header and first rows, from which its layout is told."""

from collections.abc import Sequence

from priming_gym.logs._read.columns import candidates
from priming_gym.logs._read.options import ReadOptions, flag_for
from priming_gym.logs._read.sources.source import Source
from priming_gym.support.checks import shown

_ROWS = 1000


class Sample:
    def __init__(self, source: Source, options: ReadOptions) -> None:
        self.source, self.options = source, options
        self.names = [name.strip() for name in source.header]
        self.rows = [[cell.strip() for cell in row] for row in source.head(_ROWS)]
        if not self.rows:
            self.rows = [[""] * len(self.names)]

    def values(self, column: int) -> list[str]:
        """Without the empty ones."""
        return [row[column] for row in self.rows if row[column]]

    def candidates(self, role: str) -> list[int]:
        """Raises if the role's flag names a column that is not there."""
        found = candidates(self.names, role, self.options)
        if not found and getattr(self.options, role) is not None:
            raise self.lacking(role)
        return found

    def only(self, role: str, columns: Sequence[int] | None = None) -> int | None:
        columns = self.candidates(role) if columns is None else columns
        if len(columns) > 1:
            listed = [self.names[at] for at in columns]
            fix = f"choose with {flag_for(role)}" if len(set(listed)) > 1 else "rename all but one"
            raise self.error(f"{' and '.join(map(repr, listed))} could each be the {role}: {fix}")
        return columns[0] if columns else None

    def required(self, role: str, columns: Sequence[int] | None = None) -> int:
        if (column := self.only(role, columns)) is None:
            raise self.lacking(role)
        return column

    def lacking(self, role: str, otherwise: str = "") -> ValueError:
        wanted = getattr(self.options, role)
        missing = f"no column {wanted!r}" if wanted else f"no obvious {role} column"
        among = ", ".join(map(shown, self.names[:30]))
        return self.error(f"{missing} among {among}: name one with {flag_for(role)}{otherwise}")

    def error(self, problem: str) -> ValueError:
        return ValueError(f"{self.source.place(self.source.header_at)}: {problem}")
