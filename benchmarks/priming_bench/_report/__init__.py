"""Results as CSV tables, figures and an HTML page."""

import os
from pathlib import Path

from priming_bench._report.csv import csv_lines
from priming_bench._report.files import (
    AUDIENCE_FIGURES,
    PAGE,
    PERSON_FIGURES,
    RUNS_TABLE,
    SUMMARY_TABLE,
    check_output,
    is_page,
    remove_figures,
)
from priming_bench._runs.results import Results, by_scenario, flat_rows, summary_rows
from priming_bench._runs.sharing import LongArguments
from priming_bench._runs.store import load_results
from priming_gym.support.files import write_atomically


def report(
    results: Results | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    overwrite: bool = False,
) -> Path:
    """Write a self-contained HTML page, with its figures and tables beside it; return its path.

    Args:
        results: `Results`, or the folder that holds them.
        out: A folder or an ".html" path; the results' own folder by default.
        overwrite: Replace even files that priming-gym did not write.
    """
    if not isinstance(results, Results):
        out = out or (Path(results).parent if Path(results).is_file() else results)
        results = load_results(results)
    if out is None:
        raise ValueError("report needs somewhere to write: pass out=, a folder")
    page = Path(out) if is_page(out) else Path(out, PAGE)
    write_up(results, page, page.parent, overwrite)
    return page


def write_up(results: Results, page: Path, folder: Path, overwrite: bool) -> None:
    # Imported here to keep Matplotlib out of worker processes.
    from priming_bench._report.comparison import comparison_section, looks_of, write_report
    from priming_gym.support.plotting import styled

    scenarios, looks = by_scenario(results), looks_of(results)
    prefixes = {name: f"{at}-" * (len(scenarios) > 1) for at, name in enumerate(scenarios, start=1)}
    audiences = {run["scenario"] for run in results.records if "audience" in run}
    figures = [
        prefix + figure
        for name, prefix in prefixes.items()
        for figure in (AUDIENCE_FIGURES if name in audiences else PERSON_FIGURES)
    ]
    check_output(folder, overwrite, page, figures=figures)
    write_tables(results, folder)
    sections = []
    for name, prefix in prefixes.items():
        with styled():
            sections.append(comparison_section(name, scenarios[name], looks, folder, prefix))
        remove_figures(folder, {prefix + one for one in AUDIENCE_FIGURES} - sections[-1].drawn)
    write_report(page, "Agents compared", sections, results)


def write_tables(results: Results, folder: Path) -> None:
    long = LongArguments()
    write_atomically(folder / RUNS_TABLE, csv_lines(lambda: flat_rows(results, long, whole=False)))
    write_atomically(folder / SUMMARY_TABLE, csv_lines(lambda: summary_rows(results)))
    for name, text in long.texts.items():
        write_atomically(folder / name, text)
