import contextlib
import io
import subprocess
import sys
import warnings

import pytest
from matplotlib.figure import Figure


@pytest.fixture
def cli(tmp_path):
    """Run the real command in an empty folder."""

    def run(*arguments, **options):
        command = [sys.executable, "-P", "-m", "priming_bench", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **options)

    return run


@pytest.fixture
def command(tmp_path, monkeypatch):
    """As `cli`, but in this process, which saves the seconds that a new one takes to start."""
    from priming_bench.cli import main

    def run(*arguments):
        out, errors, status = io.StringIO(), io.StringIO(), 0
        monkeypatch.setattr(sys, "argv", ["priming-gym", *map(str, arguments)])
        with (
            contextlib.chdir(tmp_path),
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(errors),
            warnings.catch_warnings(),
        ):
            try:
                main()
            except SystemExit as stop:
                status = stop.code or 0
        return subprocess.CompletedProcess(arguments, status, out.getvalue(), errors.getvalue())

    return run


@pytest.fixture(autouse=True)
def short_search(request, monkeypatch):
    """These tests need a fair sequence and a true bound. Their last digits take seconds."""
    if request.path.parent.name in ("advice", "bench", "logs"):
        monkeypatch.setattr("priming_gym.planning.sequences.search._MOST_WORK", 2e6)
        monkeypatch.setattr("priming_gym.planning.sequences.prices._MOST_ROUNDS", 60)


def render_only(formats, monkeypatch):
    """Rendering takes most of a report's time, so a test asks only for the formats that it reads.
    Figures are built as usual, but in other formats an empty one is saved in their place."""
    savefig = Figure.savefig

    def save(figure, file, *, format=None, **options):
        is_wanted = format is None or format in formats
        savefig(figure if is_wanted else Figure((1, 1)), file, format=format, **options)

    monkeypatch.setattr(Figure, "savefig", save)


@pytest.fixture
def blank_figures(monkeypatch):
    render_only((), monkeypatch)


@pytest.fixture
def svg_only(monkeypatch):
    render_only(("svg",), monkeypatch)


@pytest.fixture
def pdf_only(monkeypatch):
    render_only(("pdf",), monkeypatch)
