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
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PACKAGES = {package.__name__: package for package in (priming_gym, priming_agents, priming_bench)}

# They take minutes. Other tests run the same at a small size.
TOO_LONG = ("priming-gym reproduce", "priming-gym suite", "train_steps=")


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
            assert anchor in slugs, f"{file}#{anchor}"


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


@pytest.mark.parametrize("task", TASKS_BY_ID.values(), ids=lambda task: task.name)
def test_each_task_has_its_page(task):
    texts = (page.read_text() for page in PAGES if page.parent.name == "tasks")
    (page,), env = [text for text in texts if task.id in text], gym.make(task.id)
    spaces = str(env.action_space), f"Box{env.observation_space.shape}"
    facts = task.description, f"after {env.horizon:,} rounds", f"out {task.people} people"
    assert [fact for fact in (*spaces, *facts) if fact not in page] == []


def test_the_docs_have_the_stored_baselines():
    table = priming_bench.SuiteResults([], list(TASKS_BY_ID.values())).table()
    table = table.replace(" (baseline)", "")
    assert table in (ROOT / "docs/researchers/suite.md").read_text()
    headlines = re.findall(r"^\| `(.*?)` \|.*\| (.* ± .*) \|$", PAGES[0].read_text(), re.MULTILINE)
    stored = {row.split(" | ")[0][2:]: row.split(" | ")[3] for row in table.splitlines()}
    assert headlines and dict(headlines).items() <= stored.items()
