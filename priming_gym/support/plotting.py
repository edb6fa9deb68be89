"""The look shared by all figures, and saving them."""

import contextlib
import io
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from priming_gym.support.checks import printable
from priming_gym.support.files import write_atomically

_SETTINGS: Any = {
    "font.size": 11,
    "axes.titlesize": 12,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#E5E5E5",
    "legend.frameon": False,
    "text.parse_math": False,  # a name with dollar signs is not a formula
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "priming-gym",
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Draw and save inside this."""
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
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
    names = [short(label, 48) for label in labels]
    columns = max(1, min(4, 66 // (max(map(len, names)) + 6)))
    figure.set_figheight(figure.get_figheight() + 0.24 * -(-len(names) // columns))
    figure.legend(handles, names, loc="outside lower center", ncols=columns, fontsize=10)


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


def rendered(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    figure.savefig(
        content, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None
    )
    return content.getvalue()


def save(figure: Figure, folder: Path, name: str) -> bytes:
    """Write `name.png` and `name.svg`, and return the SVG."""
    write_atomically(folder / f"{name}.png", rendered(figure, "png"))
    write_atomically(folder / f"{name}.svg", svg := rendered(figure, "svg"))
    return svg
