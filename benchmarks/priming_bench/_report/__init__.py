"""Results as tables, figures and an HTML page."""

from pathlib import Path

from priming_bench._report import files
from priming_bench._results.record import by_scenario
from priming_bench._results.results import Results


def write_up(results: Results, page: Path, folder: Path, overwrite: bool) -> None:
    # Imported here to keep Matplotlib out of worker processes.
    from priming_bench._report import sections
    from priming_gym.support.plotting import styled

    scenarios, swept = by_scenario(results.records), sections.swept_columns(results.records)
    prefixes = {
        name: f"{number}-" if len(scenarios) > 1 else ""
        for number, name in enumerate(scenarios, start=1)
    }
    figures = [
        prefixes[name] + figure
        for name, run in {run["scenario"]: run for run in results.records}.items()
        for figure in files.figure_names("audience" in run, run["benchmark"], "env" in run)
    ]
    files.check_output(folder, overwrite, page, figures=[*figures, *map(files.swept_figure, swept)])
    files.write_tables(results, folder)
    with styled():
        looks = sections.looks_of(results)
        parts = [sections.swept_section(results.records, column, folder) for column in swept]
        for name, prefix in prefixes.items():
            parts.append(sections.comparison_section(name, scenarios[name], looks, folder, prefix))
    files.remove_other_figures(folder, prefixes.values(), set().union(*(p.drawn for p in parts)))
    sections.write_report(page, "Agents compared", parts, results)
