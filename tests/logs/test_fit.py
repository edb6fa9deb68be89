"""The statistics of the fit. test_fit_files.py covers reading."""

import itertools
import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from priming_bench import fit
from priming_gym import Benchmark, Model, PrimingEnv, solve
from priming_gym.logs._count import count_repeats
from priming_gym.logs._estimate.effects import fit_effects, uncertainty
from priming_gym.logs._read import read_log
from priming_gym.logs._read.options import ReadOptions
from simulated_logs import simulate_log

USER = PrimingEnv(means=np.linspace(0.05, 0.4, 10)).model
UNPRIMED = Model(USER.means, np.ones(11))


def frame(model, n_users, length=50, seed=0, **options):
    return pd.DataFrame(simulate_log(model, n_users, length, seed, **options))


def impressions(log, window):
    read = read_log(log, ReadOptions())
    return count_repeats(read, window), read.duplicates


@pytest.mark.parametrize("seed", range(6))
def test_counts_against_a_literal_version(seed):
    draw, window = np.random.default_rng(seed), seed + 1
    rows = list(map(tuple, draw.integers([4, 25, 3, 2], size=(200, 4)).tolist()))
    ordered = sorted(set(rows))
    expected = [
        [other[2] for other in ordered if other[0] == user and other[1] < time][-window:].count(
            item
        )
        for user, time, item, _ in ordered
    ]
    data, duplicates = impressions(
        pd.DataFrame(rows, columns=["user", "time", "item", "click"]), window
    )
    assert (data.counts.tolist(), duplicates) == (expected, len(rows) - len(ordered))


def test_the_regression_against_one_with_a_dummy_for_each_user():
    log = frame(Model([0.5, 0.3], [0.5, 1, 0.7]), 25, 60)
    data, *_ = impressions(log, 2)
    x = np.hstack([np.eye(25)[data.users], np.eye(2)[data.items, 1:], np.eye(3)[data.counts, 1:]])
    weights = np.zeros(x.shape[1])
    for _ in range(40):
        fitted = np.exp(x @ weights)
        bread = np.linalg.inv(x.T * fitted @ x)
        weights += bread @ x.T @ (data.rewards - fitted)
    scores = np.eye(25)[data.users].T @ (x * (data.rewards - fitted)[:, None])
    effects, contrast = fit_effects(data, (2, 3)), np.array([[-1, 1, 0], [-1, 0, 1]])
    assert contrast @ np.log(effects.by_count) == pytest.approx(weights[-2:], abs=1e-3)
    clustered = contrast @ uncertainty(data, effects).clustered @ contrast.T
    assert clustered == pytest.approx((bread @ scores.T @ scores @ bread)[-2:, -2:], rel=0.01)


def test_a_known_user_is_recovered():
    result = fit(frame(USER, 10_000))
    assert np.abs(result.gate - USER.gate[0])[result.rows >= 5000].max() < 0.05
    assert result.model.means == pytest.approx(USER.means, abs=0.02)
    assert Benchmark(USER, "", solve(result.model).cycle).gain >= 0.98 * solve(USER).gain
    assert result.log_loss.priming < result.log_loss.no_priming - result.log_loss.margin
    assert "depends on recent repeats" in result.verdict


@pytest.mark.slow
def test_intervals_cover():
    fits = [fit(frame(USER, 400, seed=seed)) for seed in range(60)]
    covered = [(one.gate_low <= USER.gate[0]) & (USER.gate[0] <= one.gate_high) for one in fits]
    assert 0.9 < np.mean(covered) < 0.985


def test_targeting_of_keen_users_does_not_pass_for_wear_in():
    log = frame(UNPRIMED, 6000, targeting=True)
    data, *_ = impressions(log, 10)
    assert data.rewards[data.counts >= 8].mean() > 1.4 * data.rewards[data.counts == 0].mean()
    result = fit(log)
    assert result.gate.min() > 0.95
    assert "no effect" in result.verdict


def test_per_item_gates_follow_their_own_data_or_else_the_shared_gate():
    gates = np.array([[1, 0.8, 0.5, 0.2], [0.2, 0.6, 1, 1], [0.5, 1, 1, 0.5]])
    assert fit(frame(Model([0.4] * 3, gates), 4000), window=3, per_item=True).gate == pytest.approx(
        gates, abs=0.06
    )
    alike = fit(frame(USER, 1500), per_item=True)
    assert np.ptp(alike.gate, axis=0).max() < 0.1


def test_unseen_counts_and_rare_items_do_not_attract_the_planner():
    log = frame(UNPRIMED, 4000, length=4)
    log.loc[log.index[::1000], ["ad", "click"]] = "lucky", 1
    result = fit(log)
    assert "lucky" not in result.model.arm_names
    assert (result.rows_used, result.rows[4:].sum(), result.model.gate[:, 4:].max()) == (
        16_000,
        0,
        0,
    )
    cycle = solve(result.model).cycle * 20
    assert max(cycle[t - 10 : t].count(cycle[t]) for t in range(10, len(cycle))) <= 3


@pytest.mark.parametrize(
    ("n_users", "length", "per_item"),
    [(1, 300, False), (300, 1, False), (12, 8, True), (300, 1, True)],
)
def test_too_few_data_are_called_so(n_users, length, per_item):
    result = fit(
        frame(Model([0.4, 0.3], USER.gate[0]), n_users, length), min_rows=5, per_item=per_item
    )
    assert "too few" in result.verdict
    assert json.loads(json.dumps(result.as_dict(), allow_nan=False))["p_value"] is None


@pytest.mark.parametrize("per_item", [False, True])
def test_from_a_log_to_a_plan(cli, tmp_path, per_item):
    names = ['a"b', "007", "$x^$\n[y]"]
    frame(Model([0.5, 0.4, 0.05], USER.gate[0], names), 400).to_csv(
        tmp_path / "log.csv", index=False
    )
    printed = cli("fit", "log.csv", "--out", "mine.toml", *["--per-item"] * per_item).stdout
    assert "association only" in printed and "Held-out log loss" in printed
    model = gym.make("Priming-v0", scenario=tmp_path / "mine.toml").unwrapped.model
    assert model == fit(tmp_path / "log.csv", per_item=per_item).model
    assert (tmp_path / "mine-gate.png").exists()
    planned = json.loads(cli("plan", "--scenario", "mine.toml", "--json").stdout)["arms"]
    assert {arm["name"] for arm in planned} == set(itertools.islice(names, 2))
