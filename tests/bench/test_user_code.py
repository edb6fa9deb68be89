"""A user's agent costs only its own runs, and its results are those of the code in its files."""

import importlib
import json
import sys
import time

import pytest

import priming_bench
from priming_bench import RunError, load_results, sweep
from priming_bench._runs import batch, jobs

pytestmark = pytest.mark.slow

# Arm 0 pays nothing and arm 1 pays 1, so the reward says which code ran.
GRID = "seeds = {seeds}\nagents = {agents}\n[arguments]\nhorizon = 1\nmeans = [0, 1]\ngate = [1, 1]"
FIXED = """
class Fixed:
    def __init__(self, arm): self.arm = arm
    def act(self, observation): return self.arm
    def update(self, action, reward): pass
"""
FACTORIES = """
import importlib, pathlib, runpy, sys
from loose.deep import top
HERE = pathlib.Path(__file__).parent
sys.path.append(str(HERE / "lib"))
import on_path

def at_the_top(env): return Fixed(top.ARM)
def from_sys_path(env): return Fixed(on_path.ARM)
def inside(env):
    from loose import late
    return Fixed(late.ARM)
"""
COMPUTED = """
import importlib, pathlib, runpy
def by_name(env): return Fixed(importlib.import_module("na" + "med").ARM)
def by_path(env): return Fixed(runpy.run_path(str(pathlib.Path(__file__).parent / "ran.py"))["ARM"])
"""


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def rewards(folder, agents, seeds=1, **options):
    write(folder, {"grid.toml": GRID.format(seeds=seeds, agents=agents)})
    results = sweep(folder / "grid.toml", folder / "out", **{"workers": 1} | options)
    return [record["observed_reward"] for record in results.records]


def test_an_edit_is_noticed_however_the_file_is_imported(tmp_path, capsys):
    agents = [f"mine:{name}" for name in ("at_the_top", "from_sys_path", "inside")]
    agents += ["computed:by_name", "computed:by_path"]
    write(tmp_path, {"mine.py": FIXED + FACTORIES, "computed.py": FIXED + COMPUTED})
    helpers = ["loose/deep/top.py", "lib/on_path.py", "loose/late.py", "named.py", "ran.py"]
    write(tmp_path, dict.fromkeys(helpers, "ARM = 0"))
    assert rewards(tmp_path, agents) == [0] * 5
    for edited, helper in enumerate(helpers[:3], start=1):
        write(tmp_path, {helper: "ARM = 1"})
        assert rewards(tmp_path, agents, progress=True) == [1] * edited + [0] * (5 - edited)
        assert "2 runs already stored" in capsys.readouterr().err
    write(tmp_path, dict.fromkeys(helpers[3:], "ARM = 1"))
    assert rewards(tmp_path, agents[3:], seeds=[0, 1]) == [1] * 4
    assert len(load_results(tmp_path / "out").summary()) == 4 * 3 + 2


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
    for module in (jobs, batch):
        monkeypatch.setattr(module, "OWN_DIGEST", "as imported before an edit")
    with pytest.raises(ImportError, match="restart Python"):
        rewards(tmp_path, ["ucb1"])
    assert len(list(tmp_path.glob("out/runs/*"))) == 1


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


def test_one_run_left_cannot_end_the_command(tmp_path, cli):
    crash = "import os, signal\ndef make(env): os.killpg(0, signal.SIGKILL)"
    write(tmp_path, {"crash.py": crash})
    rewards(tmp_path, ["ucb1"])
    write(tmp_path, {"grid.toml": GRID.format(seeds=1, agents=["ucb1", "crash:make"])})
    done = cli("sweep", "grid.toml", "--out", "out", start_new_session=True)
    assert (done.returncode, "ucb1" in done.stdout) == (1, True)
    assert "died of signal 9" in done.stderr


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
