"""Results as CSV tables, figures and an HTML page."""

from pathlib import Path

from priming_bench._report.csv import csv_lines
from priming_bench._report.files import (
    AUDIENCE_FIGURES,
    PERSON_FIGURES,
    RUNS_TABLE,
    SUMMARY_TABLE,
    check_output,
    remove_figures,
)
from priming_bench._results.results import Results, by_scenario, flat_rows, summary_rows
from priming_bench._results.sharing import LongArguments
from priming_gym.support.files import write_atomically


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
