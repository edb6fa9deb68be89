"""Writes the API reference from the docstrings: `make docs`, or `python docs/api.py FOLDER`."""

import sys
from pathlib import Path

import pdoc

PUBLIC = [
    *("priming_gym", "priming_gym.vector", "priming_gym.logs"),
    *("priming_agents", "priming_agents.rl", "priming_bench"),
]


def members_from_our_packages(cls: pdoc.doc.Class) -> list[pdoc.doc.Doc]:
    """Agents inherit `act`, `update` and `reset` from classes that have no page of their own."""
    return [
        member for member in cls.members.values() if member.taken_from[0].startswith("priming_")
    ]


pdoc.doc.Class.own_members = property(members_from_our_packages)
pdoc.render.configure(docformat="google")
pdoc.pdoc(*PUBLIC, output_directory=Path(sys.argv[1]))
