"""Placing a plot's legend where it covers none of the data."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox

AS_TEXT: Any = {"parse_math": False, "usetex": False}  # a name with dollar signs is no formula

_MOST_COLUMNS = 3
_LEAST_FOR_DATA = 0.5  # of the axes' height or width
_GAP = 0.02  # of their height


def legend_beside(axes: Axes, lines: list[Line2D], **look: Any) -> Legend:
    return _legend(axes, lines, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, **look)


def legend_above_data(axes: Axes, lines: list[Line2D]) -> None:
    """Inside the axes, whose range grows to make room; or beside them, if it is too large."""
    figure = axes.figure.canvas.figure
    if has_layout := figure.get_layout_engine() is not None:
        figure.draw_without_rendering()  # which settles the axes' size
    for size in (None, "small", "x-small"):
        for columns in range(1, _MOST_COLUMNS + 1):  # a narrow one best survives a new layout
            box = _box(axes, _legend(axes, lines, loc="upper left", ncols=columns, fontsize=size))
            if box.x1 <= 1 and box.y0 >= _LEAST_FOR_DATA:
                _keep_data_below(axes, box.y0 - _GAP)
                return
    box = _box(axes, legend_beside(axes, lines, fontsize="x-small"))
    if not has_layout:  # nothing else would keep it on the figure
        left, bottom, width, height = axes.get_position().bounds
        axes.set_position((left, bottom, width * max(2 - box.x1, _LEAST_FOR_DATA), height))


def _legend(axes: Axes, lines: list[Line2D], **look: Any) -> Legend:
    legend = axes.legend(lines, [str(line.get_label()) for line in lines], **look)
    for text in legend.texts:
        text.set(**AS_TEXT)
    return legend


def _box(axes: Axes, legend: Legend) -> Bbox:
    return legend.get_window_extent().transformed(axes.transAxes.inverted())


def _keep_data_below(axes: Axes, height: float) -> None:
    """By the data's limits and not the view's, so that shared axes still scale to all of theirs."""
    left = axes.get_xlim()[0]
    axes.get_ylim()  # applies any pending autoscaling
    to_axes = axes.transData + axes.transAxes.inverted()
    top = to_axes.transform((left, axes.dataLim.y1))[1]
    if top > height:
        axes.update_datalim([to_axes.inverted().transform((0, top / height))], updatex=False)
        axes.autoscale_view(scalex=False)
