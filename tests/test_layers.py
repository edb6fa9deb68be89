"""import-linter keeps the order of the layers. This keeps each package's private names its own."""

import ast
import importlib
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

import priming_agents
import priming_bench
import priming_gym
from priming_gym.aliases import MOVED, RENAMED

PACKAGES = {package.__name__: package for package in (priming_gym, priming_agents, priming_bench)}


def imported_names(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def trespasses(source, home):
    others = PACKAGES.keys() - {home}
    return [n for n in imported_names(source) if n.split(".")[0] in others and "._" in n]


@pytest.mark.parametrize("home", PACKAGES)
def test_no_package_imports_anothers_private_names(home):
    files = Path(PACKAGES[home].__file__).parent.rglob("*.py")
    assert not [name for file in files for name in trespasses(file.read_text(), home)]


def test_a_trespass_is_seen():
    source = "def f():\n from priming_gym._env import A\nfrom priming_gym.logs import _b, c"
    assert len(trespasses(source, "priming_bench")) == 2


@pytest.mark.parametrize("package", PACKAGES.values())
def test_every_public_name_exists(package):
    assert all(hasattr(package, name) for name in package.__all__)


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_a_moved_module_is_found_under_its_old_name(old, new):
    assert importlib.import_module(old) is importlib.import_module(new)


@pytest.mark.parametrize(("old", "new"), RENAMED.items())
def test_a_renamed_class_is_found_under_its_old_name(old, new):
    assert pkgutil.resolve_name(old) is pkgutil.resolve_name(new)


def test_old_names_work_in_a_new_process_and_importing_loads_nothing_slow():
    code = """
import sys, priming_gym
assert priming_gym.solver.solve is priming_gym.solve
from priming_gym.posterior import Posterior
print(sorted({"numba", "matplotlib", "duckdb", "scipy"} & sys.modules.keys()))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr
