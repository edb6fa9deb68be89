"""A ranking as rows of text, for the terminal and the report alike."""

import math
from typing import Any

from numpy.typing import ArrayLike

from priming_bench._recipes.agents import ORACLE, TRAINED
from priming_bench._results.metrics import mean_and_margin
from priming_bench._results.record import SUPPLIED
from priming_bench._results.table import style_for
from priming_gym.support.tables import Table


def ranking_tables(ranking: list[dict[str, Any]]) -> list[Table]:
    """One table for each protocol, since their figures cannot be compared."""
    online = [row for row in ranking if row["protocol"] != TRAINED]
    trained = [row for row in ranking if row["protocol"] == TRAINED]
    tables = []
    if online and "people" in online[0] and online[0]["share"] is not None:
        whole = "the benchmark" if online[0]["benchmark"] == SUPPLIED else "the best sequence"
        tables.append(_share_table(f"Share of {whole}, while learning", online, True))
    elif online and ("people" in online[0] or online[0]["regret"] is None):
        tables.append(_reward_table("Reward while learning", online))
    elif online:
        style = ",.0f" if max(abs(row["regret"]) for row in online) >= 100 else ".2f"
        header = ["agent", "runs", "regret", "95% interval", "against top row"]
        rows = [
            [
                _name(row),
                str(row["runs"]),
                format(row["regret"], "z" + style),
                _interval(row, "regret", style),
                "" if row is online[0] else _difference(row, style),
            ]
            for row in online
        ]
        tables.append(Table("Regret while learning", header, rows))
    title = "Trained beforehand, then frozen"
    if trained and trained[0]["share"] is None:
        tables.append(_reward_table(title, trained, paired=False))
    elif trained:
        tables.append(_share_table(title, trained, False))
    return tables


def _reward_table(title: str, ranked: list[dict[str, Any]], paired: bool = True) -> Table:
    style = style_for(row["total_reward"] for row in ranked)
    header = ["agent", "runs", "per person" if "people" in ranked[0] else "total reward"]
    header += ["95% interval"] + ["against top row"] * paired
    rows = []
    for row in ranked:
        mean = format(row["total_reward"], "z" + style)
        rows.append([_name(row), str(row["runs"]), mean, _interval(row, "total_reward", style)])
        if paired:
            difference = _difference(row, style, "total_reward_difference")
            rows[-1].append("" if row is ranked[0] else difference)
    return _with_quits(Table(title, header, rows), ranked)


def _share_table(title: str, ranked: list[dict[str, Any]], paired: bool) -> Table:
    is_audience = "people" in ranked[0]
    header = ["agent", "runs", "share" if paired else "share of benchmark", "95% interval"]
    header += ["against top row"] * paired + ["per person"] * is_audience
    rows = []
    for row in ranked:
        share = "n/a" if row["share"] is None else f"{row['share']:.1%}"
        rows.append([_name(row), str(row["runs"]), share, _interval(row, "share", ".1%")])
        if paired:
            rows[-1].append("" if row is ranked[0] else _difference(row, ".1%", "share_difference"))
        if is_audience:
            rows[-1].append(f"{row['reward_per_person']:#.4g}")
    return _with_quits(Table(title, header, rows), ranked)


def _with_quits(table: Table, ranked: list[dict[str, Any]]) -> Table:
    if "quit_share" not in ranked[0]:
        return table
    rows = [
        [*cells, f"{row['quit_share']:.1%}"] for cells, row in zip(table.rows, ranked, strict=True)
    ]
    return Table(table.title, [*table.header, "quit"], rows)


def _name(row: dict[str, Any]) -> str:
    return row["agent"] + (" (knows the model)" if row["protocol"] == ORACLE else "")


def with_margin(samples: ArrayLike, style: str = ",.0f") -> str:
    mean, margin = mean_and_margin(samples)
    return f"{mean:z{style}}" + ("" if math.isnan(margin) else f" ± {margin:{style}}")


def _interval(row: dict[str, Any], name: str, style: str) -> str:
    if row[f"{name}_low"] is None:
        return "n/a"
    return f"{row[f'{name}_low']:z{style}} to {row[f'{name}_high']:z{style}}"


def _difference(row: dict[str, Any], style: str, name: str = "difference") -> str:
    if row[name] is None:
        return "n/a"
    text = f"{row[name]:+z{style}}"
    if row[f"{name}_high"] is None:
        return text
    return f"{text} ± {row[f'{name}_high'] - row[name]:{style}}"
