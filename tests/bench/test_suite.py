import functools
import json
import types

import gymnasium as gym
import numpy as np
import pytest

import priming_bench
import priming_gym
from priming_bench._suite.entries import read_baselines
from priming_bench._suite.interval import score_and_margin
from priming_gym.person.tasks import TASKS_BY_ID

TASKS = list(TASKS_BY_ID.values())
SMALL = {"tasks": "Thresholds", "people": 4, "workers": 1}


class Stubborn:
    def __init__(self, env):
        pass

    def act(self, observation):
        return 0

    def update(self, action, reward):
        pass


def own_scores(results):
    return {row["agent"]: row["score"] for row in results.summary()}


def test_a_score_by_hand():
    scores = []
    for instance in TASKS_BY_ID["Priming/Thresholds-v0"].held_out[:4]:
        model = gym.make("Priming/Thresholds-v0", resample=False, instance_seed=instance).model
        earned = sum(model.values[0, min(t, 6)] for t in range(200))
        # Choosing at random, an arm's count is binomial.
        counts, at_random = np.ones(1), 0.0
        for t in range(200):
            at_random += model.values.mean(axis=0)[: len(counts)] @ counts
            counts = np.convolve(counts, [0.8, 0.2]) if t < 6 else counts
        best = priming_gym.benchmark(model).expected_reward(200)
        scores.append((earned - at_random) / (best - at_random))
    found = own_scores(priming_bench.suite([Stubborn, "optimal"], **SMALL))
    assert found == pytest.approx({"optimal": 1, "Stubborn": np.mean(scores)})


def test_greedy_serves_an_audience_too():
    people = {"means": [0.9, 0.5], "gate": [1, 0.5, 0.1], "stay": 4, "impressions": 8}
    (row,) = priming_bench.compare(agents="greedy", runs=1, workers=1, **people).summary()
    assert row["reward_per_person"] == pytest.approx(0.9 + 0.5 + 0.45 + 0.45)


def test_random_scores_nothing_under_every_memory():
    results = priming_bench.suite("random", tasks="WearIn,Rests,RareClicks", people=6, workers=1)
    assert [row["score"] for row in results.rows()] == pytest.approx([0, 0, 0], abs=0.04)


def test_an_agent_is_built_on_the_training_env_and_a_trainer_is_called_once_a_run():
    envs, budgets, lives = [], [], []

    def factory(env):
        envs.append(env)
        return Stubborn(env)

    class Counting(Stubborn):
        rounds = 0

        def act(self, observation):
            self.rounds += 1
            return int(self.rounds > 200)  # another arm, if it has met someone before

    def train(env, train_steps, seed):
        envs.append(env)
        budgets.append((train_steps, seed))
        lives.append(Counting(env))
        return lives[-1]

    results = priming_bench.suite([factory, train], train_steps=77, **SMALL)
    assert budgets == [(77, 0), (77, 1), (77, 2)] and len(envs) > 4 + 3
    held_out = TASKS_BY_ID["Priming/Thresholds-v0"].held_out
    for env in envs:
        assert env.scenario.resample and env.scenario.arguments["instance_seed"] not in held_out
    rows = {row["agent"]: row for row in results.summary()}
    assert rows["train"]["score"] == pytest.approx(rows["factory"]["score"])
    assert [rows["train"][key] for key in ("protocol", "train_steps", "runs")] == ["trained", 77, 3]


def test_a_failed_run_leaves_no_score():
    def fragile(env, train_steps, seed):
        assert (env.scenario.arguments["memory"], seed) != ("count", 1)
        return Stubborn(env)

    with pytest.raises(priming_bench.RunError, match="fragile failed in 1 run") as caught:
        priming_bench.suite([fragile], tasks="Thresholds,RareClicks", people=2, workers=1)
    results = caught.value.results
    assert own_scores(results) == {"fragile": None}
    assert [row["score"] is None for row in results.rows()] == [True, False]
    assert "failed" in str(results)


def steps_the_env(env, total_timesteps=5):
    env.reset(seed=0)
    env.step(0)
    return Stubborn(env)


@pytest.mark.parametrize(
    ("trainer", "message"),
    [
        (steps_the_env, "parameter named train_steps"),
        (lambda env, steps: Stubborn(env), "budget is named train_steps"),
        (lambda train_steps: None, "the env first"),
        (lambda env, train_steps: None, "must return the agent"),
        (lambda env, train_steps: Stubborn, "must return the agent"),
    ],
)
def test_a_trainers_slips_are_named(trainer, message):
    with pytest.raises(priming_bench.RunError, match=message):
        priming_bench.suite([trainer], runs=1, **SMALL)


def test_a_trainer_keeps_its_own_budget_and_hears_of_a_blind_observation():
    trainer = functools.partial(lambda env, train_steps: Stubborn(env), train_steps=9)
    results = priming_bench.suite([trainer], train_steps=50, observation="counts", runs=1, **SMALL)
    assert results.summary()[0]["train_steps"] == 9 and "shows no rewards" in str(results)


def test_the_command_writes_and_resumes(command, tmp_path, pdf_only):
    call = "suite", "--agents", "ucb1", "--tasks", "Thresholds", "--people", 3, "--workers", 1
    printed, folder = command(*call).stdout, tmp_path / "results/suite"
    assert "not the suite's score" in " ".join(printed.split())
    assert "rotation-ts (baseline)" in printed
    assert r"\toprule" in (folder / "suite.tex").read_text()
    assert b"Type3" not in (folder / "suite.pdf").read_bytes()
    assert "mean of 3 held-out people" in str(priming_bench.load_results(folder))

    again = command(*call, "--json")
    assert "1 runs already stored, 0 to do" in again.stderr
    (row,) = (row for row in json.loads(again.stdout)["summary"] if row["agent"] == "ucb1")
    assert row["partial"] and not row["baseline"]

    (folder / "suite.tex").write_text("mine")
    assert command(*call).returncode == 2 and (folder / "suite.tex").read_text() == "mine"
    assert all(task in command("suite", "--list").stdout for task in priming_gym.TASKS)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"tasks": "Threshold"}, "Did you mean 'Thresholds'"),
        ({"tasks": []}, "unknown task"),
        ({"people": 1}, "people"),
        ({"observation": "stats"}, "statistics"),
        ({"agents": "ucb1(speed=2)"}, "speed"),
        ({"train_steps": 100}, "no agent is a trainer"),
    ],
)
def test_bad_requests(keywords, message):
    with pytest.raises(ValueError, match=message):
        priming_bench.suite(**{"agents": "ucb1"} | keywords)


@pytest.mark.parametrize(
    ("n_tasks", "runs", "spread"), [(7, 1, 0), (7, 3, 0.05), (1, 3, 0.05), (1, 3, 0.005)]
)
def test_the_interval_covers(n_tasks, runs, spread, monkeypatch):
    """People's scores are skewed, and one task's trainings vary far more than the others'."""
    monkeypatch.setattr("priming_bench._suite.interval._RESAMPLES", 60)
    draw, covered = np.random.default_rng(0), 0
    for _ in range(300):
        tasks = [
            0.2 * (1 - draw.exponential(size=40))
            + draw.normal(0, spread * (1 if task else 3), (runs, 1))
            + draw.normal(0, 0.1, (runs, 40))
            for task in range(n_tasks)
        ]
        score, margin = score_and_margin(tasks)
        covered += abs(score) <= margin
    assert 0.9 <= covered / 300 <= 0.99


def test_stored_baselines_come_out_again():
    agents = ["greedy", "random", "ucb1", "thompson", "wiwo-ucb", "rotation-ts"]
    results = priming_bench.suite(agents, tasks="WearInOut,Habituation", people=3, workers=1)
    stored = {entry.agent: entry.scores for entry in read_baselines(TASKS)}
    for run in results.records:  # if an agent has changed, run benchmarks/suite_baselines.py for it
        expected = stored[run["agent"]][run["scenario"]][0, :3]
        assert run["held_out"]["scores"] == pytest.approx(expected, abs=1e-4)


def test_the_tasks_leave_something_to_learn():
    entries = {entry.agent: entry for entry in read_baselines(TASKS)}
    assert all(entry.score_on(TASKS)[0] < 0.85 for entry in entries.values())
    assert sum(entries["greedy"].score_on([task])[0] < 0.5 for task in TASKS) > len(TASKS) / 2
    for task in (task for task in TASKS if task.arguments.get("horizon") == 200):
        assert entries["ppo"].score_on([task])[0] > entries["rotation-ts"].score_on([task])[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ppo", "recurrent-ppo"])
def test_a_policy_scores_the_same_on_all_people_at_once_as_on_each(name):
    from priming_agents import rl

    trained = rl.train(
        name, gym.make("Priming/Thresholds-v0"), 1, seed=0, num_envs=4, batch_size=64
    )
    for weights in trained.model.policy.parameters():  # so that it heeds what it sees
        weights.data *= 3
    policy = rl.TrainedPolicy(trained.model, sample=False)

    def each(env):
        own = rl.TrainedPolicy(policy.model)
        return types.SimpleNamespace(act=own.act, update=own.update)

    agents = {"at once": policy, "each": each}
    results = priming_bench.suite(agents, **SMALL | {"people": 2})
    at_once, each = (record["held_out"]["scores"] for record in results.records)
    assert at_once == pytest.approx(each) and len(set(results.records[0]["strip"])) > 1
