"""All of a log's rows in one DuckDB table, each traceable to its line."""

from dataclasses import dataclass
from typing import Any

import duckdb
import numpy as np

from priming_gym.logs._read.layout.query import Layout
from priming_gym.logs._read.sources.source import Source
from priming_gym.logs._read.sources.workspace import Workspace, unreadable

# Spellings that look alike on screen become one.
_EDGE = r"[\s\pZ\x{feff}\x{200b}\x00]+"
_TIDIED = rf"""CASE WHEN regexp_full_match(text, '[!-~]+') THEN text ELSE
    regexp_replace(replace(nfc_normalize(text), chr(160), ' '), '^{_EDGE}|{_EDGE}$', '', 'g') END"""
_FEW_VALUES = 24  # so many are quicker to try in turn than to join
_FIRST_ROWS, _NOT_SEEN = 2_000, -2


@dataclass(eq=False)
class Part:
    source: Source
    layout: Layout
    start: int
    stop: int


class Table:
    def __init__(self, tables: list[tuple[Source, Layout]], work: Workspace) -> None:
        self._database = work.database
        self._by_item = all("item" in layout.columns for _, layout in tables)
        self.parts: list[Part] = []
        self.size = 0
        self._columns: set[str] = set()
        for source, layout in tables:
            self._append(source, layout)

    def _append(self, source: Source, layout: Layout) -> None:
        query = layout.query(source, self._by_item)
        try:
            self._widen_for(query)
            added = self._inserted(query, source, is_spread=layout.separator is not None)
        except duckdb.Error as error:
            if source.mended is None:
                raise unreadable(source.name, error) from None
            added = None
        if added is None:
            assert source.mended is not None
            self._append(source.mended(), layout)
        else:
            self.parts.append(Part(source, layout, self.size, self.size + added))
            self.size += added

    def _widen_for(self, query: str) -> None:
        for name, kind, *_ in self._database.sql(f"DESCRIBE {query}").fetchall():
            if not self._columns:
                self._database.execute(f'CREATE TABLE log ("{name}" {kind})')
            elif name not in self._columns:
                self._database.execute(f'ALTER TABLE log ADD COLUMN "{name}" {kind}')
            self._columns.add(name)

    def _inserted(self, query: str, source: Source, is_spread: bool) -> int | None:
        """None, with nothing added, if DuckDB did not find one record on each line."""
        database = self._database
        if source.needs_mending:
            return None
        database.begin()
        try:
            found = added = database.execute(f"INSERT INTO log BY NAME {query}").fetchone()[0]
            if is_spread:
                found = database.execute(f"SELECT count(*) FROM ({source.query})").fetchone()[0]
        except duckdb.Error:
            database.rollback()
            raise
        if source.records not in (None, found):
            database.rollback()
            return None
        database.commit()
        return int(added)

    def has(self, column: str) -> bool:
        return column in self._columns

    def numbers(self, column: str) -> Any:
        query = f"SELECT coalesce({column}, 0) AS value FROM log"
        return self._database.execute(query).fetchnumpy()["value"]

    def codes(self, column: str) -> Any:
        """Each row's place among the column's sorted values, or -1 for NULL."""
        # A column with few values nearly always shows them all in its first rows.
        first = [f"(FROM log LIMIT {_FIRST_ROWS})"] if self.size > 100 * _FIRST_ROWS else []
        for rows in (*first, "log"):
            self._database.execute(
                f"""CREATE OR REPLACE TABLE {column}_names AS
                SELECT text, name, (dense_rank() OVER (ORDER BY name) - 1)::INT AS code FROM (
                    SELECT text, {_TIDIED} AS name
                    FROM (SELECT DISTINCT "{column}" AS text FROM {rows}) WHERE text IS NOT NULL)"""
            )
            query = f"SELECT text, code FROM {column}_names LIMIT {_FEW_VALUES + 1}"
            if 0 < len(few := self._database.execute(query).fetchall()) <= _FEW_VALUES:
                cases = " ".join(f'WHEN "{column}" = ? THEN {code}' for _, code in few)
                cases += f' WHEN "{column}" IS NULL THEN -1 ELSE {_NOT_SEEN}'
                query = f"SELECT (CASE {cases} END)::TINYINT AS code FROM log"
                found = self._database.execute(query, [text for text, _ in few]).fetchnumpy()
                if found["code"].min() != _NOT_SEEN:
                    return found["code"].astype(np.int32)
        query = f'SELECT log.rowid AS row, code FROM log JOIN {column}_names ON text = "{column}"'
        found = self._database.execute(query).fetchnumpy()
        codes = np.full(self.size, -1, np.int32)
        codes[found["row"]] = found["code"]
        return codes

    def names(self, column: str, where: str = "true") -> dict[int, str]:
        """The values behind `codes`, in order. `where` may test `name` and `code`."""
        query = f"SELECT DISTINCT code, name FROM {column}_names WHERE {where} ORDER BY code"
        return dict(self._database.execute(query).fetchall())

    def locate(self, row: int) -> tuple[Part, int]:
        """The row's table, and its record there."""
        part = next(part for part in self.parts if row < part.stop)
        if part.layout.separator is None:
            return part, row - part.start
        query = f"SELECT record FROM log WHERE rowid = {row}"
        return part, self._database.execute(query).fetchone()[0]

    def text(self, row: int, role: str) -> str:
        """The cell as the file has it."""
        part, record = self.locate(row)
        cell = part.layout.cell(role)
        query = f"SELECT {cell} FROM ({part.source.query}) LIMIT 1 OFFSET {record}"
        return str(self._database.execute(query).fetchone()[0]).strip()
