"""Results as CSV tables, figures and an HTML page."""

import os
from pathlib import Path

from priming_bench._report.csv import csv_text
from priming_bench._runs.results import Results, by_scenario
from priming_bench._runs.store import load_results
from priming_gym.support.files import write_atomically

PAGE = "report.html"


def report(
    results: Results | str | os.PathLike[str], out: str | os.PathLike[str] | None = None
) -> Path:
    """Write a self-contained HTML page, with its figures and tables beside it; return its path.

    Args:
        results: `Results`, or the folder that holds them.
        out: A folder or an ".html" path; the results' own folder by default.
    """
    # Imported here to keep Matplotlib out of worker processes.
    from priming_bench._report.comparison import comparison_section, looks_of, write_report
    from priming_gym.support.plotting import styled

    if not isinstance(results, Results):
        out = out or (Path(results).parent if Path(results).is_file() else results)
        results = load_results(results)
    if out is None:
        raise ValueError("report needs somewhere to write: pass out=, a folder")
    page = Path(out) if Path(out).suffix.lower() == ".html" else Path(out, PAGE)
    write_tables(results, page.parent)
    scenarios, looks = by_scenario(results), looks_of(results)
    with styled():
        sections = [
            comparison_section(name, agents, looks, page.parent, f"{at}-" * (len(scenarios) > 1))
            for at, (name, agents) in enumerate(scenarios.items(), start=1)
        ]
    write_report(page, "Agents compared", sections, results)
    return page


def write_tables(results: Results, folder: Path) -> None:
    write_atomically(folder / "runs.csv", csv_text(results.rows()))
    write_atomically(folder / "summary.csv", csv_text(results.summary()))
