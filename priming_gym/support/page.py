"""One HTML file with everything inside it."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from priming_gym.support.files import write_atomically
from priming_gym.support.plotting import rendered, save
from priming_gym.support.tables import Table


@dataclass
class Section:
    title: str
    text: str
    tables: list[Table] = field(default_factory=list)
    figures: list[tuple[str, str]] = field(default_factory=list)
    footnotes: list[str] = field(default_factory=list)  # to the tables
    drawn: set[str] = field(default_factory=set)  # the figures' names

    def add_figure(self, figure: Figure, folder: Path, name: str, caption: str) -> None:
        """Also writes it to `folder`. In the page it is an image, so its text is inert."""
        self.drawn.add(name)
        self.embed(save(figure, folder, name), caption)
        write_atomically(folder / f"{name}.pdf", rendered(figure, "pdf"))

    def embed(self, svg: bytes, caption: str) -> None:
        self.figures.append((base64.b64encode(svg).decode(), caption))


def write_page(
    path: Path, title: str, sections: Sequence[Section], colours: dict[str, str], footer: str
) -> None:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True
    )
    page = templates.get_template("page.html")
    write_atomically(
        path, page.render(title=title, sections=sections, colours=colours, footer=footer)
    )
