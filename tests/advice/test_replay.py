"""Under a window by the clock, `plan` values rules at the log's own times."""

import json
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w

import priming_bench
from common.clock_audiences import draw_audience, log_of, rule_of, value_of
from priming_gym import Model, plan
from priming_gym.advice.replay import compare_replays
from priming_gym.logs import fit
from priming_gym.person.evidence import Arrivals
from priming_gym.person.scenario import load_scenario
from priming_gym.planning.replay import Replay
from priming_gym.planning.rules import Cap

FROZEN = Path(__file__).parents[1] / "bench/formats" / "scenario-v3-clock.toml"


def literally(model, times, span, scores, cap, part):
    shown, levels = [], []
    weights = model.memory.ticks / model.memory.ticks.sum() * model.window
    for now in times:
        options = {}
        for arm in range(model.n_arms):
            ages = np.array(
                [now - then for one, then in zip(shown, times, strict=False) if one == arm]
            )
            rounds = (
                np.ceil(ages[(ages > 0) & (ages <= span)] * model.window / span).astype(int) - 1
            )
            if model.memory.spec == "recency":
                level = min(rounds, default=model.window)
            else:
                level = min(int(weights[rounds].sum() + 0.5), model.window)
            if (0 not in ages and (ages <= part * span).sum() < cap) or arm == model.n_items:
                options[arm] = level
        arm = max(options, key=lambda arm: scores[arm, options[arm]], default=model.n_arms)
        shown.append(arm)
        levels.append(options.get(arm, 0))
    return shown, levels


@pytest.mark.parametrize("memory", ["count", "recency", "decay(2)"])
@pytest.mark.parametrize("fallback", [None, 0.1])
@pytest.mark.parametrize(("cap", "part"), [(1, 1), (2, 1), (1, 0.25), (1000, 1)])
def test_it_equals_a_literal_replay(memory, fallback, cap, part):
    draw = np.random.default_rng(0)
    model = Model(draw.random(3), draw.random((3, 5)), memory=memory, fallback=fallback)
    # Whole gaps, so that some showings share a slate and some are exactly one span old.
    gaps = [np.append(0.0, draw.integers(0, 5, size)) for size in (40, 0, 25)]
    replay = Replay(model, Arrivals(gaps, np.array([2.0, 1, 1]), 0), span=8)
    scores = model.means[:, None] * model.gate
    expected = np.hstack([literally(model, one.cumsum(), 8, scores, cap, part) for one in gaps])
    plays = replay.run(scores, Cap(cap, seconds=8 * part))
    assert np.array_equal(plays[:2], expected)
    assert plays.amounts[[0, 41]] == pytest.approx([0.5 / 41, 0.25])
    never_binds = Cap(replay.most_within(8 * part), seconds=8 * part)
    assert np.array_equal(replay.run(scores, never_binds), replay.run(scores))


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """About six impressions a day, so most stays start with much remembered."""
    gate = np.array([0.3, 0.6, 1, 1, 0.7, 0.4, 0.2, 0.1])
    audience = draw_audience(0)._replace(means=np.array([0.3, 0.24, 0.15, 0.12]), gate=gate)
    audience = audience._replace(a_day=6, days=14, busyness=0.0, burst=1)
    path = tmp_path_factory.mktemp("clock") / "mine.toml"
    fit(log_of(audience, 60_000, 0), window="24h", out=path)
    return audience, path


@pytest.mark.slow
def test_the_advice_and_its_gain_are_right_when_people_come_back_within_the_span(fitted):
    audience, path = fitted
    replay = plan(path).replay
    truth = {cap: value_of(audience, rule_of(audience, cap)) for cap in (3, 4, 5)}
    assert (replay.simplest.name, replay.best_cap.plays) == ("cap", max(truth, key=truth.get))
    low, high = replay.over_the_log.as_measured
    assert low < max(truth.values()) / value_of(audience, None) - 1 < high < low + 0.1


def test_the_text_and_the_page_give_the_replay(fitted, command, tmp_path):
    printed = " ".join(command("plan", fitted[1], "--verbose").stdout.split())
    assert printed.startswith("Use a frequency cap for each item: at most 4 in 24h.")
    assert "proven" not in printed and "All caps that were tried" in printed
    assert command("report", fitted[1], "--fallback", 0.9, "--out", "page.html").returncode == 0
    page = (tmp_path / "page.html").read_text()
    assert "valued at the log" in page and "Show nothing: the fallback earns more" in page


def test_figures_that_forget_between_stays_say_so(fitted, command):
    summary = json.loads(command("plan", fitted[1], "--set", "stay=5", "--json").stdout)
    assert "replay" not in summary and "can be far off" in summary["cautions"][0]
    results = priming_bench.compare(fitted[1], ["best-arm"], runs=1, impressions=100, workers=1)
    assert "use priming-gym plan" in str(results)


def test_stays_that_are_far_apart_keep_the_whole_plan():
    audience = draw_audience(0)._replace(days=0.5)
    assert fit(log_of(audience, 5000, 0), window="24h").evidence.arrivals is None


def test_a_stored_sample_of_times_opens_and_damage_is_named(tmp_path):
    assert plan(FROZEN).replay.best_cap.plays == 2
    (damaged := tmp_path / "damaged.toml").write_text(
        FROZEN.read_text().replace("weights = [", "weights = [1,")
    )
    with pytest.raises(ValueError, match="a list of gaps for each weight"):
        load_scenario(damaged)


def test_a_slate_is_filled_with_distinct_items(tmp_path):
    draw, means = np.random.default_rng(0), np.array([0.5, 0.4, 0.3, 0.2, 0.1])
    items = draw.random((1000 * 10, 5)).argsort(axis=1)[:, :2].ravel()
    hours = draw.integers(72 * 3600, size=1000 * 10).repeat(2)
    log = pd.DataFrame({"user": np.arange(1000).repeat(20), "ts": 1.7e9 + hours, "ad": items})
    log["click"] = draw.random(len(log)) < means[items]
    fit(log, window="24h", out=(path := tmp_path / "clock.toml"))
    advice = plan(path)
    assert str(advice).startswith("Always fill a slate in this order: 0, 1.")
    assert advice.replay.reward.value == pytest.approx(10 * (0.5 + 0.4), rel=0.04)
    fit(log, out=(path := tmp_path / "counted.toml"))
    assert str(plan(path)).startswith("The log has slates")


def test_under_recency_a_cap_may_count_over_less_than_the_span():
    fitted = load_scenario(FROZEN)
    rested = np.arange(fitted.model.window + 1) >= fitted.model.window / 4
    model = Model([0.5] * 3, rested * 1.0, memory="recency")
    cap = compare_replays(model, fitted.evidence, 1).best_cap
    assert cap.plays == 1 and 4 * 3600 <= cap.seconds <= 8 * 3600


@pytest.mark.parametrize("key", ["means", "gate"])
def test_a_fit_is_no_evidence_for_numbers_that_were_edited(key, tmp_path):
    table = tomllib.loads(FROZEN.read_text())
    table[key][1] /= 2
    (path := tmp_path / "edited.toml").write_text(tomli_w.dumps(table))
    with pytest.warns(UserWarning, match="changed after the fit"):
        assert load_scenario(path).evidence is None
    del table["evidence"]
    path.write_text(tomli_w.dumps(table))
    with warnings.catch_warnings(action="error"):
        load_scenario(path)
