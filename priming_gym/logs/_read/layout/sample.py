"""A table's header and first rows, from which its layout is told."""

import re
from collections.abc import Sequence

from priming_gym.logs._read.columns import candidates, named, roles_in
from priming_gym.logs._read.options import Needs, ReadOptions, flag_for
from priming_gym.logs._read.sources.source import Source
from priming_gym.logs._read.sources.utf8 import UNDECODED, not_text
from priming_gym.support.checks import shown

_ROWS = 1000
PROBED = 100_000  # rows, to see what a column varies with


class Sample:
    def __init__(self, source: Source, options: ReadOptions, needs: Needs) -> None:
        self.source, self.options, self.needs = source, options, needs
        self.names = [name.strip() for name in source.header]
        rows = source.head(_ROWS) or [[""] * len(self.names)]
        self.rows = [[cell.strip() for cell in row] for row in rows]
        self.kept = {name: self._column(name) for name in needs.keep}

    def _column(self, name: str) -> int:
        if not (found := named(self.names, name)):
            raise self._missing(f"no column {name!r}")
        if len(found) > 1:
            raise self.error(f"{len(found)} columns are called {name!r}: rename all but one")
        return found[0]

    def values(self, column: int) -> list[str]:
        """Without the empty ones."""
        return [row[column] for row in self.rows if row[column]]

    def candidates(self, role: str) -> list[int]:
        """Raises if the role's flag names a column that is not there."""
        found = candidates(self.names, role, self.options)
        if getattr(self.options, role) is not None:
            if not found:
                raise self.lacking(role)
            return found
        # A column that the caller keeps is taken for a role only as a last resort.
        free = ["" if at in self.kept.values() else name for at, name in enumerate(self.names)]
        is_optional = role == "item" and not self.needs.item
        return candidates(free, role, self.options) or ([] if is_optional else found)

    def varying(self, columns: list[int]) -> list[int]:
        """Without those that are fixed for a person or an item, as a sign-up date or a price is."""
        rows = self.source.head(PROBED) if columns else []
        owners = [at for role in ("user", "item") for at in self.candidates(role)]

        def varies(column: int, owner: int) -> bool:
            distinct = len({row[owner] for row in rows})
            pairs = len({(row[owner], row[column]) for row in rows})
            return distinct == len(rows) or pairs > distinct

        return [at for at in columns if all(varies(at, owner) for owner in owners)]

    def only(self, role: str, columns: Sequence[int] | None = None) -> int | None:
        columns = self.candidates(role) if columns is None else columns
        if len(columns) > 1:
            listed = [self.names[at] for at in columns]
            fix = f"choose with {flag_for(role)}" if len(set(listed)) > 1 else "rename all but one"
            raise self.error(f"{' and '.join(map(repr, listed))} could each be the {role}: {fix}")
        return columns[0] if columns else None

    def required(self, role: str) -> int:
        if (column := self.only(role)) is None:
            raise self.lacking(role)
        return column

    def lacking(self, role: str, otherwise: str = "") -> ValueError:
        wanted = getattr(self.options, role)
        missing = f"no column {wanted!r}" if wanted else f"no obvious {role} column"
        return self._missing(missing, f": name one with {flag_for(role)}{otherwise}")

    def _missing(self, what: str, fix: str = "") -> ValueError:
        if re.search(UNDECODED, "".join(self.names)):
            return not_text(self.source.name, self.options.encoding)
        listed = ", ".join(map(shown, self.names[:30]))
        has_values = any(
            re.fullmatch(r"[-\d.:/ T]*\dZ?|(?i:true|false)", one) for one in self.names
        )
        if has_values and not roles_in(self.names, self.options):
            return ValueError(
                f"the header of {self.source.name} seems to be missing, as {listed} are not names: "
                "add one, or name the log's columns in order, as in --columns user,time,item,click"
            )
        return self.error(f"{what} among {listed}{fix}")

    def error(self, problem: str) -> ValueError:
        return ValueError(f"{self.source.place(self.source.header_at)}: {problem}")
