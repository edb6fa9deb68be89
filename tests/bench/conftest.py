"""Rendering takes most of a report's time, so a test asks only for the formats that it reads."""

import pytest
from matplotlib.figure import Figure


def render_only(formats, monkeypatch):
    """Figures are built as usual, but in other formats an empty one is saved in their place."""
    savefig = Figure.savefig

    def save(figure, file, *, format, **options):
        savefig(figure if format in formats else Figure((1, 1)), file, format=format, **options)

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
