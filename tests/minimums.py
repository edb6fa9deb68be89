"""Prints pip constraints that pin each dependency to the lowest version that we accept."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["rl"] + extras["cluster"]:
    print(re.sub(r"\[.*\]", "", requirement).replace(">=", "==", 1))
