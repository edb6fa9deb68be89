"""A table, and its LaTeX and Markdown, in which users' names stay plain text."""

import math
import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import NamedTuple

from priming_gym.support.checks import printable


class Score(NamedTuple):
    mean: str
    margin: str  # empty for one run
    is_best: bool = False

    @classmethod
    def of(cls, mean: float, margin: float, style: str, signed: bool = False) -> "Score":
        """A margin of NaN is left out.

        >>> print(Score.of(1200.4, 31, ",.0f"), Score.of(0.25, math.nan, ".1%", signed=True))
        1,200 ± 31 +25.0%
        """
        sign = "+" if signed else ""
        return cls(f"{mean:{sign}z{style}}", "" if math.isnan(margin) else f"{margin:z{style}}")

    def __str__(self) -> str:
        return f"{self.mean} ± {self.margin}" if self.margin else self.mean


Cell = str | Score


class Table(NamedTuple):
    """The terminal and the page show it too."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    n_names: int = 1  # the first columns, which are aligned left
    blocks: Collection[int] = (0,)  # the rows that start a block, under a rule in LaTeX
    subjects: Sequence[str] = ()  # whom each row is about, for the page to show their colour


_LATEX = {
    **{letter: "\\" + letter for letter in "&%$#_{}"},
    # In braces, so that they join no ligature, and are no argument of the \\ before them.
    **{letter: "{" + letter + "}" for letter in "[]*`"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "'": r"\textquotesingle{}",
}
# pdfLaTeX has these letters only in formulas. The other capitals look like Latin ones.
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_NAMES = {letter: unicodedata.name(letter).split()[-1].replace("MD", "MBD") for letter in _GREEK}
_LATEX |= {
    one: f"$\\{name.lower() if one.islower() else name.title()}$" for one, name in _NAMES.items()
}

# An underscore inside a word starts no emphasis.
_MARKDOWN = re.compile(r"[][\\`*<>|&~$]|(?<![^\W_])_|_(?![^\W_])")


def latex(table: Table) -> str:
    """A `tabular` with the rules of the booktabs package."""

    def line(cells: Sequence[Cell]) -> str:
        return " & ".join(map(_latex_cell, cells)) + r" \\"

    columns = "l" * table.n_names + "r" * (len(table.header) - table.n_names)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", line(table.header)]
    for index, row in enumerate(table.rows):
        if index in table.blocks:
            lines.append(r"\midrule")
        lines.append(line(row))
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def markdown(table: Table) -> str:
    rule = ["---"] * table.n_names + ["---:"] * (len(table.header) - table.n_names)
    rows = [list(map(_markdown_cell, row)) for row in table.rows]
    lines = [list(map(_markdown_cell, table.header)), rule, *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


MARKUPS = {"latex": latex, "markdown": markdown}


def _latex_cell(cell: Cell) -> str:
    if isinstance(cell, str):
        text = "".join(_LATEX.get(letter, letter) for letter in printable(cell))
        return re.sub(r"([-,])(?=\1)", r"\1{}", text)  # "--" would become a dash
    mean, margin = (part.replace(",", "{,}").replace("%", r"\%") for part in cell[:2])
    if cell.is_best:
        mean = rf"\mathbf{{{mean}}}"
    return rf"${mean} \pm {margin}$" if margin else f"${mean}$"


def _markdown_cell(cell: Cell) -> str:
    if isinstance(cell, str):
        return _MARKDOWN.sub(r"\\\g<0>", printable(cell))
    return str(cell._replace(mean=f"**{cell.mean}**") if cell.is_best else cell)
