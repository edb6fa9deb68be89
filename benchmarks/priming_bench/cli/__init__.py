"""The `priming-gym` command."""

import functools
import importlib.metadata
import inspect
import io
import os
import sys
import warnings
from typing import Annotated, NoReturn

import typer

from priming_bench._results.results import RunError
from priming_bench.cli._experiment import experiment
from priming_bench.cli._fit import fit
from priming_bench.cli._plan import plan
from priming_bench.cli._reading import GroupedHelp
from priming_bench.cli._runs import compare, report, reproduce, sweep
from priming_bench.cli._suite import suite
from priming_gym.support.checks import printable

__all__ = ["main"]

_DEBUG_VARIABLE = "PRIMING_GYM_TRACEBACK"

app = typer.Typer(
    help="Decide what to show a person who tires of repeats.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (compare, sweep, suite, reproduce, fit, plan, experiment, report):
    # With no short help, Click cuts the description off at the end of one line.
    app.command(cls=GroupedHelp, short_help=inspect.getdoc(command))(command)


def _print_version(asked: bool) -> None:
    if asked:
        print("priming-gym", importlib.metadata.version("priming-gym"))
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack the letters of a name
        sys.stdout.reconfigure(errors="backslashreplace")
    warn_once = functools.cache(lambda text: print("warning:", printable(text), file=sys.stderr))
    warnings.showwarning = lambda message, *_, **__: warn_once(str(message))
    try:
        app(prog_name="priming-gym")
    except (RunError, ValueError, OSError, ImportError) as error:
        if os.environ.get(_DEBUG_VARIABLE):
            raise
        if isinstance(error, RunError):
            _fail(f"{error}\nset {_DEBUG_VARIABLE}=1 to see where", status=1)
        plain = isinstance(error, OSError) and not error.filename and error.strerror
        _fail(plain or str(error), status=2)


def _fail(message: str, status: int) -> NoReturn:
    for line in message.splitlines():
        print("error:", printable(line), file=sys.stderr)
    sys.exit(status)
