"""A ranking as rows of text, for the terminal and the report alike."""

import math
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from priming_bench._runs.entrants import ORACLE, TRAINED
from priming_bench._runs.results import mean_and_margin


class TextTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def ranking_tables(ranking: list[dict[str, Any]]) -> list[TextTable]:
    """One table for each protocol, since their figures cannot be compared."""
    online = [row for row in ranking if row["protocol"] != TRAINED]
    trained = [row for row in ranking if row["protocol"] == TRAINED]
    tables = []
    if online:
        style = ",.0f" if max(abs(row["regret"]) for row in online) >= 100 else ".2f"
        header = ["agent", "runs", "regret", "95% interval", "above first, paired"]
        rows = [
            [
                row["agent"] + (" (knows the user)" if row["protocol"] == ORACLE else ""),
                str(row["runs"]),
                format(row["regret"], "z" + style),
                _interval(row, "regret", style),
                "" if row is online[0] else _difference(row, style),
            ]
            for row in online
        ]
        tables.append(TextTable("Regret while learning", header, rows))
    if trained:
        header = ["agent", "runs", "share of benchmark", "95% interval"]
        rows = [
            [
                row["agent"],
                str(row["runs"]),
                "n/a" if row["share"] is None else f"{row['share']:.1%}",
                _interval(row, "share", ".1%"),
            ]
            for row in trained
        ]
        tables.append(TextTable("Trained beforehand, then frozen", header, rows))
    return tables


def with_margin(samples: ArrayLike, style: str = ",.0f") -> str:
    mean, margin = mean_and_margin(samples)
    return f"{mean:z{style}}" + ("" if math.isnan(margin) else f" ± {margin:{style}}")


def _interval(row: dict[str, Any], name: str, style: str) -> str:
    if row[f"{name}_low"] is None:
        return "n/a"
    return f"{row[f'{name}_low']:z{style}} to {row[f'{name}_high']:z{style}}"


def _difference(row: dict[str, Any], style: str) -> str:
    if row["difference"] is None:
        return "n/a"
    text = f"{row['difference']:+z{style}}"
    if row["difference_high"] is None:
        return text
    return f"{text} ± {row['difference_high'] - row['difference']:{style}}"
