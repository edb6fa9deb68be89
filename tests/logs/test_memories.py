"""Windows by the clock, other memories, and choosing among them."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from common.simulated_audiences import Audience, simulate
from priming_gym import sequence_value
from priming_gym.logs import fit
from priming_gym.logs._count.level_rules import Request, Span
from priming_gym.person.memory import Memory
from priming_gym.person.scenario import load_scenario

LEVELS, HOUR = np.arange(11), 3600
WORN, RESTED = 0.75**LEVELS, 1 - 0.7 * 0.6**LEVELS


def remembering(spec, gate, rows=60_000):
    memory = Memory.of(spec, len(gate) - 1)
    audience = Audience(
        gate, lambda shown: memory.level_from(shown[:, ::-1]), rate=0.3, stickiness=0.3
    )
    return simulate(audience, rows, seed=0)


def by_clock(response, n_items=3, people=5000):
    """`response` takes the hours since each earlier showing of the item, infinite for others."""
    draw = np.random.default_rng(0)
    seconds = np.sort(draw.integers(96 * HOUR, size=(people, 12)))
    items = draw.integers(n_items, size=seconds.shape)
    hours = (seconds[:, :, None] - seconds[:, None]) / HOUR
    hours[(hours <= 0) | (items[:, :, None] != items[:, None])] = np.inf
    clicks = draw.random(items.shape) < 0.4 * response(hours)
    columns = np.indices(items.shape)[0], 1_700_000_000 + seconds, items, clicks
    return pd.DataFrame(
        dict(zip(["user", "ts", "ad", "click"], map(np.ravel, columns), strict=True))
    )


def worn_for_a_day(hours):
    return 0.75 ** (hours <= 24).sum(axis=2)


@pytest.mark.parametrize(
    ("spec", "gate"),
    [("recency", RESTED), ("decay(2)", WORN), ({"weights": [3, 0, 1, 1]}, WORN[:5])],
)
def test_each_memory_is_estimated_and_saved(spec, gate, tmp_path, unrendered):
    result = fit(remembering(spec, gate), memory=spec, out=tmp_path / "mine.toml")
    assert np.abs(result.gate - gate)[result.rows >= 3000].max() < 0.05
    assert load_scenario(tmp_path / "mine.toml").model.memory == spec and not result.cautions


def test_auto_tells_rest_from_a_count():
    result = fit(remembering("recency", RESTED[:5], rows=15_000), window=4, memory="auto")
    assert result.model.memory == "recency"
    assert [trial.memory for trial in result.trials if trial.chosen] == ["recency"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "gate"), [("count", WORN), ("recency", RESTED), ("decay(3)", WORN)]
)
def test_auto_finds_the_memory(spec, gate):
    result = fit(remembering(spec, gate, rows=100_000), memory="auto")
    assert result.model.memory == spec
    assert [trial.memory for trial in result.trials if trial.chosen] == [spec]


def test_auto_finds_the_window_and_pays_for_its_tries(command, tmp_path):
    by_clock(worn_for_a_day, people=800).to_csv(tmp_path / "log.csv", index=False)
    printed = command("fit", "log.csv", "--window", "auto", "--verbose").stdout
    assert "showings in the previous 24h" in printed and "10 impressions" in printed

    faint = remembering("count", 0.85 ** LEVELS[:3], rows=15_000)
    chosen, alone = fit(faint, window="auto"), fit(faint, window=2)
    assert chosen.model.window == 2 and chosen.p_value > len(chosen.trials) / 2 * alone.p_value


def test_one_ad_gets_its_curve_by_the_clock_but_not_by_position(tmp_path, unrendered):
    log = by_clock(worn_for_a_day, n_items=1)
    result = fit(log, window="24h", out=tmp_path / "mine.toml")
    assert result.finding == "effect"
    assert result.gate[:4] == pytest.approx(WORN[:4], abs=0.05)
    scenario = load_scenario(tmp_path / "mine.toml")
    assert (scenario.model.n_arms, scenario.evidence.span) == (1, 24 * HOUR)
    the_same = sequence_value(scenario.model, [0], scenario.stay) / scenario.stay.mean
    assert scenario.evidence.logged_reward == pytest.approx(the_same, rel=0.01)
    result = fit(log)
    assert result.finding == "cannot tell" and "--window 24h" in result.verdict


def test_rest_and_half_lives_by_the_clock():
    rested = by_clock(lambda hours: np.where(hours.min(axis=2) <= 12, 0.5, 1))
    result = fit(rested, window="24h", memory="recency")
    assert result.level_meaning == "rounds of 4h since the item was last shown"
    assert result.gate == pytest.approx([0.5] * 3 + [1] * 4, abs=0.05)

    fading = by_clock(lambda hours: 0.4 ** (0.5 ** (hours / 12)).sum(axis=2), people=2000)
    tried = fit(fading, window="60h", memory="decay").trials
    assert [trial.memory for trial in tried if trial.chosen] in [
        [f"decay({h}h)"] for h in (9, 12, 18)
    ]
    assert fit(fading.head(1200), memory="decay(12h)").span == 48 * HOUR


def test_a_busy_spell_that_dulls_every_item_is_not_wear_out():
    log = by_clock(worn_for_a_day, n_items=1)
    log["ad"] = np.random.default_rng(1).integers(3, size=len(log))
    assert fit(log, window="24h").finding == "no effect"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": "soon"}, "a span such as 24h"),
        ({"window": "0s"}, "a span such as 24h"),
        ({"window": 0}, "window must be"),
        ({"memory": "recent"}, "recency, decay"),
        ({"memory": "decay(6h)", "window": 5}, "needs a window by the clock"),
        ({"memory": "decay(3)", "window": "1d"}, "as a span too"),
        ({"memory": {"weights": [1, 2]}, "window": 5}, "2 weights"),
        ({"window": "24h", "file_order": True}, "only an order"),
    ],
)
def test_a_bad_window_or_memory_names_the_fix(options, message):
    with pytest.raises(ValueError, match=message):
        fit(by_clock(worn_for_a_day, people=50), **options)


@pytest.mark.parametrize(
    "options",
    [{"window": "1M"}, {"memory": "Decay( 1M )"}, {"click_within": "1M"}, {"echo_within": "1M"}],
    ids=str,
)
def test_no_span_takes_a_capital_m_for_minutes(options):
    with pytest.raises(ValueError, match="1M ?', which could mean minutes, months or millions"):
        fit("unread.csv", **options)


def test_a_span_may_be_in_capitals_or_a_timedelta_but_not_negative():
    for window in ("2H", " 120 MIN ", "120m", dt.timedelta(hours=2), pd.Timedelta("2h")):
        assert Request.of(window, "DECAY(1H)") == Request(Span(2 * HOUR), Span(HOUR))
    for name in ("window", "click_within"):
        with pytest.raises(ValueError, match="must be a span such as"):
            fit("unread.csv", **{name: dt.timedelta(hours=-2)})


@pytest.mark.parametrize("window", [10, "24h"])
def test_dates_for_times_do_not_flatten_the_gate(window):
    log = remembering("count", WORN) if window == 10 else by_clock(worn_for_a_day)
    log["ts"] = pd.to_datetime(log["ts"], unit="s").dt.date.astype(str)
    result = fit(log, window=window)
    assert result.finding == "effect" and not result.cautions
    assert result.gate[:3] == pytest.approx(WORN[:3], abs=0.06)
