"""Paragraphs and tables as a terminal shows them."""

import io
import re
import sys
import textwrap
from collections.abc import Iterable
from typing import TextIO

import rich.box
import rich.console
import rich.table

from priming_gym.support.checks import printable
from priming_gym.support.tables import Table

Part = str | Table

_PARAGRAPH_WIDTH = 100
_FILE_WIDTH = 200  # of a table that does not go to a terminal
# A command, or flags with their values: each stays on one line.
_TO_COPY = re.compile(r"(priming-gym \w+ (LOG )?)?--\S+ ('[^']*'|\S+)( --\S+ ('[^']*'|\S+))*")


def say(text: str = "") -> None:
    """Print a line as it is, however long."""
    print(printable(text))


def show(parts: Iterable[Part], file: TextIO | None = None) -> None:
    """Print tables, and paragraphs that are wrapped between words."""
    file = file or sys.stdout
    console = rich.console.Console(
        file=file,
        width=None if file.isatty() else _FILE_WIDTH,
        markup=False,  # a name such as "[red]" prints as it is
        emoji=False,
        highlight=False,
        force_jupyter=False,
    )
    for part in parts:
        if isinstance(part, Table):
            print(f"\n{printable(part.title)}", file=file)
            console.print(_grid(part))
        else:
            print(_wrapped(part, min(console.width, _PARAGRAPH_WIDTH)), file=file)


def as_text(parts: Iterable[Part]) -> str:
    """What `show` would write to a file, without the last line break."""
    file = io.StringIO()
    show(parts, file)
    return file.getvalue().removesuffix("\n")


def _grid(table: Table) -> rich.table.Table:
    grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, heading in enumerate(table.header):
        is_name = index < table.n_names
        justify: rich.console.JustifyMethod = "left" if is_name else "right"
        grid.add_column(heading, justify=justify, overflow="fold", no_wrap=not is_name)
    for row in table.rows:
        grid.add_row(*(printable(str(cell)) for cell in row))
    return grid


def _wrapped(text: str, width: int) -> str:
    lines = []
    for line in text.splitlines():
        joined = _TO_COPY.sub(lambda found: found[0].replace(" ", "\0"), printable(line))
        lines.append(textwrap.fill(joined, width, break_long_words=False, break_on_hyphens=False))
    return "\n".join(lines).replace("\0", " ")
