"""The statistics of the fit. test_audiences.py has the logs that mislead one."""

import itertools
import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from common.simulated_logs import simulate_log
from priming_bench import fit
from priming_gym import Benchmark, Model, PrimingEnv, solve
from priming_gym.person.evidence import Evidence
from priming_gym.person.scenario import load_scenario

USER = PrimingEnv(means=np.linspace(0.05, 0.4, 10)).model
UNPRIMED = Model(USER.means, np.ones(11))
SIZES = [1, 3, 40, 1500], [1, 4, 200], [1, 2, 12], [1, 5, 10_000]  # rows, users, items, times
OPTIONS = {"window": [1, 10, 60, "2d"], "memory": ["count", "recency"], "per_item": [False, True]}


def frame(model, n_users, length=50, seed=0, **options):
    return pd.DataFrame(simulate_log(model, n_users, length, seed, **options))


def test_a_known_user_is_recovered():
    result = fit(frame(USER, 6000))
    assert np.abs(result.gate - USER.gate[0])[result.rows >= 5000].max() < 0.05
    assert result.model.means == pytest.approx(USER.means, abs=0.02)
    assert Benchmark(USER, "", solve(result.model).cycle).gain >= 0.98 * solve(USER).gain
    assert result.log_loss.priming < result.log_loss.no_priming - result.log_loss.margin
    assert "depends on recent repeats" in result.verdict


@pytest.mark.slow
def test_intervals_cover():
    fits = [fit(frame(USER, 400, seed=seed)) for seed in range(16)]
    covered = [(one.gate_low <= USER.gate[0]) & (USER.gate[0] <= one.gate_high) for one in fits]
    assert 0.9 < np.mean(covered) < 0.985


def test_targeting_of_keen_users_does_not_pass_for_wear_in():
    log = frame(UNPRIMED, 2000, targeting=True)
    result = fit(log)
    rates = result.cell_rewards.sum(axis=0) / result.cell_rows.sum(axis=0)
    assert rates[9] > 1.4 * rates[0]
    assert result.gate.min() > 0.95
    assert "no effect" in result.verdict


def test_per_item_gates_follow_their_own_data_or_else_the_shared_gate():
    gates = np.array([[1, 0.8, 0.5, 0.2], [0.2, 0.6, 1, 1], [0.5, 1, 1, 0.5]])
    assert fit(frame(Model([0.4] * 3, gates), 2000), window=3, per_item=True).gate == pytest.approx(
        gates, abs=0.06
    )
    alike = fit(frame(USER, 1500), per_item=True)
    assert np.ptp(alike.gate, axis=0).max() < 0.1


def test_items_whose_effects_cancel_out_are_still_an_effect():
    log = frame(Model([0.4, 0.4], [[1, 0.75, 0.5], [0.5, 0.75, 1]]), 400)
    assert [fit(log, window=2, per_item=on).finding for on in (False, True)] == [
        "no effect",
        "effect",
    ]


def test_unseen_counts_carry_on_and_rare_items_are_not_arms():
    log = frame(Model([0.4, 0.3, 0.3], 0.7 ** np.arange(11)), 8000, length=4)
    log.loc[log.index[::1000], ["ad", "click"]] = "lucky", 1
    result = fit(log)
    assert "lucky" not in result.model.arm_names
    assert (result.rows_used, result.rows[4:].sum()) == (32_000, 0)
    assert result.model.gate[0, 3:] == pytest.approx([0.343] * 8, abs=0.07)
    assert (result.gate_low[4:].max(), result.gate_high[4:].min()) == (0, 1)


def test_after_no_effect_the_scenario_is_flat_and_the_plan_is_the_best_item(tmp_path, unrendered):
    result = fit(frame(UNPRIMED, 1000, length=6), out=tmp_path / "mine.toml")
    scenario = load_scenario(tmp_path / "mine.toml")
    assert (scenario.evidence.finding, scenario.evidence.verdict) == ("no effect", result.verdict)
    assert scenario.model.gate.min() == scenario.evidence.gate.min() == result.gate.min() == 1
    assert set(solve(scenario.model).cycle) == {scenario.model.means.argmax()}
    assert scenario.stay.mean == 6


@pytest.mark.slow
def test_the_held_out_loss_favours_neither_model_without_an_effect():
    logs = [frame(USER, 200, seed=seed) for seed in range(5)]
    shuffled = [
        log.assign(click=np.random.default_rng(0).permutation(log["click"])) for log in logs
    ]
    losses = np.array([fit(log).log_loss for log in shuffled])
    differences = losses[:, 0] - losses[:, 1]
    assert (np.abs(differences) <= losses[:, 2]).all()
    assert np.median(differences) == 0


def test_with_no_repeats_the_held_out_loss_is_the_same_under_both_models():
    log = frame(USER, 100, length=10)
    log["ad"] = (log["user_id"] + log.index) % 10
    result = fit(log, min_rows=10)
    assert result.finding == "cannot tell" and "nothing is repeated" in result.verdict
    assert result.log_loss.priming == result.log_loss.no_priming


def test_a_lucky_thin_level_keeps_a_wide_interval():
    log = frame(UNPRIMED, 1000, length=6)
    repeats = log.groupby(["user_id", "ad"]).cumcount()
    log.loc[repeats == 5, "click"] = 1
    result = fit(log[(repeats < 5) | (repeats.eq(5).cumsum() <= 8)])
    assert result.rows[5] == 8 and result.gate_low[5] < 0.6


def test_renaming_the_items_of_slates_changes_nothing():
    draw = np.random.default_rng(0)
    slates = draw.random((300, 5, 30)).argsort(axis=2)[..., :12]
    again = (slates[:, 1:, :, None] == slates[:, :-1, None]).any(axis=3)
    chance = np.where(np.insert(again, 0, False, axis=1), 0.15, 0.3)
    user, visit, _ = np.indices(slates.shape).reshape(3, -1)
    clicks = (draw.random(chance.shape) < chance).ravel()
    log = pd.DataFrame({"user": user, "ts": 1_700_000_000 + 3601 * visit + user, "click": clicks})
    first, second = (fit(log.assign(ad=ads.ravel() + 10)) for ads in (slates, 29 - slates))
    assert first.gate[:2] == pytest.approx([1, 0.5], abs=0.05)
    assert (first.gate.tolist(), first.log_loss) == (second.gate.tolist(), second.log_loss)
    assert first.model.means.tolist() == second.model.means[::-1].tolist()


def test_a_fit_replaces_only_its_own_files(tmp_path):
    log, out = frame(USER, 50), tmp_path / "mine.toml"
    for theirs in (out, tmp_path / "mine-gate.svg"):
        theirs.write_text("mine")
        with pytest.raises(ValueError, match="--overwrite"):
            fit(log, out=out)
        assert theirs.read_text() == "mine"
        theirs.unlink()
    out.write_text("mine")
    fit(log, out=out, overwrite=True)
    assert fit(log, window=3, out=out).model == load_scenario(out).model


@pytest.mark.parametrize(
    ("n_users", "length", "per_item"),
    [(1, 300, False), (300, 1, False), (12, 8, True), (300, 1, True)],
)
def test_too_few_data_are_called_so(n_users, length, per_item):
    result = fit(
        frame(Model([0.4, 0.3], USER.gate[0]), n_users, length), min_rows=5, per_item=per_item
    )
    assert result.finding == "cannot tell" and "It lacks" in result.verdict
    assert json.loads(json.dumps(result.as_dict(), allow_nan=False))["p_value"] is None


@pytest.mark.parametrize("seed", range(12))
def test_any_small_log_gives_a_sound_fit(seed):
    draw = np.random.default_rng(seed)
    rows, users, items, times = (draw.choice(sizes) for sizes in SIZES)
    rewards = [draw.random(rows) < 0.1, np.ones(rows), draw.random(rows) * 1e-4][seed % 3] * 1.0
    rewards[0] = rewards.max() or 1
    step = draw.choice([977, 86_400])
    ts = 86_400 * 19_000 + step * draw.integers(times, size=rows)
    log = pd.DataFrame({"user": draw.integers(users, size=rows), "ts": ts, "reward": rewards})
    log["ad"] = draw.integers(items, size=rows)
    options = {key: values[draw.integers(len(values))] for key, values in OPTIONS.items()}
    result = fit(log, min_rows=1, keep_duplicates=True, keep_users=True, **options)
    json.dumps(result.as_dict(), allow_nan=False)
    assert (result.gate_low <= result.gate).all() and (result.gate <= result.gate_high).all()
    assert Evidence.from_table(result.evidence.as_table(), result.model).finding != "effect"


@pytest.mark.parametrize("per_item", [False, True])
def test_from_a_log_to_a_plan(command, tmp_path, per_item):
    names = ['a"b', "007", "$x^$\n[y]"]
    frame(Model([0.5, 0.4, 0.05], USER.gate[0], names), 400).to_csv(
        tmp_path / "log.csv", index=False
    )
    flags = ["--per-item"] if per_item else []
    printed = command("fit", "log.csv", "--out", "mine.toml", "--verbose", *flags).stdout
    assert "association only" in printed and "Held-out log loss" in printed
    model = gym.make("Priming-v0", scenario=tmp_path / "mine.toml").unwrapped.model
    assert model == fit(tmp_path / "log.csv", per_item=per_item).model
    assert (tmp_path / "mine-gate.png").exists()
    planned = json.loads(command("plan", "--scenario", "mine.toml", "--json").stdout)["arms"]
    assert {arm["name"] for arm in planned} == set(itertools.islice(names, 2))
