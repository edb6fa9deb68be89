"""The `priming-gym` command. Each subcommand has a file, and imports its machinery when run."""

import os
import sys

import typer

from priming_bench._output import printable

__all__ = ["main"]

app = typer.Typer(
    help="Decide what to show a person who tires of repeats.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _root() -> None:
    pass


def main() -> None:
    try:
        app()
    except (ValueError, OSError, ImportError) as error:
        if os.environ.get("PRIMING_GYM_TRACEBACK"):
            raise
        message = str(error)
        if isinstance(error, OSError) and error.strerror and not error.filename:
            message = error.strerror
        print("error:", "\n".join(map(printable, message.splitlines())), file=sys.stderr)
        sys.exit(2)
