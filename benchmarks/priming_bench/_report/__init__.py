"""Results as tables, figures and an HTML page."""

from pathlib import Path

from priming_bench._report.csv import csv_lines
from priming_bench._report.files import (
    ALL_FIGURES,
    PAPER_TABLES,
    RUNS_TABLE,
    SUMMARY_TABLE,
    SWEPT_PREFIX,
    check_output,
    figure_names,
    remove_figures,
    signed,
    swept_figure,
)
from priming_bench._results.record import by_scenario
from priming_bench._results.results import Results
from priming_bench._results.rows import flat_rows, summary_rows
from priming_bench._results.sharing import LongArguments
from priming_gym.support.files import write_atomically


def write_up(results: Results, page: Path, folder: Path, overwrite: bool) -> None:
    # Imported here to keep Matplotlib out of worker processes.
    from priming_bench._report import sections as parts
    from priming_gym.support.plotting import styled

    scenarios, looks = by_scenario(results.records), parts.looks_of(results)
    prefixes = {name: f"{at}-" * (len(scenarios) > 1) for at, name in enumerate(scenarios, start=1)}
    firsts, swept = (
        {run["scenario"]: run for run in results.records},
        parts.swept_columns(results.records),
    )
    figures = [
        prefixes[name] + figure
        for name, run in firsts.items()
        for figure in figure_names("audience" in run, run["benchmark"], "env" in run)
    ]
    check_output(folder, overwrite, page, figures=[*figures, *map(swept_figure, swept)])
    write_tables(results, folder)
    with styled():
        sections = [parts.swept_section(results.records, column, folder) for column in swept]
    for name, prefix in prefixes.items():
        with styled():
            sections.append(parts.comparison_section(name, scenarios[name], looks, folder, prefix))
    earlier = {prefix + one for prefix in prefixes.values() for one in ALL_FIGURES}
    earlier |= {path.stem for path in folder.glob(f"{SWEPT_PREFIX}*.svg")}
    remove_figures(folder, earlier.difference(*(section.drawn for section in sections)))
    parts.write_report(page, "Agents compared", sections, results)


def write_tables(results: Results, folder: Path) -> None:
    long = LongArguments()
    write_atomically(
        folder / RUNS_TABLE, csv_lines(lambda: flat_rows(results.records, long, whole=False))
    )
    write_atomically(
        folder / SUMMARY_TABLE, csv_lines(lambda: summary_rows(results.records, long, whole=False))
    )
    for markup, name in PAPER_TABLES.items():
        write_atomically(folder / name, signed(results.table(markup), markup))
    for name, text in long.texts.items():
        write_atomically(folder / name, text)
