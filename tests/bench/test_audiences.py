"""`compare`, `sweep` and the report, for scenarios with a stay."""

import itertools
import json

import numpy as np
import pytest

import priming_agents
from priming_bench import compare, load_results, report, sweep
from priming_bench._runs.audience import Script

USER = {"means": [0.9, 0.5], "gate": [1, 0.5, 0.1]}
SMALL = {"runs": 2, "impressions": 400, "batch_size": 20, "workers": 1}


class Rested:
    """Shows arm 0 unless it was the last one shown."""

    def __init__(self, env):
        assert env.single_action_space.n == 2

    def choose(self, observations):
        return (observations[:, -1] == 0).astype(int), np.ones(len(observations))

    def learn(self, observations, arms, rewards):
        pass


def worth(arms):
    counts = (arms[max(at - 2, 0) : at].count(arm) for at, arm in enumerate(arms))
    return [
        USER["means"][arm] * USER["gate"][count] for arm, count in zip(arms, counts, strict=True)
    ]


@pytest.fixture
def fitted(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("means = [0.9, 0.5]\ngate = [1, 0.5, 0.1]\nstay = { pmf = [0, 0.5, 0, 0.5] }")
    return path


def test_shares_and_positions_against_brute_force():
    best = max(sum(worth(arms)) for arms in itertools.product([0, 1], repeat=4))
    agents = {"own": Rested, "one ad": "best-arm", "best": "optimal"}
    results = compare(agents=agents, stay=4, **USER, **SMALL)
    rows = {row["agent"]: row for row in results.summary()}
    for agent, arms in {"own": (0, 1, 0, 1), "one ad": (0, 0, 0, 0)}.items():
        row, earned = rows[agent], sum(worth(arms))
        assert [row["share"], row["reward_per_person"]] == pytest.approx([earned / best, earned])
        assert [row["people"], row["regret"]] == pytest.approx([100, 100 * (best - earned)])
        causes = [value for key, value in row.items() if key.startswith("regret_from")]
        assert sum(causes) == pytest.approx(row["regret"])
    assert rows["best"]["share"] == pytest.approx(1)
    own = results.records[0]["audience"]
    assert own["reward_by_position"] == pytest.approx(worth((0, 1, 0, 1)))
    assert (own["usual_arms"], own["delay"]) == ([0, 1, 0, 1], 1)


@pytest.mark.parametrize("memory", ["count", "recency", "decay(1)"])
def test_the_best_sequence_scores_one_however_early_the_run_ends(memory):
    user = USER | {"memory": memory, "stay": "geometric(6)", "horizon": 9}
    (row,) = compare(agents="optimal", **user, **SMALL | {"impressions": 40}).summary()
    assert [row["share_low"], row["share_high"]] == pytest.approx([1, 1])


@pytest.mark.parametrize("gate", [[1, 0.1, 0.1, 0.1], [1, 1, 0.1, 0.1], [1, 1, 1, 0.1], [1] * 4])
def test_the_best_cap_is_the_best_of_all_that_can_be_run(gate):
    user = {"means": [0.9, 0.7, 0.5, 0.3], "gate": gate, "stay": 9, "reward": "constant"}
    caps = itertools.product([1, 2, 3], [True, False])
    agents = [f"capped-thompson(cap={cap}, count_current={current})" for cap, current in caps]
    size = {"runs": 1, "impressions": 9000, "batch_size": 100, "workers": 1}
    rows = compare(agents=["capped-thompson(cap=best)", *agents], **user, **size).rows()
    assert rows[0]["share"] == pytest.approx(max(row["share"] for row in rows[1:]), abs=0.01)


def test_a_script_repeats_its_tail():
    assert Script((5, 6, 7), repeat_from=1).at(np.arange(6)).tolist() == [5, 6, 7, 6, 7, 6]


@pytest.mark.usefixtures("svg_only")
def test_a_fitted_file_runs_as_an_audience_with_the_usual_rivals(fitted, command, tmp_path):
    flags = "--runs", 2, "--impressions", 600, "--batch-size", 50, "--workers", 1
    done = command("compare", "--scenario", "mine.toml", *flags)
    assert "An audience" in done.stdout and "600 impressions in batches of 50" in done.stdout
    folder = tmp_path / "results/compare"
    agents = {row["agent"] for row in load_results(folder).summary()}
    assert {"audience-ts", "soft-cap", "capped-thompson", "thompson"} <= agents
    assert "Reward by position in the stay" in (folder / "report.html").read_text()
    assert (folder / "position.png").exists()

    done = command("compare", "--scenario", "mine.toml", "--runs", 1, "--agents", "ucb1")
    assert "One person" in done.stdout and "ucb1 serves one person at a time" in done.stdout
    assert not (folder / "position.png").exists()


def for_one_person(env, seed):
    return priming_agents.UCB1(env.action_space.n, seed=seed)


class SameWords:
    def __init__(self, env):
        self.act, self.update = lambda _: self.choose(), self.learn

    def choose(self):
        return 1

    def learn(self, action, reward):
        pass


@pytest.mark.parametrize(
    ("request_", "why"),
    [
        ({"agents": [SameWords]}, "SameWords serves one person"),
        ({"agents": "thompson,ucb1"}, "ucb1 serves one person"),
        ({"agents": [for_one_person]}, "for_one_person serves one person"),
        ({"agents": "thompson", "horizon": 30}, "a horizon was given"),
        ({"agents": "thompson", "benchmark": "paper"}, "the benchmark paper"),
    ],
)
def test_what_worked_on_a_file_with_no_stay_gives_the_same_numbers(fitted, request_, why):
    ours = compare(fitted, runs=1, workers=1, **request_)
    before = compare(runs=1, workers=1, **USER, **request_)
    assert [row["regret"] for row in ours.rows()] == [row["regret"] for row in before.rows()]
    assert why in ours.records[0]["note"]


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"agents": "ucb1", "impressions": 99}, "impressions needs an audience, but ucb1 serves"),
        ({"agents": "ucb1", "stay": 3}, "stay needs an audience, but ucb1 serves"),
        ({"agents": [Rested, "ucb1"]}, "Rested needs an audience, but ucb1 serves"),
        ({"agents": "ppo", "delay": 0}, "delay needs an audience, but ppo serves"),
        ({"agents": "thompson(nonsense=1)"}, "unknown thompson option"),
        ({"agents": "ucb1(nonsense=1)"}, "unknown ucb1 option"),
        ({"batch_size": 9, "stay": None}, "batch_size is for audiences"),
        ({"impressions": 9, "batch_size": 10}, "more than the 9 impressions"),
        ({"delay": -1}, "delay .* must be"),
    ],
)
def test_requests_that_cannot_be_met(fitted, request_, message):
    with pytest.raises(ValueError, match=message):
        compare(fitted, workers=1, **request_)


@pytest.mark.usefixtures("blank_figures")
def test_a_sweep_over_batch_sizes_resumes_and_reports(fitted, tmp_path):
    grid, out = tmp_path / "grid.toml", tmp_path / "out"
    text = 'scenarios = ["mine.toml"]\nagents = ["best-arm"]\nseeds = 2\nimpressions = %d\n'
    grid.write_text(text % 60 + "[grid]\nbatch_size = [1, 30]")
    first = sweep(grid, out, workers=1)
    assert [(row["impressions"], row["batch_size"]) for row in first.summary()] == [
        (60, 1),
        (60, 30),
    ]
    assert sweep(grid, out, workers=1).records == first.records
    grid.write_text(text % 90 + "[grid]\nbatch_size = [30]")
    sweep(grid, out, workers=1)
    assert (
        load_results(out).summary()[-1]["scenario"] == "mine.toml, batch_size=30 [impressions=90]"
    )
    assert report(first, out).read_text().count("<img") == 11
    run = next(out.glob("runs/*.json"))
    del (content := json.loads(run.read_text()))["records"][0]["audience"]
    run.write_text(json.dumps(content))
    with pytest.raises(ValueError, match="has no audience"):
        load_results(out)
