import csv
import json
import subprocess
import sys
import threading
from importlib.metadata import version

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import priming_agents
import priming_bench
import priming_gym
from priming_bench import compare
from priming_gym.support.processes import usable_cores


def test_regret_and_intervals_against_runs_by_hand():
    horizon, by_hand = 70_001, {"ucb1": [], "wi-ucb": []}
    for name, regrets in by_hand.items():
        for seed in range(5, 9):
            env = gym.make("Priming-v0", instance_seed=seed, horizon=horizon)
            cycle = priming_gym.solve(env.unwrapped.model).cycle
            best = priming_bench.run(env, priming_agents.Schedule(20, cycle))
            trace = priming_bench.run(env, priming_agents.make(name, env, seed=seed), seed=seed)
            regrets.append(best.expected_rewards.sum() - trace.expected_rewards.sum())
    results = compare(agents=list(by_hand), runs=4, seed=5, horizon=horizon, workers=1)
    first, second = results.summary()
    plain = stats.ttest_1samp(by_hand[first["agent"]], 0).confidence_interval()
    paired = stats.ttest_rel(
        by_hand[second["agent"]], by_hand[first["agent"]]
    ).confidence_interval()
    assert (first["regret_low"], first["regret_high"]) == pytest.approx(plain)
    assert (second["difference_low"], second["difference_high"]) == pytest.approx(paired)
    record = results.records[-1]
    assert record["expected_reward"] == pytest.approx(
        np.cumsum(trace.expected_rewards)[np.array(record["rounds"]) - 1]
    )
    assert record["last_actions"] == trace.actions[-50:].tolist()


def test_causes_by_hand():
    """The best arm pays .4 .8 .2 .2 and arm 1 pays .2 .4 .1 .1, against peaks of .8 and .4."""
    user = {"means": [0.8, 0.4], "gate": [0.5, 1, 0.25], "horizon": 4}
    (row,) = compare(agents="random(arms=[1])", runs=1, benchmark="best-arm", **user).summary()
    parts = [row[f"regret_from_{cause}"] for cause in ("weak_arms", "wear_in", "wear_out")]
    assert [row["regret"], *parts] == pytest.approx([0.8, 1.6, -0.2, -0.6])
    assert row["regret_low"] is None


@pytest.mark.usefixtures("svg_only")
def test_causes_under_recency_by_hand(tmp_path):
    """The gate peaks after one round of rest. Staying pays .8 x (.5, .25, .25, .25), and taking
    turns pays .8 x .5, .4 x .5, .8 and .4: each arm's first play has had too much rest."""
    user = {"means": [0.8, 0.4], "gate": [0.25, 1, 0.5], "memory": "recency", "horizon": 4}
    results = compare(agents="best-arm", runs=1, benchmark="alternate", out=tmp_path, **user)
    (row,) = results.summary()
    parts = [row[f"regret_from_{cause}"] for cause in ("weak_arms", "wear_in", "wear_out")]
    assert [row["regret"], *parts] == pytest.approx([0.8, -0.8, -0.2, 1.8])
    page = (tmp_path / "report.html").read_text()
    assert "too little rest" in page and "memory recency" in page and "wear-out" not in page
    assert "rounds of rest" in (tmp_path / "gate.svg").read_text()


def test_the_usual_agents_are_those_that_can_take_the_scenario():
    results = compare(reward="normal(1)", n_arms=2, horizon=5, runs=1, workers=1)
    agents, note = {row["agent"] for row in results.rows()}, results.records[0]["note"]
    assert "ucb1" in agents and "thompson" not in agents
    assert "Left out" in note and " thompson" in note


def test_one_worker_runs_a_function_in_this_process():
    seeds, lock = [], threading.Lock()

    def watched(env, seed):
        with lock:  # which cannot be pickled
            seeds.append(seed)
        return priming_agents.Schedule(20, [0])

    compare(agents=[watched], runs=2, horizon=5, workers=1)
    compare(agents=[watched], runs=1, seed=7, horizon=5, workers=2)
    assert seeds == [0, 1, 7]
    with pytest.raises(priming_bench.RunError, match="cannot pickle.* module:factory"):
        compare(agents=[watched], runs=1, horizon=5, workers=1, time_limit=9)


@pytest.mark.skipif(sys.platform != "linux", reason="affinity and cgroups are Linux's")
@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 8),
        ({"cpu.max": "max 100000\n"}, 8),
        ({"cpu.max": "250000 100000\n"}, 3),
        ({"cpu.max": "1600000 100000\n"}, 8),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 8),
        ({"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 1),
    ],
)
def test_the_cores_are_those_of_the_affinity_and_the_quota(tmp_path, monkeypatch, files, cores):
    monkeypatch.setattr("os.sched_getaffinity", lambda process: set(range(8)))
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path) == cores


def test_the_version(command):
    assert command("--version").stdout == f"priming-gym {version('priming-gym')}\n"


@pytest.mark.parametrize("arguments", [{}, {"resample": True}, {"instance_seed": 4}])
def test_every_agent_meets_the_same_user(arguments):
    rows = compare(agents="optimal,ucb1", runs=3, horizon=50, workers=1, **arguments).rows()
    gains = [row["benchmark_gain"] for row in rows]
    assert gains[::2] == gains[1::2]
    assert len(set(gains)) == (1 if "instance_seed" in arguments else 3)
    assert [row["regret"] for row in rows[::2]] == pytest.approx([0] * 3, abs=1e-9)


@pytest.mark.slow
def test_workers_do_not_change_the_numbers():
    agents = {
        "ours": "ucb1",
        "own": lambda env, seed: priming_agents.Thompson(20, seed=seed),
    }
    one, two = (compare(agents=agents, runs=4, horizon=300, workers=n).summary() for n in (1, 2))
    assert one == two


@pytest.mark.slow
@pytest.mark.usefixtures("blank_figures")
def test_the_command_with_an_agent_from_the_working_directory(command, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import os, priming_agents\n"
        "print('loading'); os.write(1, b'as a C library would')\n"
        "def make(env, seed, arm):\n"
        "    print('chatter')\n"
        "    return priming_agents.Schedule(env.action_space.n, [arm])\n"
    )
    agents = "mine:make(arm=1),wiwo-ucb(alternate=true, phase_lengths=[2,9])"
    person = "--scenario", "no-priming", "--set", "means=[0.9,0.4]", "--horizon", 100
    flags = "--runs", 3, "--json", "--workers", 1, "--out", "out"
    done = command("compare", *person, "--agents", agents, *flags)
    regrets = {row["agent"]: row["regret"] for row in json.loads(done.stdout)["summary"]}
    assert regrets == pytest.approx(
        {"mine:make(arm=1)": 50, "wiwo-ucb(alternate=True, phase_lengths=[2, 9])": 25}
    )
    assert len(list(csv.DictReader((tmp_path / "out/runs.csv").read_text().splitlines()))) == 6
    assert (tmp_path / "out/regret.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("blank_figures")
def test_an_unproven_optimum_is_named(command):
    gate = np.exp(-np.arange(31) / 9).round(3).tolist()
    done = command(
        "compare", "--set", f"gate={gate}", "--agents", "ucb1", "--runs", 1, "--horizon", 50
    )
    assert "not proven optimal in 1 of 1 runs" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"agents": "ucb1,ucb1"}, "listed twice"),
        ({"agents": "ucb1(3)"}, "write it like"),
        ({"agents": "ucb1(seed=3)"}, "gets its seed from each run"),
        ({"agents": "absent:make"}, "cannot import 'absent'"),
        ({"agents": "json:lods"}, "Did you mean 'loads'"),
        ({"agents": "wi-ucb(phase_scale=-1)"}, "phase_scale must be"),
        ({"agents": [priming_agents.UCB1(20)]}, "fresh agent"),
        ({"agents": []}, "agents is empty"),
        ({"benchmark": "best"}, "Did you mean 'best-arm'"),
        ({"runs": 0}, "runs must be"),
        ({"workers": 0}, "workers must be"),
        ({"time_limit": 0}, "time_limit .* must be"),
        ({"runs": 50_000}, "number of runs must be"),
        ({"runs": 50_000, "agents": "ucb1", "window": 1000}, "not fit in 2 GB .* at most 20,"),
        ({"agents": "thompson", "reward": "normal(1)"}, "reward"),
    ],
)
def test_bad_requests_fail_before_any_work(arguments, message):
    with pytest.raises(ValueError, match=message):
        compare(**arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compare", "--agents", "thomson"], "Did you mean 'thompson'"),
        (["compare", "--set", "runs=3"], "unknown argument 'runs'"),
        (["plan", "--set", "means=0.5,NaN"], "means[1] is nan"),
        (["report", "nowhere"], "no results in nowhere"),
        (["fit", "absent.csv"], "cannot read absent.csv"),
    ],
)
def test_the_command_shows_one_line_and_no_traceback(command, arguments, message):
    done = command(*arguments)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert message in done.stderr


@pytest.mark.slow
def test_a_missing_extra_gives_the_install_command(tmp_path):
    code = "import sys; sys.modules['stable_baselines3'] = None; import priming_bench.__main__"
    command = [sys.executable, "-c", code, "compare", "--agents", "ppo"]
    (line,) = subprocess.run(
        command, cwd=tmp_path, capture_output=True, text=True
    ).stderr.splitlines()
    assert 'pip install ".[rl]"' in line
