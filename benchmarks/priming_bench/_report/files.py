"""The files that the commands write, and the check that none of them is a user's own."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from priming_bench._results.store import is_our_results
from priming_gym.support.files import check_writable, is_replaceable

PAGE, RUNS_TABLE, SUMMARY_TABLE = "report.html", "runs.csv", "summary.csv"
PERSON_FIGURES = ("regret", "causes", "gate", "arms")
AUDIENCE_FIGURES = ("position", *PERSON_FIGURES)

# A table with a column added, or saved again by a spreadsheet or pandas, is the user's.
_OUR_TABLE = re.compile(
    rb"scenario,agent,protocol,(seed,benchmark,[\w,]+,release|benchmark,[\w,]+,reward_per_round)"
    rb"(,impressions,[\w,]+(per_person|difference_high))?\n"
)
_OUR_PAGE = re.compile(rb"<!doctype html>.{,400}img-src data:; style-src.+\.key \{", re.DOTALL)


def is_page(out: str | os.PathLike[str]) -> bool:
    return Path(out).suffix.lower() == ".html" and not Path(out).is_dir()


def check_output(folder: Path, overwrite: bool, *others: Path, figures: Iterable[str] = ()) -> None:
    """Find out now, not after the work, that the tables, `figures` or `others` cannot go there."""
    drawn = [folder / f"{name}.{kind}" for name in figures for kind in ("png", "svg")]
    paths = [*others, folder / RUNS_TABLE, folder / SUMMARY_TABLE, *drawn]
    check_writable(paths, _is_ours, overwrite)


def check_page(page: Path, overwrite: bool) -> None:
    check_writable([page], _is_ours, overwrite)


def remove_figures(folder: Path, names: Iterable[str]) -> None:
    """Ours only. Left there, an earlier comparison's figure would pass for this one's."""
    for path in (folder / f"{name}.{kind}" for name in names for kind in ("png", "svg")):
        if path.is_file() and path.stat().st_size and is_replaceable(path, _is_ours):
            path.unlink(missing_ok=True)


def _is_ours(start: bytes) -> bool:
    if is_our_results(start) or _OUR_TABLE.match(start) or _OUR_PAGE.match(start):
        return True
    from priming_gym.support.plotting import is_our_figure  # Matplotlib is slow to import

    return is_our_figure(start)
