"""A user's agent costs only its own runs, and its results are those of the code in its files."""

import importlib
import json
import sys
import time

import pytest

import priming_bench
from priming_bench import RunError, load_results, sweep
from priming_bench._jobs import batch, job

pytestmark = pytest.mark.slow

# Arm 0 pays nothing and arm 1 pays 1, so the reward says which code ran.
GRID = """
seeds = {seeds}
agents = {agents}
benchmark = 1  # so that a worker loads no solver
[arguments]
horizon = 1
means = [0, 1]
gate = [1, 1]
"""
FIXED = """
class Fixed:
    def __init__(self, arm): self.arm = arm
    def act(self, observation): return self.arm
    def update(self, action, reward): pass
"""
# For each helper's file, an agent's module that gets `ARM` from it in a way of its own.
IMPORTS = {
    "loose/deep/top.py": "from loose.deep.top import ARM\ndef arm(): return ARM",
    "loose/late.py": "def arm(): from loose import late; return late.ARM",
    "lib/on_path.py": "sys.path += [f'{HERE}/lib']; from on_path import *\narm = lambda: ARM",
    "named.py": "def arm(): return importlib.import_module('na' + 'med').ARM",
    "ran.py": "def arm(): return runpy.run_path(str(HERE / 'ran.py'))['ARM']",
}
AGENT = f"""
import importlib, pathlib, runpy, sys
HERE = pathlib.Path(__file__).parent
{FIXED}
def make(env): return Fixed(arm())
"""


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def rewards(folder, agents, seeds=1, **options):
    write(folder, {"grid.toml": GRID.format(seeds=seeds, agents=agents)})
    results = sweep(folder / "grid.toml", folder / "out", **{"workers": 1} | options)
    return [record["observed_reward"] for record in results.records]


@pytest.mark.slow
def test_an_edit_is_noticed_however_the_file_is_imported(tmp_path, capsys):
    write(tmp_path, {f"mine{at}.py": AGENT + text for at, text in enumerate(IMPORTS.values())})
    write(tmp_path, dict.fromkeys(IMPORTS, "ARM = 0"))
    agents = [f"mine{at}:make" for at in range(len(IMPORTS))]
    assert rewards(tmp_path, agents, seeds=2) == [0] * 10
    write(tmp_path, dict.fromkeys(IMPORTS, "ARM = 1"))
    for stored in (0, 5):
        assert rewards(tmp_path, agents, progress=True) == [1] * 5
        assert f"{stored} runs already stored" in capsys.readouterr().err
    summary = load_results(tmp_path / "out").summary()
    assert sorted(row["reward_per_round"] for row in summary) == [0] * 5 + [1] * 5


def test_neither_an_old_import_nor_an_edit_mid_sweep_is_filed_under_other_code(
    tmp_path, monkeypatch
):
    editing = "def make(env):\n    open(HELPER, 'w').write('ARM = 0')\n    import helper\n"
    source = f"{FIXED}HELPER = {str(tmp_path / 'helper.py')!r}\n{editing}    return Fixed(%s)"
    write(tmp_path, {"notebook.py": source % "         0", "helper.py": "ARM = 1"})
    monkeypatch.syspath_prepend(tmp_path)
    held = importlib.import_module("notebook")
    try:
        write(tmp_path, {"notebook.py": source % "helper.ARM"})
        assert rewards(tmp_path, ["notebook:make"], seeds=2) == [1, 1]
        assert sys.modules["notebook"] is held
    finally:
        del sys.modules["notebook"]


def test_an_edit_to_priming_gym_itself_is_noticed(tmp_path, monkeypatch):
    rewards(tmp_path, ["ucb1"])
    for module in (job, batch):
        monkeypatch.setattr(module, "OWN_DIGEST", "as imported before an edit")
    with pytest.raises(ImportError, match="restart Python"):
        rewards(tmp_path, ["ucb1"])
    assert len(list(tmp_path.glob("out/runs/*"))) == 1


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_failing_agent_fails_only_its_own_runs(tmp_path, command, workers):
    faults = "[int, lambda: 1 / 0, lambda: os._exit(0), lambda: sum(range(10**9)), int]"
    flaky = f"import os{FIXED}def make(env, seed): {faults}[seed](); return Fixed(1)"
    grid = GRID.format(seeds=5, agents=["flaky:make", "ucb1"])
    write(tmp_path, {"flaky.py": flaky, "grid.toml": grid})
    done = command("sweep", "grid.toml", "--workers", workers, "--time-limit", 1.5, "--json")
    printed = json.loads(done.stdout)
    assert (done.returncode, len(printed["runs"])) == (1, 7)
    assert [failure["error"] for failure in printed["failures"]] == [
        "ZeroDivisionError: division by zero",
        "ProcessDied: its process died with status 0",
        "TimeoutError: stopped at the time limit of 1.5 s",
    ]
    assert "flaky:make failed in 3 run(s)" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.slow
def test_one_run_left_cannot_end_the_command(tmp_path, cli):
    crash = "import os, signal\ndef make(env): os.killpg(0, signal.SIGKILL)"
    write(tmp_path, {"crash.py": crash})
    rewards(tmp_path, ["ucb1"])
    write(tmp_path, {"grid.toml": GRID.format(seeds=1, agents=["ucb1", "crash:make"])})
    done = cli("sweep", "grid.toml", "--out", "out", start_new_session=True)
    assert (done.returncode, "ucb1" in done.stdout) == (1, True)
    assert "died of signal 9" in done.stderr


@pytest.mark.slow
def test_compiling_is_not_held_against_the_time_limit():
    def make(env, seed):
        from numba.core.compiler_lock import global_compiler_lock

        from priming_agents import Schedule

        with global_compiler_lock:
            time.sleep(1.5)
        time.sleep(60 * seed)
        return Schedule(20, [0])

    with pytest.raises(RunError, match="failed in 1 run.* seed 1: TimeoutError"):
        priming_bench.compare(agents=[make], runs=2, horizon=1, workers=1, time_limit=1)
