"""The report's section for an argument or an option that was swept."""

from pathlib import Path

from priming_bench._report.files import swept_figure
from priming_bench._results.columns import Columns
from priming_bench._results.metrics import chosen_metric
from priming_bench._results.plot import draw, looks_for
from priming_bench._results.record import Runs
from priming_bench._results.series import series_names, series_over, varied_options
from priming_bench._results.table import paper_table
from priming_gym.support.page import Section
from priming_gym.support.plotting import add_legend, new_axes

_MOST_LINES = 20  # that a figure can keep apart


def swept_columns(records: Runs) -> list[str]:
    """Those that give a figure worth drawing."""
    columns, varied, drawn = Columns(records), varied_options(records), []
    for column in columns.swept + [one for one, name in columns.options.items() if name in varied]:
        series = series_over(records, column)
        if len(series) <= _MOST_LINES and any(len(one.points) > 1 for one in series):
            drawn.append(column)
    return drawn


def swept_section(records: Runs, column: str, folder: Path) -> Section:
    table = paper_table(records, column, None, None)._replace(title="Means, ± 95%")
    section = Section(f"By {column}", "", [table])
    series, (figure, axes) = series_over(records, column), new_axes(section.title, "", "")
    lines = draw(axes, series, column, chosen_metric(records, None), looks_for(series))
    add_legend(figure, lines, series_names(series, None))
    caption = "Means at the end of a run, with 95% intervals."
    if not all(one.has_x for one in series):
        caption += f" A level line is an agent that was given no {column}."
    section.add_figure(figure, folder, swept_figure(column), caption)
    return section
