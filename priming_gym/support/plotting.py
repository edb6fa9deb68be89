"""The look shared by all figures, their legends, and saving them."""

import contextlib
import copy
import io
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, NullFormatter
from matplotlib.transforms import Bbox

from priming_gym.support.checks import printable
from priming_gym.support.files import write_atomically
from priming_gym.support.fonts import NO_FONT, drawable, fonts_for

AS_TEXT: Any = {"parse_math": False, "usetex": False}  # a name with dollar signs is no formula

_TRUE_TYPE: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}  # publishers refuse Type 3 fonts
_SETTINGS: Any = {
    "font.size": 11,
    "axes.titlesize": 12,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#E5E5E5",
    "legend.frameon": False,
    **{f"text.{key}": value for key, value in AS_TEXT.items()},
    "svg.fonttype": "none",
    **_TRUE_TYPE,
    "svg.hashsalt": "priming-gym",
}
_MOST_COLUMNS = 3  # of a legend inside the axes
_LEAST_FOR_DATA = 0.5  # of the axes' height or width
_GAP = 0.02  # of their height
_DPI = 130
_MAKER = "priming-gym"
# A PDF names its maker at its end, and files are told by their start. So ours replace the comment
# on Matplotlib's second line with one as long, which also says that the file is binary.
_PDF_COMMENTS = b"%\xac\xdc \xab\xba", b"%\xf0\xf2\xe7\xf9\xed"

# Release 0.1.0 left no name in its figures. They are known by their two widths, with the
# resolution (PNG) or the lack of a date (SVG).
_OUR_FIGURES = re.compile(
    rb"\x89PNG.{,200}Software\0priming-gym"
    rb"|%PDF-1.\d\n%\xf0\xf2\xe7\xf9\xed"
    rb"|<\?xml.{,1000}<dc:title>priming-gym<"
    rb"|\x89PNG.{12}\0\0(\x03\x5a|\x04\x10).{,40}Software\0Matplotlib.{,80}pHYs\0\0\x13\xfe"
    rb'|<\?xml.{,300} width="(475\.2|576)pt".{,600}StillImage"/>\s*<dc:format>.{,200}Matplotlib',
    re.DOTALL,
)


class PaperFigure(Figure):
    """For a figure that the caller saves, and so outside `styled`."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_TRUE_TYPE):
            super().savefig(*arguments, **options)


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        # An SVG's letters are drawn by its viewer, and `_with_fonts` looks after the others'.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def new_axes(title: str, x_label: str, y_label: str, height: float = 4.2) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(6.6, height), layout="constrained")
    axes = figure.subplots()
    axes.set(title=short(title, 66), xlabel=x_label, ylabel=y_label)
    axes.grid(True)
    return figure, axes


def add_legend(figure: Figure, handles: list[Any], labels: Iterable[str]) -> None:
    """Below the axes, with the figure made taller to hold it."""
    names = short_names(labels, 48)
    columns = max(1, min(4, 66 // (max(map(_width, names)) + 6)))
    figure.set_figheight(figure.get_figheight() + 0.24 * -(-len(names) // columns))
    figure.legend(handles, names, loc="outside lower center", ncols=columns, fontsize=10)


def add_legend_beside(axes: Axes, lines: list[Line2D], **look: Any) -> Legend:
    return _legend_of(axes, lines, bbox_to_anchor=(1, 1), frameon=False, **look)


def add_legend_above_data(axes: Axes, lines: list[Line2D]) -> None:
    """For a figure that is the caller's. Inside the axes, whose range grows to make room; or
    beside them, if it is too large."""
    figure = axes.figure.canvas.figure
    if has_layout := figure.get_layout_engine() is not None:
        figure.draw_without_rendering()  # which settles the axes' size
    for size in (None, "small", "x-small"):
        for columns in range(1, _MOST_COLUMNS + 1):  # a narrow one best survives a new layout
            box = _box_of(_legend_of(axes, lines, ncols=columns, fontsize=size), axes)
            if box.x1 <= 1 and box.y0 >= _LEAST_FOR_DATA:
                _keep_data_below(axes, box.y0 - _GAP)
                return
    box = _box_of(add_legend_beside(axes, lines, fontsize="x-small"), axes)
    if not has_layout:  # nothing else would keep it on the figure
        left, bottom, width, height = axes.get_position().bounds
        axes.set_position((left, bottom, width * max(2 - box.x1, _LEAST_FOR_DATA), height))


def plain_ticks(axes: Axes) -> None:
    """1k and 10M, in place of powers of ten or an offset in the corner."""

    def text(value: float, _: Any) -> str:
        for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
            if abs(value) >= size:
                return f"{value / size:g}{suffix}"
        return f"{value:g}"

    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(text))
        axis.set_minor_formatter(NullFormatter())


def short(name: str, most: int = 32) -> str:
    name = printable(name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[-(most // 2 - 1) :]}"


def short_names(names: Iterable[str], most: int = 32) -> list[str]:
    """Each one `short`, and numbered where that would make two the same."""
    cut = [short(name, most) for name in names]
    uses = Counter(cut)
    return [name if uses[name] == 1 else f"{name} #{at}" for at, name in enumerate(cut, start=1)]


def rendered(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    if kind == "svg":
        figure.savefig(content, format=kind, metadata={"Date": None, "Creator": _MAKER})
    elif kind == "pdf":
        metadata = {"CreationDate": None, "Creator": _MAKER}
        _with_fonts(figure).savefig(content, format=kind, metadata=metadata)
        return content.getvalue().replace(*_PDF_COMMENTS, 1)
    else:
        _with_fonts(figure).savefig(content, format=kind, dpi=_DPI, metadata={"Software": _MAKER})
    return content.getvalue()


def figure_files(folder: Path, name: str) -> list[Path]:
    """What `save` writes."""
    return [folder / f"{name}.png", folder / f"{name}.svg"]


def is_our_figure(start: bytes) -> bool:
    return bool(_OUR_FIGURES.match(start))


def save(figure: Figure, folder: Path, name: str) -> bytes:
    """Write `name.png` and `name.svg`, and return the SVG."""
    png_file, svg_file = figure_files(folder, name)
    write_atomically(png_file, rendered(figure, "png"))
    write_atomically(svg_file, svg := rendered(figure, "svg"))
    return svg


def _with_fonts(figure: Figure) -> Figure:
    """The figure, or a copy whose text can be drawn with the fonts on this machine."""
    letters = "".join(text.get_text() for text in figure.findobj(Text))
    if letters.isascii():
        return figure
    figure, families = copy.deepcopy(figure), [font.name for font in fonts_for(letters)]
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        labels = [label.get_text() for label in axis.get_ticklabels()]
        if (drawn := list(map(drawable, labels))) != labels:
            axis.set_ticks(axis.get_ticklocs(), drawn)
    for text in figure.findobj(Text):
        text.set(text=drawable(text.get_text()), fontfamily=families)
    if drawable(letters) != letters:
        strip = 0.2 / figure.get_figheight()
        figure.set_layout_engine("constrained", rect=(0, 0, 1, 1 - strip))
        figure.text(0.01, 0.995, f"{NO_FONT} The SVG file has the names.", size=7, va="top")
    return figure


def _width(name: str) -> int:
    """In Latin letters, in the PNG or the SVG, whichever is wider."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in name)
    return max(len(name) + wide, len(drawable(name)))


def _legend_of(axes: Axes, lines: list[Line2D], **look: Any) -> Legend:
    legend = axes.legend(lines, [str(line.get_label()) for line in lines], loc="upper left", **look)
    for text in legend.texts:
        text.set(**AS_TEXT)
    return legend


def _box_of(legend: Legend, axes: Axes) -> Bbox:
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
