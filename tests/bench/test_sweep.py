import errno
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import priming_bench
from priming_agents import Schedule
from priming_bench import compare, load_results, sweep
from priming_gym.support._cache import _try_to_lock

# With no compiled agent and no solver to load, a worker starts sooner.
SLOW_AGENT = """
import time
class Fixed:
    def __init__(self, arm): self.arm = arm
    def act(self, observation): return self.arm
    def update(self, action, reward): pass
def make(env, seed):
    from helpers.pace import SECONDS
    time.sleep(SECONDS)
    return Fixed(seed % 20)
"""
SLOW_GRID = "agents = {}\nseeds = 30\nbenchmark = 1\n[arguments]\nhorizon = 100"


def write_grid(folder, agents=("ucb1",), seeds=3, horizon=100, more=""):
    path = folder / "grid.toml"
    path.write_text(
        f"agents = {list(agents)}\nseeds = {seeds}\n[arguments]\nhorizon = {horizon}\n{more}"
    )
    return path


def stored(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("runs/*.json")}


def numbers(results):
    return sorted((row["seed"], row["regret"], row["observed_reward"]) for row in results.rows())


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def start(tmp_path):
    processes = []

    def launch(*arguments, cwd=tmp_path):
        command = [sys.executable, "-P", "-m", *map(str, arguments)]
        with (tmp_path / f"log{len(processes)}").open("w") as log:
            processes.append(
                subprocess.Popen(
                    command,
                    cwd=cwd,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                    # A test run in the background would hand down an ignored Ctrl-C.
                    preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
                )
            )
        return processes[-1]

    yield launch
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def unbroken(tmp_path):
    """The numbers that grid.toml, with its slow agent, must end with."""
    (tmp_path / "slow.py").write_text(SLOW_AGENT)
    (tmp_path / "helpers").mkdir()
    (tmp_path / "helpers/pace.py").write_text("SECONDS = 0.1")
    (tmp_path / "grid.toml").write_text(SLOW_GRID.format(["slow:make"]))
    agents = [lambda env, seed: Schedule(20, [seed % 20])]
    return numbers(compare(agents=agents, runs=30, benchmark=1, horizon=100, workers=1))


def test_only_what_is_new_is_run(tmp_path):
    out = tmp_path / "out"
    sweep(write_grid(tmp_path, more="[grid]\nn_arms = [2, 5]"), out, workers=1)
    before = stored(out)
    results = sweep(
        write_grid(tmp_path, ["ucb1", "moss"], 4, more="[grid]\nn_arms = [2, 5]"), out, workers=1
    )
    assert (len(before), len(stored(out))) == (6, 16)
    assert before.items() <= stored(out).items()
    assert load_results(out).summary() == results.summary()
    assert {(row["scenario"], row["n_arms"]) for row in results.rows()} == {
        ("wear-in-out, n_arms=2", 2),
        ("wear-in-out, n_arms=5", 5),
    }


def test_an_edited_scenario_file_is_neither_reused_nor_pooled(tmp_path):
    (grid := tmp_path / "grid.toml").write_bytes(
        'scenarios = ["mine.toml"]\r\nagents = ["ucb1"]\r\nseeds = [4]'.encode("utf-16")
    )
    for horizon in (10, 20):
        (tmp_path / "mine.toml").write_text(f"horizon = {horizon}")
        assert [row["horizon"] for row in sweep(grid, tmp_path / "out").rows()] == [horizon]
    labels = [row["scenario"] for row in load_results(tmp_path / "out").summary()]
    assert labels == ["mine.toml [horizon=10]", "mine.toml [horizon=20]"]


def test_a_full_disk_and_a_damaged_file_lose_nothing_else(tmp_path, monkeypatch):
    def fsync(descriptor):
        if len(stored(out)) == 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    grid, out = write_grid(tmp_path, seeds=5), tmp_path / "out"
    with (
        monkeypatch.context() as patch,
        pytest.raises(OSError, match="cannot write .* No space left"),
    ):
        patch.setattr(os, "fsync", fsync)
        sweep(grid, out, workers=1)
    assert len(list((out / "runs").iterdir())) == 2
    next((out / "runs").iterdir()).write_text('{"format_version": 1, "rec')
    with pytest.raises(ValueError, match="is damaged"):
        load_results(out)
    assert numbers(sweep(grid, out, workers=1)) == numbers(
        sweep(grid, tmp_path / "fresh", workers=1)
    )


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_resuming_after_a_signal(tmp_path, start, command, unbroken, stop):
    out = tmp_path / "results/grid"
    process = start("priming_bench", "sweep", "grid.toml", "--workers", 2)
    wait_for(lambda: len(stored(out)) >= 6)
    os.killpg(process.pid, stop)
    assert process.wait() != 0
    assert "Traceback" not in (tmp_path / "log0").read_text()
    before = stored(out)
    assert len(before) < 30
    assert command("sweep", "grid.toml", "--workers", 1).returncode == 0
    assert before.items() <= stored(out).items()
    assert numbers(load_results(out)) == unbroken


@pytest.mark.slow
def test_a_worker_inside_compiled_code_ends_with_a_killed_command(tmp_path, start):
    """`sum` keeps the interpreter's lock, as Numba's code does. The file's lock ends with it."""
    (tmp_path / "stuck.py").write_text(
        "import fcntl\n"
        "def make(env):\n"
        "    fcntl.flock(held := open('held', 'w'), fcntl.LOCK_EX)\n"
        "    print('inside', flush=True)\n"
        "    sum(range(5 * 10**9))"
    )
    process = start("priming_bench", "compare", "--agents=stuck:make", "--runs=1")
    wait_for(lambda: "inside" in (tmp_path / "log0").read_text())
    process.kill()
    with (tmp_path / "held").open() as held:
        wait_for(lambda: _try_to_lock(held), seconds=10)


@pytest.mark.slow
def test_two_commands_on_one_folder(tmp_path, start, unbroken):
    processes = [start("priming_bench", "sweep", "grid.toml", "--workers", 1) for _ in range(2)]
    assert [process.wait() for process in processes] == [0, 0]
    assert numbers(load_results(tmp_path / "results/grid")) == unbroken


@pytest.mark.slow
def test_a_cluster_that_loses_its_workers_and_has_an_agent_crash(tmp_path, start, unbroken):
    (tmp_path / "crash.py").write_text(
        "import os, slow\ndef make(env, seed): seed == 20 and os._exit(0); return slow.Fixed(0)"
    )
    (tmp_path / "world.py").write_text(
        "import gymnasium\n"
        "def make(seed, horizon):\n"
        "    return gymnasium.make('Priming-v0', instance_seed=seed, horizon=horizon)"
    )
    grid = SLOW_GRID.format(["slow:make", "crash:make"])
    (tmp_path / "grid.toml").write_text(f'scenarios = ["world:make"]\n{grid}')
    (elsewhere := tmp_path / "elsewhere").mkdir()  # the workers cannot see the user's files
    info, out = elsewhere / "scheduler.json", tmp_path / "results/grid"
    loopback = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        info,
    ]
    start("dask", "scheduler", "--port", 0, *loopback, cwd=elsewhere)
    wait_for(lambda: info.exists() and info.read_text().strip().endswith("}"))
    new_worker = "dask", "worker", "--no-nanny", "--nthreads", 1, *loopback
    worker = start(*new_worker, cwd=elsewhere)
    wait_for(lambda: "Registered to" in (tmp_path / "log1").read_text())
    process = start(
        "priming_bench",
        "sweep",
        "grid.toml",
        "--scheduler",
        json.loads(info.read_text())["address"],
    )
    wait_for(lambda: len(stored(out)) >= 6 or process.poll() is not None)
    worker.kill()
    assert len(stored(out)) < 59
    wait_for(lambda: "no worker is left" in (tmp_path / "log2").read_text())
    worker = start(*new_worker, cwd=elsewhere)
    assert process.wait(180) == 1
    assert "crash:make failed in 1 run(s)" in (tmp_path / "log2").read_text()
    assert worker.poll() is None and len(stored(out)) == 59
    slow = [record for record in load_results(out).records if record["agent"] == "slow:make"]
    assert numbers(priming_bench.Results(slow)) == unbroken


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format_version = 2", "upgrade"),
        ("agent = ['ucb1']", "Did you mean 'agents'"),
        ("[grid]\nn_arms = 3", "must be a list"),
        ("[grid]\nn_arms = [3, 1]", "n_arms must be"),
        ("[grid]\nwindow = [10]\n[arguments]\nwindow = 10", "keep one"),
        ("seeds = []", "number of runs"),
        ("impressions = 500", "has no stay"),
        ("delay = 1\n[grid]\ndelay = [2]", "keep one"),
    ],
)
def test_bad_grids(tmp_path, text, message):
    (tmp_path / "grid.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        sweep(tmp_path / "grid.toml", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.usefixtures("blank_figures")
def test_version_1_files_still_open_and_newer_ones_are_refused(tmp_path):
    """The files in formats/ were written by the first release. Never regenerate them."""
    formats = Path(__file__).parent / "formats"
    (row,) = load_results(formats / "results-v1.json").summary()
    assert (row["agent"], row["runs"], row["regret"]) == ("random(arms=[1])", 2, pytest.approx(0.8))
    assert priming_bench.report(formats / "results-v1.json", tmp_path).exists()
    (again,) = sweep(formats / "sweep-v1.toml", tmp_path / "again", workers=1).summary()
    assert again["regret"] == pytest.approx(0.8)
    (tmp_path / "results.json").write_text('{"format_version": 5}')
    with pytest.raises(ValueError, match="format_version 5.*upgrade"):
        load_results(tmp_path)
