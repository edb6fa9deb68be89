"""The files that the commands write, and the check that none of them is a user's own."""

import csv
import io
import itertools
import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from priming_bench._results.record import SUPPLIED
from priming_bench._results.results import Results
from priming_bench._results.rows import Row, flat_rows, summary_rows
from priming_bench._results.sharing import LongArguments
from priming_bench._results.store import is_our_results
from priming_gym.support.files import check_writable, is_replaceable, write_atomically

PAGE = "report.html"
PERSON_FIGURES = ("regret", "causes", "gate", "arms")

_ALL_FIGURES = ("position", "reward", *PERSON_FIGURES)
_SWEPT_PREFIX = "by-"
_KINDS = ("png", "svg", "pdf")
_RUNS_TABLE, _SUMMARY_TABLE = "runs.csv", "summary.csv"
_PAPER_TABLES = {"latex": ("tex", "% {}\n"), "markdown": ("md", "<!-- {} -->\n\n")}
_SIGNED = re.compile(rb"(?:% |<!-- )Written by priming-gym, ([0-9a-f]{8})(?:\n| -->\n\n)(.*)", re.S)
_SIGNED_BYTES = 30_000  # which lie within the start of the file that is looked at

# A table with a column added at either end is the user's.
_OUR_TABLE = re.compile(
    rb"scenario,agent,protocol,(seed,benchmark,.+,release|benchmark,.+,reward_per_round)"
    rb"(,impressions,[\w,]+(per_person|quit_share|difference_high))?\n"
)
_OUR_PAGE = re.compile(rb"<!doctype html>.{,400}img-src data:; style-src.+\.key \{", re.DOTALL)


def is_page(out: str | os.PathLike[str]) -> bool:
    return Path(out).suffix.lower() == ".html" and not Path(out).is_dir()


def figure_names(is_audience: bool, benchmark: str | None, is_custom_env: bool) -> list[str]:
    """Those that one scenario's section of the report may have."""
    has = {
        "position": is_audience,
        "regret" if benchmark else "reward": True,
        "arms": True,
        "causes": benchmark not in (None, SUPPLIED),
        "gate": not is_custom_env,
    }
    return [name for name in has if has[name]]


def swept_figure(column: str) -> str:
    return _SWEPT_PREFIX + re.sub(r"\W", "_", column)


def write_tables(results: Results, folder: Path) -> None:
    long, records = LongArguments(), results.records
    write_atomically(folder / _RUNS_TABLE, csv_lines(lambda: flat_rows(records, long)))
    write_atomically(folder / _SUMMARY_TABLE, csv_lines(lambda: summary_rows(records, long)))
    write_paper_tables(results.table, folder, "summary")
    for name, text in long.texts.items():
        write_atomically(folder / name, text)


def write_paper_tables(table_in: Callable[[str], str], folder: Path, stem: str) -> None:
    """Each under its checksum, so that a table that has been edited is the user's."""
    for markup, (suffix, comment) in _PAPER_TABLES.items():
        table = table_in(markup)
        signature = comment.format(f"Written by priming-gym, {_checksum(table.encode())}")
        write_atomically(folder / f"{stem}.{suffix}", signature + table)


def paper_table_files(folder: Path, stem: str) -> list[Path]:
    return [folder / f"{stem}.{suffix}" for suffix, _ in _PAPER_TABLES.values()]


def csv_lines(rows: Callable[[], Iterable[Row]]) -> Iterator[str]:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe.

    `rows` is called twice, first for the columns, so that the rows are never all in memory.
    """
    columns = list(dict.fromkeys(column for row in rows() for column in row))
    for cells in itertools.chain([columns], (map(row.get, columns) for row in rows())):
        csv.writer(line := io.StringIO()).writerow(map(_inert, cells))
        yield line.getvalue()


def check_output(folder: Path, overwrite: bool, *others: Path, figures: Iterable[str] = ()) -> None:
    """Find out now, not after the work, that the tables, `figures` or `others` cannot go there."""
    drawn = [folder / f"{name}.{kind}" for name in figures for kind in _KINDS]
    tables = [folder / _RUNS_TABLE, folder / _SUMMARY_TABLE, *paper_table_files(folder, "summary")]
    check_files([*others, *tables, *drawn], overwrite)


def check_files(paths: list[Path], overwrite: bool) -> None:
    check_writable(paths, _is_ours, overwrite)


def remove_other_figures(folder: Path, prefixes: Iterable[str], drawn: set[str]) -> None:
    """Ours only. Left there, an earlier comparison's figure would pass for this one's."""
    names = {prefix + name for prefix in prefixes for name in _ALL_FIGURES}
    names |= {path.stem for path in folder.glob(f"{_SWEPT_PREFIX}*.svg")}
    for path in (folder / f"{name}.{kind}" for name in names - drawn for kind in _KINDS):
        if path.is_file() and path.stat().st_size and is_replaceable(path, _is_ours):
            path.unlink(missing_ok=True)


def _is_ours(start: bytes) -> bool:
    if is_our_results(start) or _OUR_TABLE.match(start) or _OUR_PAGE.match(start):
        return True
    if found := _SIGNED.match(start):
        return found[1].decode() == _checksum(found[2])
    from priming_gym.support.plotting import is_our_figure  # Matplotlib is slow to import

    return is_our_figure(start)


def _checksum(content: bytes) -> str:
    return f"{zlib.crc32(content[:_SIGNED_BYTES]):08x}"


def _inert(value: Any) -> Any:
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value
