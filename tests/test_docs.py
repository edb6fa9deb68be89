"""The examples in the README, the docs and the docstrings run as written."""

import doctest
import importlib
import pkgutil
import re
import runpy
import shlex
import shutil
import sys
import tomllib
from functools import partial
from pathlib import Path

import gymnasium as gym
import pytest

import priming_agents
import priming_bench
import priming_gym
from priming_gym.person.tasks import TASKS_BY_ID

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PACKAGES = {package.__name__: package for package in (priming_gym, priming_agents, priming_bench)}

# They take minutes. Other tests run the same at a small size.
TOO_LONG = ("priming-gym reproduce", "priming-gym suite", "train_steps=")


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, command, tmp_path, monkeypatch, blank_figures):
    # Starting workers takes longer than the examples' runs, and tests/bench covers it.
    monkeypatch.setattr("priming_bench._jobs.execute.usable_cores", lambda: 1)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text, names, printed = page.read_text(), {"__name__": "example"}, ""
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            Path("example.toml").write_text(code)
            loaded = gym.make("Priming-v0", scenario="example.toml").unwrapped.scenario.arguments
            written = tomllib.loads(code)
            keys = written.keys() - {"format_version", "evidence"}
            assert {key: loaded[key] for key in keys} == {key: written[key] for key in keys}
        elif language == "text":  # an extract of the last command's output, or of the sample log
            source = printed or Path("examples/log.csv").read_text()
            assert " ".join(code.split()) in " ".join(source.split())
        for line in code.splitlines() if language == "sh" else ():
            if line.startswith("priming-gym ") and not any(word in line for word in TOO_LONG):
                done = command(*shlex.split(line, comments=True)[1:])
                assert done.returncode == 0, done.stderr
                printed = done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
            assert anchor in slugs, f"{file}#{anchor}"


def test_the_readmes_example_learns_what_it_says():
    code, names = re.search(r"```python\n(.*?)```", PAGES[0].read_text(), re.DOTALL)[1], {}
    exec(code, names)
    assert sorted(names["agent"].rotation) == [0] * 7 + [1] * 4


def test_the_readme_lists_every_page():
    table = PAGES[0].read_text().partition("## Docs")[2]
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in table] == []


@pytest.mark.parametrize("package", PACKAGES)
def test_docstrings(package):
    found = pkgutil.walk_packages(PACKAGES[package].__path__, f"{package}.")
    # One runs the command, and the other may not load under an untested Numba.
    names = [one.name for one in found if not one.name.endswith(("__main__", "_shortcuts"))]
    modules = map(importlib.import_module, names)
    outcomes = [doctest.testmod(module, extraglobs={"gym": gym, **PACKAGES}) for module in modules]
    assert sum(outcome.attempted for outcome in outcomes) > 0
    assert sum(outcome.failed for outcome in outcomes) == 0


@pytest.mark.slow
def test_the_training_script(monkeypatch, capsys):
    monkeypatch.setattr(priming_bench, "suite", partial(priming_bench.suite, people=10, workers=1))
    monkeypatch.setattr(sys, "argv", ["train_your_own.py", "40000"])
    runpy.run_path(str(ROOT / "examples/train_your_own.py"), run_name="__main__")
    score = re.search(r"train +40,000 steps +1 +(\S+)", capsys.readouterr().out)[1]
    assert float(score) > 0.1


def test_the_suites_page_has_the_tasks_and_the_stored_baselines():
    page = (ROOT / "docs/suite.md").read_text()
    for task in TASKS_BY_ID.values():
        env = gym.make(task.id)
        sizes = f"{env.action_space.n} | {env.horizon:,} | {task.people}"
        assert f"| `{task.id}` | {task.description} | {sizes} |" in page
    table = priming_bench.SuiteResults([], list(TASKS_BY_ID.values())).table()
    assert table.replace(" (baseline)", "") in page
