"""The `experiment` command."""

from collections.abc import Iterator
from typing import Annotated, Any

import typer

import priming_gym.logs
from priming_bench.cli._common import JsonOption, WhereOption, print_json, where_from
from priming_bench.cli._reading import LogArgument, columns_text, with_reading_flags
from priming_gym.support.tables import Table
from priming_gym.support.terminal import Part, show
from priming_gym.support.wording import amount

_HEADER = ["group", "people", "rows each", "reward each", "95% interval", "gain", "its interval"]
_QUITS = ["group", "quits", "of people", "95% interval", "per row", "95% interval"]


@with_reading_flags
def experiment(
    log: LogArgument,
    group: Annotated[str, typer.Option(metavar="COLUMN", help="Each person's group.")],
    control: Annotated[
        str | None, typer.Option(metavar="GROUP", help="The group to compare the others with.")
    ] = None,
    split: Annotated[
        list[str] | None,
        typer.Option(
            metavar="GROUP=SIZE",
            help="Its intended share of people, once for each group.  [default: equal]",
        ),
    ] = None,
    quit: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="True in a row at which a person quit.")
    ] = None,
    outcome: Annotated[
        str | None,
        typer.Option(
            metavar="row|person",
            help="Add up a person's rewards, or count once a value that all their rows repeat.",
        ),
    ] = None,
    winsorise: Annotated[
        float | None,
        typer.Option(metavar="PERCENTILE", help="Cut people's totals to this one, such as 99.9."),
    ] = None,
    where: WhereOption = None,
    as_json: JsonOption = False,
    **reading: Any,
) -> None:
    """Compare groups to which people were given at random, by reward per person."""
    sizes = dict(map(_name_and_size, split or []))
    result = priming_gym.logs.experiment(
        log,
        group=group,
        control=control,
        split=sizes or None,
        where=where_from(where),
        quit=quit,
        outcome=outcome,
        winsorise=winsorise,
        **reading,
    )
    if as_json:
        print_json(result.as_dict())
    else:
        show(_output(result, outcome))


def _output(result: priming_gym.logs.Experiment, outcome: str | None) -> Iterator[Part]:
    yield result.verdict
    rows = [_reward_cells(row, row["group"] == result.control) for row in result.rows()]
    counted = "counted once" if outcome == "person" else "the sum of their rows"
    yield Table(f"A person's reward is {counted}", _HEADER, rows)
    if "quit" in result.columns:
        yield Table("Quits", _QUITS, list(map(_quit_cells, result.rows())))
    yield ""
    if result.split_passes:
        yield "The groups' sizes pass the check of the split."
    yield columns_text(result.columns)
    yield from result.notes
    yield "A difference is caused by the groups only if people were given to them at random."


def _name_and_size(text: str) -> tuple[str, float]:
    name, _, size = text.rpartition("=")
    try:
        return name.strip(), float(size.strip().removesuffix("%"))
    except ValueError:
        raise ValueError(f"--split takes GROUP=SIZE, such as control=90, got {text!r}") from None


def _reward_cells(row: dict[str, Any], is_control: bool) -> list[str]:
    cells = [row["group"], f"{row['people']:,}", f"{row['rows_per_person']:,.1f}"]
    cells.append(amount(row["reward_per_person"]))
    low, high = row["reward_low"], row["reward_high"]
    cells.append("too few" if low is None else f"{amount(low)} to {amount(high)}")
    if is_control:
        return [*cells, "(control)", ""]
    if row["gain_low"] is None:
        return [*cells, "unknown", ""]
    return [*cells, f"{row['gain']:+.1%}", f"{row['gain_low']:+.1%} to {row['gain_high']:+.1%}"]


def _quit_cells(row: dict[str, Any]) -> list[str]:
    cells = [row["group"], f"{row['quits']:,}"]
    for name, style in {"quit_share": ".1%", "quits_per_row": ".4f"}.items():
        value, low, high = (format(row[name + end], style) for end in ("", "_low", "_high"))
        cells += [value, f"{low} to {high}"]
    return cells
