"""Under a window by the clock, `plan` values rules at the log's own times."""

import json
from pathlib import Path

import numpy as np
import pytest

import priming_bench
from common.clock_audiences import draw_audience, log_of, rule_of, value_of
from priming_bench._plan import plan_for
from priming_gym import Model
from priming_gym.arrivals import Arrivals
from priming_gym.logs import fit
from priming_gym.scenario import load_scenario
from priming_gym.sequences.replay import NO_CAP, Replay

FROZEN = Path(__file__).parent / "formats" / "scenario-v3-clock.toml"


def literally(model, times, span, scores, cap):
    shown, levels = [], []
    for now in times:
        ages = [max(np.ceil((now - then) * model.window / span) - 1, 0) for then in times]
        recent = [(arm, int(age)) for arm, age in zip(shown, ages, strict=False)]
        options = {}
        for arm in range(model.n_arms):
            own = [age for one, age in recent if one == arm and age < model.window]
            if model.memory.spec == "recency":
                level = min(own, default=model.window)
            else:
                weights = model.memory.ticks / model.memory.ticks.sum() * model.window
                level = min(int(weights[own].sum() + 0.5), model.window)
            if len(own) < cap or arm == model.n_items:
                options[arm] = level
        arm = max(options, key=lambda arm: scores[arm, options[arm]], default=model.n_arms)
        shown.append(arm)
        levels.append(options.get(arm, 0))
    return shown, levels


@pytest.mark.parametrize("memory", ["count", "recency", "decay(2)"])
@pytest.mark.parametrize("fallback", [None, 0.1])
@pytest.mark.parametrize("cap", [1, 2, NO_CAP])
def test_it_equals_a_literal_replay(memory, fallback, cap):
    draw = np.random.default_rng(0)
    model = Model(draw.random(3), draw.random((3, 5)), memory=memory, fallback=fallback)
    # Whole gaps, so that some showings tie and some are exactly one span old.
    gaps = [np.append(0.0, draw.integers(0, 5, size)) for size in (40, 0, 25)]
    replay = Replay(model, Arrivals(gaps, np.array([2.0, 1, 1]), 0), span=8)
    scores = model.means[:, None] * model.gate
    expected = np.hstack([literally(model, one.cumsum(), 8, scores, cap) for one in gaps])
    assert np.array_equal(replay.run(scores, cap), expected)
    assert replay.weights[[0, 41]] == pytest.approx([0.5 / 41, 0.25])
    never_binds = replay.run(scores, replay.most_in_a_window)
    assert np.array_equal(never_binds, replay.run(scores))


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """About six impressions a day, so most stays start with much remembered."""
    gate = np.array([0.3, 0.6, 1, 1, 0.7, 0.4, 0.2, 0.1])
    audience = draw_audience(0)._replace(means=np.array([0.3, 0.24, 0.15, 0.12]), gate=gate)
    audience = audience._replace(a_day=6, days=14, busyness=0.0, burst=1)
    path = tmp_path_factory.mktemp("clock") / "mine.toml"
    fit(log_of(audience, 60_000, 0), window="24h", out=path)
    return audience, path


def test_the_advice_and_its_gain_are_right_when_people_come_back_within_the_span(fitted):
    audience, path = fitted
    plan = plan_for(load_scenario(path), path)["replay"]
    truth = {cap: value_of(audience, rule_of(audience, cap)) for cap in (3, 4, 5)}
    assert (plan["simplest"], plan["best_cap"]) == ("cap", max(truth, key=truth.get))
    gain = plan["advice_over_log"]["improvement_as_measured"]
    assert gain["low"] < max(truth.values()) / value_of(audience, None) - 1 < gain["high"]
    assert gain["high"] - gain["low"] < 0.1


def test_the_text_and_the_page_give_the_replay(fitted, command, tmp_path):
    printed = " ".join(command("plan", fitted[1], "--verbose").stdout.split())
    assert printed.startswith("Use a frequency cap for each item: at most 4 in 24h.")
    assert "proven" not in printed and "Other caps" in printed
    assert command("report", fitted[1], "--out", "page.html").returncode == 0
    assert "valued at the log" in (tmp_path / "page.html").read_text()


def test_figures_that_forget_between_stays_say_so(fitted, command):
    summary = json.loads(command("plan", fitted[1], "--set", "stay=5", "--json").stdout)
    assert "replay" not in summary and "can be far off" in " ".join(summary["notes"])
    results = priming_bench.compare(fitted[1], ["best-arm"], runs=1, impressions=100, workers=1)
    assert "use priming-gym plan" in str(results)


def test_stays_that_are_far_apart_keep_the_whole_plan():
    audience = draw_audience(0)._replace(days=0.5)
    assert fit(log_of(audience, 5000, 0), window="24h").evidence.arrivals is None


def test_a_stored_sample_of_times_opens_and_damage_is_named(tmp_path):
    plan = plan_for(load_scenario(FROZEN), FROZEN)["replay"]
    assert plan["best_cap"] == 2
    (damaged := tmp_path / "damaged.toml").write_text(
        FROZEN.read_text().replace("weights = [", "weights = [1,")
    )
    with pytest.raises(ValueError, match="a list of gaps for each weight"):
        load_scenario(damaged)
