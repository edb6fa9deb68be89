"""The `priming-gym` command."""

import io
import os
import sys
import warnings

import typer

from priming_bench.cli._common import DEBUG_VARIABLE, print_error
from priming_bench.cli._fit import fit
from priming_bench.cli._plan import plan
from priming_bench.cli._runs import compare, report, reproduce, sweep

__all__ = ["main"]

app = typer.Typer(
    help="Decide what to show a person who tires of repeats.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (compare, plan, sweep, report, reproduce, fit):
    app.command()(command)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack the letters of a name
        sys.stdout.reconfigure(errors="backslashreplace")
    # Stopping early is reported once, below, not by each library that notices.
    warnings.filterwarnings("ignore", module="joblib")
    try:
        app(prog_name="priming-gym")
    except (ValueError, OSError, ImportError) as error:
        if os.environ.get(DEBUG_VARIABLE):
            raise
        plain = isinstance(error, OSError) and not error.filename and error.strerror
        print_error(plain or str(error))
        sys.exit(2)
