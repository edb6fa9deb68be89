"""How Sphinx builds the manual: `make docs`."""

from functools import cached_property
from importlib import metadata
from typing import Any

project = "priming-gym"
release = metadata.version(project)

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["html_image"]
myst_heading_anchors = 3

default_role = "code"  # docstrings put code in single backticks
autodoc_default_options = {
    "members": True,
    "undoc-members": True,
    "inherited-members": "Env,VectorEnv,Wrapper,ObservationWrapper,VecEnv,BaseException,tuple",
    "member-order": "bysource",
}
autodoc_inherit_docstrings = False  # Gymnasium and SB3 document their own methods
autodoc_typehints = "none"
autodoc_preserve_defaults = True
# As plain lists, since one entry may describe several names.
napoleon_use_param, napoleon_custom_sections = False, [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_static_path, html_css_files = ["site.css"], ["site.css"]


def is_field(app: Any, owner: str, name: str, member: Any, *others: Any) -> bool | None:
    """A class's docstring describes its fields, so they get no entry of their own."""
    is_code = callable(member) or isinstance(member, property | cached_property | classmethod)
    return True if owner != "module" and not is_code else None


def setup(app: Any) -> None:
    app.connect("autodoc-skip-member", is_field)
