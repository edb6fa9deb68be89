"""Prints pip constraints: the development pins, but each dependency at its lowest version."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]

project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
pins = dict(re.findall(r"^([\w.-]+)==(\S+)", (ROOT / "constraints-dev.txt").read_text(), re.M))
for requirement in project["dependencies"] + extras["rl"] + extras["cluster"]:
    name, _, lowest = re.sub(r"\[.*\]", "", requirement).partition(">=")
    pins[name] = lowest
for name, version in pins.items():
    print(f"{name}=={version}")
