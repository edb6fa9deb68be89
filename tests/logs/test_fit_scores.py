"""`fit --score`, where a server follows interest that comes and goes."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from priming_agents import AudienceTS
from priming_gym import plan
from priming_gym.logs import ModelWarning, fit

pytestmark = pytest.mark.filterwarnings("error::priming_gym.logs.ModelWarning")

BIAS, WINDOW = np.array([1, 3, 0.5, 1]), 4


@cache
def log_of(fall=1.0, power=1.0, seed=0, people=1200):
    """Each interest follows an autoregression, which the ranker sees and the log does not."""
    draw, rows = np.random.default_rng(seed), np.arange(people)
    interest, items, visits = draw.normal(size=(people, 4)), np.full((people, WINDOW), -1), []
    for time in range(40):
        interest = 0.85 * interest + 0.53 * draw.normal(size=interest.shape)
        shown = (2 * interest + draw.gumbel(size=interest.shape)).argmax(axis=1)
        rate = 0.1 * np.exp(0.7 * interest[rows, shown]).clip(max=9)
        clicks = draw.random(people) < rate * fall ** (items == shown[:, None]).sum(axis=1)
        columns = {
            "user": rows,
            "ts": 1_700_000_000 + 3600 * time,
            "item": np.array([*"abcd"])[shown],
        }
        visits.append(pd.DataFrame(columns | {"click": clicks, "guess": BIAS[shown] * rate**power}))
        items = np.c_[items[:, 1:], shown]
    return pd.concat(visits)


@pytest.mark.filterwarnings("ignore")
def test_interest_passes_for_wear_in_without_the_score():
    plain = fit(log_of(), window=WINDOW)
    assert plain.gate[0] < 0.8 * plain.gate[-1]
    assert "--score pctr" in fit(log_of().rename(columns={"guess": "pctr"}), window=WINDOW).verdict


@pytest.mark.parametrize("power", [1, 2.5])
def test_with_the_score_the_gate_is_right(power):
    assert fit(log_of(1.0, power), window=WINDOW, score="guess").finding == "no effect"
    result, truth = fit(log_of(0.8, power), window=WINDOW, score="guess"), 0.8 ** np.arange(5)
    assert result.finding == "effect" and result.gate == pytest.approx(truth, abs=0.05)


def test_its_scenario_warm_starts_an_agent_that_takes_scores(command, tmp_path, blank_figures):
    log_of(0.8).to_csv(tmp_path / "log.csv", index=False)
    done = command("fit", "log.csv", "--score", "guess", "--window", WINDOW, "--out", "mine.toml")
    assert "AudienceTS.from_fit('mine.toml')" in " ".join(done.stdout.split())
    agent = AudienceTS.from_fit(tmp_path / "mine.toml", seed=0)
    agent.save(tmp_path / "state.json")
    agent = AudienceTS.load(tmp_path / "state.json")
    assert agent.score_power == 1
    assert agent.belief().gate.mean(axis=0) == pytest.approx(0.8 ** np.arange(5), abs=0.06)
    for history, expected in (([], "c"), (list("cccc"), "a")):
        arms, _ = agent.choose([history] * 100, scores=BIAS * [1.5, 1, 2.2, 1])
        assert agent.arm_names[np.bincount(arms).argmax()] == expected
    with pytest.raises(ValueError, match="pass scores="):
        agent.choose([[]])
    advice = plan(tmp_path / "mine.toml")
    assert "Keep the ranker" in advice.cautions[0] and advice.best.over_the_log.estimate == 0


def test_a_warm_start_knows_the_power_of_the_scores():
    log = log_of(0.8, 2.0)
    assert AudienceTS.from_log(log, window=WINDOW, score="guess").score_power == 0.5


@pytest.mark.parametrize(
    ("value", "message"), [(-1.5, "logits"), (None, "every row a score"), ("high", "plain numbers")]
)
def test_bad_scores(value, message):
    log = log_of(people=50).astype({"guess": object}).reset_index(drop=True)
    log.loc[7, "guess"] = value
    with pytest.raises(ValueError, match=message):
        fit(log, score="guess")
    with pytest.raises(ValueError, match="--score click names the column of the reward"):
        fit(log, score="click")


def test_one_huge_reward_is_named_and_the_advice_works():
    log = log_of(0.8).reset_index(drop=True).rename(columns={"click": "revenue"})
    log["revenue"] *= np.random.default_rng(0).integers(10, 31, len(log))
    log.loc[1000, "revenue"] = 10**6
    with pytest.warns(ModelWarning, match="One reward of 1,000,000 .* next largest, 30"):
        assert len(fit(log, window=WINDOW, score="guess").cautions) == 1
    assert (
        fit(log.replace({"revenue": {10**6: 30}}), window=WINDOW, score="guess").finding == "effect"
    )
