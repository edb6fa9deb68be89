"""People who quit, in `plan`, `compare` and `experiment`."""

import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from statsmodels.stats import proportion

import priming_agents
import priming_bench
from common.simulated_audiences import Audience, simulate
from priming_bench._runs.audience import Script
from priming_gym import best_sequence, plan
from priming_gym.logs import experiment, fit
from priming_gym.person.scenario import load_scenario

ONE_AD = {"means": [0.1], "gate": [1, 1], "fallback": 0.0, "quit": [0, 0.5], "stay": 4}


def settings(arguments):
    return [part for key, value in arguments.items() for part in ("--set", f"{key}={value}")]


def test_a_plan_by_hand(command):
    """Resting in between loses nobody, and the last round may as well be sent."""
    found = json.loads(command("plan", *settings(ONE_AD), "--json").stdout)["sequence"]
    assert (found["total"], found["quit_share"]) == pytest.approx((0.3, 0.5))
    rules = {rule["rule"]: (rule["total"], rule["quit_share"]) for rule in found["alternatives"]}
    assert rules["every-round"] == pytest.approx((0.1 * (1 + 1 + 0.5 + 0.25), 0.875))
    paces = {tuple(one["pace"].values())[:2]: one["total"] for one in found["paces"]}
    assert paces[1, 2] == pytest.approx(0.2)


def test_the_plan_opens_with_the_pace_and_draws_the_trade_off(command, tmp_path):
    printed = command("plan", "notifications", "--plot", "pace.png").stdout
    assert printed.startswith("Send in 3 of every 7 rounds: 3 in a row, then 4 off.")
    assert (tmp_path / "pace.png").read_bytes().startswith(b"\x89PNG")
    assert command("plan", "notifications", "--set", "quit=0.003").stdout.startswith(
        "Send in every"
    )
    assert command("plan", "notifications", "--set", "fallback=none").stdout.startswith(
        "Add --fallback 0"
    )
    assert command("plan", "notifications", "--fallback", 0.2).stdout.startswith("Send nothing.")


def test_the_flag_and_the_argument_are_one_fallback(command):
    person = settings({"means": [0.1], "gate": [1, 0.7, 0.3], "stay": 6})
    by_flag = command("plan", *person, "--fallback", 0.04, "--json").stdout
    assert by_flag == command("plan", *person, "--set", "fallback=0.04", "--json").stdout != ""


def test_quits_typed_into_a_fitted_scenario_keep_its_intervals(command, tmp_path):
    log = simulate(Audience(gate=[1, 0.6, 0.4], n_items=3, rate=0.3), 6_000, 0)
    fit(log, window=2, out=tmp_path / "mine.toml")
    text = "fallback = 0.0\nquit = [0.0, 0.05, 0.3]\n" + (tmp_path / "mine.toml").read_text()
    (tmp_path / "mine.toml").write_text(text)
    found = json.loads(command("plan", "mine.toml", "--json").stdout)["sequence"]
    assert found["total_low"] < found["total"] < found["total_high"]
    (tmp_path / "late.toml").write_text(text + "quit = 0.1\n")
    assert "move it to the top" in command("plan", "late.toml").stderr
    assert command("report", "mine.toml").returncode == 0
    assert (tmp_path / "mine.html").read_text().count("image/svg") == 3


def test_the_best_sequence_earns_and_loses_in_the_env_what_the_plan_says(command):
    found = json.loads(command("plan", "notifications", "--json").stdout)["sequence"]
    best = best_sequence(load_scenario("notifications").model, "geometric(60)")
    envs = gym.make_vec("Priming-v0", 4000, scenario="notifications")
    trace = priming_bench.run_audience(envs, Script(best.arms, best.repeat_from), 400_000, seed=0)
    assert trace.per_person == pytest.approx(found["total"], rel=0.03)
    assert trace.share == pytest.approx(1, abs=0.03)
    assert trace.quits / trace.people == pytest.approx(found["quit_share"], abs=0.012)


@pytest.mark.parametrize("observation", ["history", "one-hot"])
def test_a_paced_rival_keeps_its_pace(observation):
    envs = gym.make_vec(
        "Priming-v0", 1, scenario="notifications", quit=0, stay=50, observation=observation
    )
    agent, seen, sent = (
        priming_agents.make("thompson", envs, pace="3 on, 4 off"),
        envs.reset()[0],
        [],
    )
    for _ in range(21):
        (arms, _), before = agent.choose(seen), seen
        seen, rewards, *_ = envs.step(arms)
        agent.learn(before, arms, rewards)
        sent.append(int(arms[0] < 4))
    assert sent == [1, 1, 1, 0, 0, 0, 0] * 3
    with pytest.raises(ValueError, match='pace must be like "1 in 3"'):
        priming_agents.make("thompson", envs, pace="often")


def test_compare_takes_the_advised_pace_and_names_the_fix_for_one_that_is_too_long():
    def run(pace):
        agents = [{"name": "thompson", "pace": pace}]
        return priming_bench.compare("notifications", agents, runs=1, impressions=500, workers=1)

    with pytest.raises(ValueError, match='^the last 5 rounds .* as the pace "3 on, 4 off"'):
        run("3 in 7")
    assert "3 on, 4 off" in run(plan("notifications").best.simplest.setting).summary()[0]["agent"]


@pytest.mark.slow
def test_driving_people_away_does_not_look_good(tmp_path):
    agents = ["thompson", "thompson(pace=best)"]
    results = priming_bench.compare(
        "notifications", agents, runs=1, impressions=15_000, workers=1, out=tmp_path
    )
    paced, hasty = results.summary()
    assert hasty["agent"] == "thompson" and hasty["reward_per_round"] > paced["reward_per_round"]
    assert hasty["share"] < 0.5 < paced["share"]
    assert hasty["quit_share"] > 0.7 > 0.3 > paced["quit_share"]
    assert "<th>quit</th>" in priming_bench.report(results, tmp_path).read_text().replace(
        ' scope="col"', ""
    )
    assert priming_bench.load_results(tmp_path).summary() == results.summary()


@pytest.mark.parametrize("stay", ["geometric(60)", None])
def test_one_persons_agents_say_why_they_do_not_compare(stay):
    with pytest.raises(ValueError, match="ucb1 serves one person at a time"):
        priming_bench.compare("notifications", ["ucb1"], stay=stay)


def test_quits_in_an_experiment_against_statsmodels(command, tmp_path):
    user, round_ = np.indices((600, 4)).reshape(2, -1)
    quits = (round_ == 3) & (user % 300 < np.where(user < 300, 30, 60))
    log = pd.DataFrame({"user": user, "arm": np.where(user < 300, "old", "new"), "gone": quits})
    log["click"] = np.random.default_rng(0).integers(2, size=len(log))
    old, new = experiment(log, group="arm", quit="gone").rows()
    assert (old["quits"], new["quit_share"], new["quits_per_row"]) == (30, 0.2, 0.05)
    wilson = proportion.proportion_confint(60, 300, method="wilson")
    assert (new["quit_share_low"], new["quit_share_high"]) == pytest.approx(wilson)
    newcombe = proportion.confint_proportions_2indep(60, 300, 30, 300, method="newcomb")
    assert (new["quit_difference_low"], new["quit_difference_high"]) == pytest.approx(newcombe)
    log.to_csv(tmp_path / "log.csv", index=False)
    printed = command("experiment", "log.csv", "--group", "arm", "--quit", "gone").stdout
    assert "20.0% of the people in new quit, against 10.0% in old: more" in printed
    assert (
        "the other way round"
        in experiment(log.assign(gone=~quits), group="arm", quit="gone").verdict
    )
    with pytest.raises(ValueError, match="holds 'maybe'"):
        experiment(log.assign(gone="maybe"), group="arm", quit="gone")


def test_a_burst_comes_with_what_it_assumes_and_the_best_even_pace():
    advice = plan("notifications")
    pacing, text = advice.best.pacing, " ".join(str(advice).split())
    evens = [one for one in pacing.fixed if is_spread_out(one.pace.pattern)]
    assert pacing.even == max(evens, key=lambda one: one.total).pace == (1, 2, True)
    assert "bursts assumes" in text and "take the best even pace. Send in 1 of every 2" in text
    assert advice.best.rules["even-pace"].reward.value < advice.best.rules["pace"].reward.value
    assert "bursts" not in str(plan("notifications", quit=0.003))


def is_spread_out(pattern):
    sends = np.flatnonzero(pattern * 2)
    return np.ptp(np.diff(sends)) <= 1
