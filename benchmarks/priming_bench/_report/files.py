"""The files that the commands write, and the check that none of them is a user's own."""

import os
import re
import zlib
from collections.abc import Iterable
from pathlib import Path

from priming_bench._results.record import SUPPLIED
from priming_bench._results.store import is_our_results
from priming_gym.support.files import check_writable, is_replaceable

PAGE, RUNS_TABLE, SUMMARY_TABLE = "report.html", "runs.csv", "summary.csv"
PAPER_TABLES = {"latex": "summary.tex", "markdown": "summary.md"}
PERSON_FIGURES = ("regret", "causes", "gate", "arms")
ALL_FIGURES = ("position", "reward", *PERSON_FIGURES)
SWEPT_PREFIX = "by-"

_KINDS = ("png", "svg", "pdf")
_COMMENTS = {"latex": "% {}\n", "markdown": "<!-- {} -->\n\n"}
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
    names = ["position"] * is_audience + ["regret" if benchmark else "reward", "arms"]
    return names + ["causes"] * (benchmark not in (None, SUPPLIED)) + ["gate"] * (not is_custom_env)


def swept_figure(column: str) -> str:
    return SWEPT_PREFIX + re.sub(r"\W", "_", column)


def signed(table: str, markup: str) -> str:
    """Under a comment with its checksum, so that a table that has been edited is the user's."""
    return _COMMENTS[markup].format(f"Written by priming-gym, {_checksum(table.encode())}") + table


def check_output(folder: Path, overwrite: bool, *others: Path, figures: Iterable[str] = ()) -> None:
    """Find out now, not after the work, that the tables, `figures` or `others` cannot go there."""
    drawn = [folder / f"{name}.{kind}" for name in figures for kind in _KINDS]
    tables = [folder / name for name in (RUNS_TABLE, SUMMARY_TABLE, *PAPER_TABLES.values())]
    check_writable([*others, *tables, *drawn], _is_ours, overwrite)


def check_page(page: Path, overwrite: bool) -> None:
    check_writable([page], _is_ours, overwrite)


def remove_figures(folder: Path, names: Iterable[str]) -> None:
    """Ours only. Left there, an earlier comparison's figure would pass for this one's."""
    for path in (folder / f"{name}.{kind}" for name in names for kind in _KINDS):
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
