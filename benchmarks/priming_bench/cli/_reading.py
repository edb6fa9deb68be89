"""The flags that say how to read a log, for every command that takes one."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import fields
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from priming_gym.logs import ReadOptions, flag_for

LogArgument = Annotated[
    list[str],
    typer.Argument(help="CSV, JSON Lines, Parquet or xlsx: files, a folder, a glob, or -."),
]

# By their heading in --help: each option of the reader, with the name of its value (None for a
# switch) and its help.
_FLAGS: dict[str, dict[str, tuple[str | None, str]]] = {
    "Columns, where their names are not obvious": {
        "user": ("COLUMN", "The ids of people."),
        "time": ("COLUMN", "The times. With none, file order counts."),
        "item": ("COLUMN", "What was shown."),
        "reward": ("COLUMN", "Clicks, or any amount, such as revenue."),
        "date": ("COLUMN", "The dates, if --time is a clock."),
        "impressions": ("COLUMN", "For totals, the count of impressions; or none."),
    },
    "Files": {
        "columns": ("NAMES", "For a log with no header, as in user,time,item,click."),
        "sheet": ("NAME", "The sheet of a workbook."),
        "encoding": ("NAME", "If not UTF-8, UTF-16 or Windows-1252."),
        "decimal": ("MARK", "'.' or ',', for numbers like 1,234."),
        "list_separator": ("MARK", "For slates written like a|b|c."),
    },
    "Times": {
        "time_unit": ("UNIT", "ms, s, m, h or d, for times that are plain numbers."),
        "date_order": ("ORDER", "dmy or mdy, for dates like 01/02/2024."),
        "timezone": ("ZONE", "The zone of times that name none."),
        "file_order": (None, "Ignore any time column."),
    },
    "Clicks apart from impressions": {
        "clicks": ("FILE", "The clicks, if they are kept apart."),
        "click_within": ("SPAN", "How late a click may come.  [default: 1h]"),
        "join_on": ("COLUMN", "An id that --clicks shares with the log."),
        "event": ("COLUMN", "The column that says impression or click."),
        "impression_event": ("WORD", "Its word for an impression."),
        "click_event": ("WORD", "Its word for a click."),
        "click_rows": (None, "Whether a click is a second row after its impression."),
    },
    "Repairs": {
        "empty_as_zero": (None, "An empty reward is 0."),
        "clip_rewards": (None, "Clip rewards to [0, 1], so that 7 clicks count as one."),
        "skip_bad_rows": (None, "Drop and count unusable rows."),
        "keep_duplicates": (None, "Equal rows are real repeats."),
        "drop_duplicates": (None, "They are not, even with coarse times."),
        "echo_within": ("SPAN", "Merge a person's rows of one item this close; 0 for none."),
        "drop_user": ("ID", "Leave out this person. Repeatable."),
        "keep_users": (None, "Keep ids that look like placeholders."),
    },
}
_REPEATABLE = ("clicks", "drop_user")


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Puts the flags in place of the command's `**reading`, which then receives them."""
    signature = inspect.signature(command)
    own = [one for one in signature.parameters.values() if one.kind != one.VAR_KEYWORD]
    defaults = {field.name: field.default for field in fields(ReadOptions)}
    for heading, flags in _FLAGS.items():
        for name, (value, text) in flags.items():
            kind: Any = list[str] if name in _REPEATABLE else str if value else bool
            # A switch that is off by default needs no --no-... twin.
            names = [flag_for(name)] if defaults[name] is False else []
            option = typer.Option(*names, metavar=value, help=text, rich_help_panel=heading)
            own.append(
                inspect.Parameter(
                    name,
                    inspect.Parameter.KEYWORD_ONLY,
                    default=defaults[name],
                    annotation=Annotated[kind | None, option],
                )
            )
    command.__signature__ = signature.replace(parameters=own)  # type: ignore[attr-defined]
    return command


def columns_text(columns: dict[str, str]) -> str:
    return f"Columns: {', '.join(f'{role} = {name}' for role, name in columns.items())}."


class GroupedHelp(TyperCommand):
    """Lists each option under its `rich_help_panel`, which Typer's plain help ignores, and
    notices one that is repeated."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Click keeps the last value of an option that is given twice, and says nothing."""
        given = [word.partition("=")[0] for word in args]
        for option in self.get_params(ctx):
            flag = option.opts[0]
            is_repeatable = option.multiple or getattr(option, "is_flag", True)  # or an argument
            if is_repeatable or given.count(flag) < 2:
                continue
            if option.metavar == "COLUMN":
                raise ValueError(
                    f"{flag} is given twice, but names one column: drop one, or join the two "
                    "columns into one first"
                )
            warnings.warn(f"{flag} is given twice, so only the last counts", stacklevel=1)
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for one in self.get_params(ctx):
            plain = "Arguments" if one.param_type_name == "argument" else "Options"
            if record := one.get_help_record(ctx):
                groups.setdefault(getattr(one, "rich_help_panel", None) or plain, []).append(record)
        for heading, records in groups.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
