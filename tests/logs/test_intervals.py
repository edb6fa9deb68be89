"""Coverage and false alarms. benchmarks/fit_coverage.py measures the first on more logs."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fit_coverage
from common.simulated_audiences import Audience, simulate
from priming_gym import Model, best_sequence
from priming_gym.advice import as_json
from priming_gym.advice.comparison import compare_sequences
from priming_gym.logs import fit
from priming_gym.logs._check import conclusion
from priming_gym.logs._check.conclusion import judge
from priming_gym.person.evidence import Evidence
from priming_gym.person.scenario import load_scenario
from priming_gym.person.stay import Stay
from priming_gym.planning.value import Survival
from priming_gym.support.shrinkage import rate_draws

WORN = 0.6 ** np.arange(11)


def sequence_summary(model, evidence, survival, scale=1.0):
    return as_json.sequence(compare_sequences(model, evidence, scale, survival))


def inside(log, monkeypatch, **options):
    """The estimator and the study of a fit."""
    seen = []
    with monkeypatch.context() as patch:
        patch.setattr(conclusion, "judge", lambda *all: seen.append(all) or judge(*all))
        fit(log, **options)
    return seen[0][:2]


def lumpy(people, seed):
    """No priming. Each person is keen or not at each count, so their rows are far from
    independent, and a rate for each person does not make them so."""
    draw = np.random.default_rng(seed)
    items = draw.integers(3, size=(people, 60))
    counts = np.zeros_like(items)
    for back in (1, 2):
        counts[:, back:] += items[:, back:] == items[:, :-back]
    chance = np.take_along_axis(draw.choice([0.05, 0.75], (people, 3)), counts, 1)
    columns = {"user": np.indices(items.shape)[0], "ad": items}
    columns["click"] = 1 * (draw.random(items.shape) < chance)
    return pd.DataFrame({name: column.ravel() for name, column in columns.items()})


@pytest.mark.slow
def test_people_whose_rows_are_not_independent_raise_no_alarms_and_widen_the_intervals():
    fits = [fit(lumpy(250, seed), window=2) for seed in range(20)]
    assert sum(one.finding != "no effect" for one in fits) <= 1
    ends = [one.evidence.posterior.relative_to(0) for one in fits]
    errors = [np.std(one.evidence.posterior.curve_draws[:, 0, 1]) for one in fits]
    assert np.mean([(low <= 1) & (high >= 1) for _, low, high in ends]) >= 0.9
    assert np.mean(errors) > 0.025  # about 0.03 by person, and 0.012 for independent rows


@pytest.mark.slow
def test_one_log_in_a_hundred_raises_a_false_alarm(monkeypatch):
    """One log's errors, with estimates drawn afresh around no effect."""
    log = simulate(Audience(stickiness=0.3), 12_000, 0)
    estimator, study = inside(log, monkeypatch)
    effects = replace(study.guard, influence=0 * study.guard.influence)
    effects = replace(effects, unsettled=effects.independent)
    draws = np.random.default_rng(0).multivariate_normal(
        0 * effects.logs, effects.independent, 4000, check_valid="ignore"
    )
    alarms = 0
    for logs in draws:
        drawn = replace(effects, logs=logs)
        judgement = judge(estimator, study._replace(effects=drawn, guard=drawn), 1)
        alarms += judgement.finding == "effect"
    assert 15 <= alarms <= 45


@pytest.mark.slow
def test_intervals_hold_the_truth_and_their_own_estimates():
    hits = []
    for seed in range(80):
        world = fit_coverage.draw_world(seed, rows=15_000, items=(3, 10, 30, 60)[seed % 4])
        result = fit(world.log, memory=world.kinds["memory"], min_rows=30)
        if result.finding != "cannot tell":
            hits.append(
                fit_coverage.fit_hits(world, result) | fit_coverage.plan_hits(world, result)
            )
            assert agrees(result)
    held = fit_coverage.coverage(hits)
    assert len(hits) > 60 and held.pop("estimates") == 1
    assert min(held.values()) >= 0.86 and 0.9 <= np.mean(list(held.values())) <= 0.985, held


def agrees(result):
    """The answer's own intervals leave out 100% if, and only if, it is an effect."""
    answer = result.verdict.splitlines()[0].replace(",", "")
    ends = [map(int, pair) for pair in re.findall(r"(\d+)%? to (\d+)%", answer)]
    ends = [tuple(pair) for pair in ends]
    if result.finding == "effect":
        return any(high <= 100 or low >= 100 for low, high in ends)
    return 75 <= ends[0][0] <= 100 <= ends[0][1] <= 134


def test_no_effect_claims_no_more_of_a_thin_level_than_its_own_rows_show():
    result = fit(simulate(Audience(n_items=12, rate=0.4), 30_000, 0))
    _, low, high = result.evidence.posterior.relative_to(0)
    measured = np.flatnonzero(result.evidence.posterior.measured)[1:]
    binomial = 1.96 * np.sqrt(0.6 / 0.4 / result.rows[measured])
    assert result.finding == "no effect" and binomial.max() > 0.15
    assert ((high - low)[0, measured] / 2 > 0.9 * binomial).all()


def test_the_best_of_many_equal_items_is_not_flattered():
    audience = Audience(gate=0.4 ** np.arange(11), n_items=100, stay=30)
    log = simulate(audience, 30_000, 0)
    count = log.groupby(["user", "ad"]).cumcount().clip(upper=1)
    log["click"] = 1 * (np.random.default_rng(0).random(len(log)) < 0.1 * 0.4**count)
    result = fit(log, window=30)
    plan = sequence_summary(result.model, result.evidence, Survival(Stay.of(30), None))
    assert log.groupby("ad")["click"].mean().max() > 0.125
    assert (
        plan["total_low"] < min(3, plan["total"])
        and max(3, plan["total"]) < plan["total_high"] < 3.5
    )


def test_one_rate_with_many_counts_has_gammas_interval_and_an_outlier_is_kept():
    counts, exposures = np.array([400.0, *[100] * 50]), np.full(51, 1000.0)
    draws = rate_draws(counts, exposures, 4000, np.random.default_rng(0))
    exact = stats.gamma(400, scale=1e-3).ppf([0.025, 0.975])
    assert np.quantile(draws[:, 0], [0.025, 0.975]) == pytest.approx(exact, rel=0.01)
    assert draws[:, 1].std() < 0.004 < np.sqrt(100) / 1000


@pytest.fixture(scope="module")
def clicks():
    return simulate(Audience(gate=WORN, rate=0.3, stickiness=0.3), 8_000, 0)


@pytest.fixture(scope="module")
def plain(clicks):
    return fit(clicks)


@pytest.mark.parametrize("unit", [0.001, 250])
def test_the_unit_changes_nothing_but_the_unit(clicks, plain, unit, tmp_path, unrendered):
    money = clicks.drop(columns="click").assign(revenue=unit * clicks["click"])
    scaled = fit(money, out=tmp_path / "mine.toml")
    for name in ("gate", "gate_low", "gate_high"):
        assert getattr(scaled, name) == pytest.approx(getattr(plain, name), abs=2e-3)
    for name in ("means", "means_low", "means_high"):
        assert getattr(scaled, name) == pytest.approx(unit * getattr(plain, name), rel=5e-3)
    stored, reach = load_scenario(tmp_path / "mine.toml"), Survival(Stay.of(10), None)
    ours = sequence_summary(stored.model, stored.evidence, reach, stored.reward_scale)
    theirs = sequence_summary(plain.model, plain.evidence, reach)
    for name in ("total", "total_low", "total_high"):
        assert ours[name] == pytest.approx(unit * theirs[name], rel=5e-3)


@pytest.mark.parametrize("per_item", [False, True])
def test_the_file_gives_the_same_intervals(clicks, per_item, tmp_path, unrendered):
    result = fit(clicks, per_item=per_item, out=tmp_path / "mine.toml")
    posterior = load_scenario(tmp_path / "mine.toml").evidence.posterior
    assert posterior.means().high.tolist() == result.means_high.tolist()
    assert (
        posterior.gate(0).low[posterior.curve_of[0]].tolist()
        == np.atleast_2d(result.gate_low)[0].tolist()
    )


@pytest.mark.parametrize(
    ("part", "change", "message"),
    [
        ("posterior", {"curve": [1.0]}, r"posterior.curve has shape \(1,\)"),
        ("posterior", {"rewards": "many"}, "posterior.rewards must be a list of numbers"),
        ("posterior", {"dispersion": [0.0] * 6}, "each of evidence.posterior.dispersion"),
        ("posterior", {"item_of": [0] * 6}, r"posterior\] lacks item_curves, item_factors"),
        (None, {"posterior": 3}, r"posterior\] must be a table, got 3"),
        (None, {"gate_low": [1.5] * 11}, "gate_low must be a number from 0 to 1, got 1.5"),
        (None, {"rows": [0.5] * 11}, "rows must be whole numbers"),
        (None, {"logged_reward": "high"}, "logged_reward must be a number"),
        (None, {"fidning": "effect"}, "has no place for fidning"),
    ],
)
def test_damaged_evidence_is_refused(plain, part, change, message):
    table = plain.evidence.as_table()
    (table[part] if part else table).update(change)
    with pytest.raises(ValueError, match=f"{message}.*fit the log again"):
        Evidence.from_table(table, plain.model)


def test_a_rival_that_goes_past_the_log_gets_a_labelled_gain_too(command, tmp_path, unrendered):
    """Always showing one item soon earns half, but the log never shows a third in a row."""
    truth = Model(0.3 * np.linspace(0.6, 1.4, 12), [1] + [0.5] * 10)
    log = simulate(
        Audience(gate=truth.gate[0], n_items=12, stickiness=0.4, cap=2, rate=0.3), 20_000, 0
    )
    result = fit(log, out=tmp_path / "mine.toml")
    plan = sequence_summary(result.model, result.evidence, Survival(Stay.of(result.stay), None))
    always = plan["alternatives"][0]
    assert always["improvement"] == 0 and always["unseen_share"] == pytest.approx(23 / 25)
    labelled = always["improvement_as_measured"]
    gain = best_sequence(truth, 25).total / (0.42 * (1 + 24 / 2)) - 1
    assert gain / 2 < labelled["low"] < gain < labelled["high"] < 2 * gain
    printed = " ".join(command("plan", "--scenario", "mine.toml").stdout.split())
    assert (
        "if the response stays as last measured" in printed and "never or hardly reached" in printed
    )


def test_the_raw_rates_are_what_sql_gives(clicks, command, tmp_path):
    log = clicks[clicks.groupby("user").cumcount() < 11]
    log.to_csv(tmp_path / "log.csv", index=False)
    by_count = log.groupby(log.groupby(["user", "ad"]).cumcount())["click"].agg(["size", "mean"])
    lines = command("fit", "log.csv").stdout.splitlines()
    assert lines[0].startswith("Wear-out: a second showing within 10 impressions gets")
    assert len(lines) < 40
    for count in (0, 1):
        rows, rate = by_count.loc[count]
        assert [str(count), f"{rows:,.0f}", f"{rate:.3f}"] in [line.split()[:3] for line in lines]
