"""The checks of a fitted model, and what `plan` does when one fails."""

import json
import re
import shlex
import tomllib
import warnings
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import fit_outside
from common.other_worlds import draw_world, served
from common.simulated_audiences import Audience, simulate
from priming_agents import AudienceTS
from priming_bench import report
from priming_gym import Model, plan
from priming_gym.advice.uncertainty import Uncertainty
from priming_gym.logs import ModelWarning, fit
from priming_gym.logs._check.wider import Curve, Rivalry, Wider
from priming_gym.logs._estimate.regression import PROBE, Rows, Term, regress
from priming_gym.person.evidence import Arrivals
from priming_gym.person.memory import LevelRule, Memory
from priming_gym.person.scenario import load_scenario
from priming_gym.person.stay import Stay
from priming_gym.planning.replay import Replay
from priming_gym.planning.value import ArmSequence, Survival, occupancy

pytestmark = pytest.mark.filterwarnings("error::priming_gym.logs.ModelWarning")

PLAIN = draw_world("the default model", 0)._replace(
    means=np.linspace(0.4, 0.25, 4), stay=20, stays_vary=False, stickiness=0, keenness_varies=False
)
WORLDS = {
    "worn": PLAIN._replace(response=lambda past: 0.7 ** past.count(10)),
    "faint": PLAIN._replace(response=lambda past: 0.88 ** past.count(10)),
    "lasting": PLAIN._replace(response=lambda past: 0.75 ** past.count()),
    "brief": PLAIN._replace(response=lambda past: 0.6 ** past.count(3)),
    "two": PLAIN._replace(response=lambda past: 0.8 ** past.count() * 0.6 ** past.count(2)),
    "sated": PLAIN._replace(response=lambda past: 0.6 ** (past.same & past.clicks).any(axis=1)),
    "driven away": PLAIN._replace(
        response=lambda past: np.minimum(0.7 + 0.1 * past.count(10), 1),
        leaving=lambda past: 0.002 + 0.03 * past.count(10),
        marks_quitting=True,
    ),
}


@cache
def log_of(name, people=600):
    return served(WORLDS[name], people, 1).drop(columns="chance")


def words(done):
    assert done.returncode == 0, done.stderr
    return " ".join(done.stdout.split())


def true_gain(name, advice):
    rules = None, partial(fit_outside.advised, advice)
    before, after = (served(WORLDS[name], 3000, 2, rule)["chance"].sum() for rule in rules)
    return after / before - 1


@pytest.mark.parametrize(
    ("name", "window"), [pytest.param("lasting", 19, marks=pytest.mark.slow), ("brief", 3)]
)
def test_the_command_takes_the_memory_that_the_log_prefers(
    name, window, command, tmp_path, unrendered
):
    log_of(name).to_csv(tmp_path / "log.csv", index=False)
    printed = words(command("fit", "log.csv", "--out", "mine.toml"))
    assert printed.startswith("The log clearly prefers another memory")
    advice = plan(tmp_path / "mine.toml")
    assert advice.scenario.model.window == pytest.approx(window, abs=window // 10)
    low, high = advice.best.over_the_log.as_measured
    assert not advice.cautions and low <= true_gain(name, advice) <= high


def test_a_memory_that_was_named_or_is_pythons_default_stays_with_a_caution(
    command, tmp_path, unrendered
):
    with pytest.warns(ModelWarning, match="window=3, memory='count'"):
        kept = fit(log_of("brief"))
    assert kept.model.window == 10 and not fit(log_of("brief"), window=3, memory="count").cautions

    log_of("brief").to_csv(tmp_path / "log.csv", index=False)
    done = command("fit", "log.csv", "--window", 10, "--out", "mine.toml")
    assert words(done).startswith(kept.cautions[0]) and not done.stderr
    planned = words(command("plan", "mine.toml"))
    assert planned.startswith(kept.cautions[0]) and "%" not in planned
    with pytest.warns(ModelWarning, match="contradicts"):
        AudienceTS.from_fit(tmp_path / "mine.toml")
    flags = shlex.split(re.search(r"Fit again with (.*) \(in", planned)[1])
    assert json.loads(command("fit", "log.csv", "--json", *flags).stdout)["cautions"] == []


@pytest.mark.parametrize("has_column", [True, False])
def test_leaving_that_rises_with_repeats_withholds_the_gain(
    has_column, command, tmp_path, blank_figures
):
    log = log_of("driven away").drop(columns=[] if has_column else ["unsubscribed"])
    with pytest.warns(ModelWarning, match="People leave more often after repeats"):
        (caution,) = fit(log, out=tmp_path / "mine.toml").cautions
    advice = plan(tmp_path / "mine.toml")
    assert " ".join(str(advice).split()).startswith(caution) and "Always" not in str(advice)
    keys = advice.to_dict()
    claims = [keys["sequence"]["advice_over_log"], *keys["sequence"]["alternatives"]]
    assert keys["cautions"] == [caution] and all(one["improvement"] == 0 for one in claims)
    page = report(advice, tmp_path).read_text()
    assert page.index("People leave") < page.index("Wear-in") and "Its gain" not in page
    assert plan(tmp_path / "mine.toml", gate=[1, 0.5]).cautions == [caution]
    assert "nothing to plot" in command("plan", "mine.toml", "--plot", "rules.png").stderr

    assert advice.best.over_the_log.estimate == 0

    # The next step, to the letter. Four items in turn are never shown after 3 showings in 10.
    assert re.search("holds back any item which has had [23] showings", caution)
    people = int(re.search(r"two groups of ([\d,]+)", caution)[1].replace(",", ""))
    rules = {"old": None, "new": lambda hours: np.indices(hours.shape)[1] % 4}
    groups = [
        served(WORLDS["driven away"], people, at, rule).assign(variant=name)
        for at, (name, rule) in enumerate(rules.items())
    ]
    test = pd.concat(groups).assign(user=lambda log: log["variant"] + log["user"].astype(str))
    test.drop(columns="chance").to_csv(tmp_path / "test.csv", index=False)
    advised = re.search("priming-gym (experiment .*)", caution)[1]
    assert ("--quit unsubscribed" in advised) == has_column
    advised = advised.replace("LOG", "test.csv").replace("COLUMN", "variant")
    assert re.match(r"new earns [\d.]+% more", words(command(*advised.split())))


def test_leaving_that_goes_by_position_or_by_clicks_is_no_caution():
    world = WORLDS["lasting"]._replace(leaving=lambda past: 0.01 * past.items.shape[1])
    assert not fit(served(world, 1000, 0).drop(columns="chance"), window=19).cautions
    wears_in = Audience(np.linspace(0.3, 1, 11), rate=0.3, leaving="half", stickiness=0.3)
    assert not fit(simulate(wears_in, 15_000, 0)).cautions


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "caution"),
    [("two", "No one memory fits"), ("sated", "once they have responded to it")],
)
def test_people_outside_every_memory(name, caution):
    with pytest.warns(ModelWarning, match="priming-gym experiment"):
        result = fit(log_of(name, 1500), window="auto", memory="auto")
    assert any(caution in one for one in result.cautions)
    assert "only a rule to test" in " ".join(plan(result).summary(verbose=True).split())


def test_the_interval_covers_the_memories_that_the_log_leaves_open(tmp_path, unrendered):
    result = fit(log_of("faint"), out=tmp_path / "mine.toml")
    scenario = load_scenario(tmp_path / "mine.toml")
    assert len(scenario.evidence.rivals) > 2
    sequence, survival = ArmSequence.cycle(0, 0, 0, 1, 1, 2, 3), Survival(Stay.of(20), None)
    uncertainty = Uncertainty(scenario.model, scenario.evidence)
    plays = occupancy(scenario.model, sequence, survival, uncertainty.reach)

    def by_hand(rival):
        arms, total = sequence.first(20).tolist(), 0
        for at, arm in enumerate(arms):
            earned = result.means[arm] * rival.by_arm[arm] / scenario.evidence.rivals[0].by_arm[arm]
            for response in rival.responses:
                memory = response.level_rule.memory
                history = ([-1] * memory.window + arms[:at])[-memory.window :]
                level = memory.folded_level(np.equal(history, arm)[::-1])
                earned *= response.by_level[min(level, len(response.by_level) - 1)]
            total += earned
        return total

    totals = np.array([by_hand(rival) for rival in scenario.evidence.rivals])
    draws = uncertainty.earnings(scenario.model, plays).as_measured
    means = np.array([draws[at :: len(totals)].mean() for at in range(len(totals))])
    assert means / means[0] == pytest.approx(totals / totals[0], abs=0.005)
    assert np.ptp(totals / totals[0]) > 0.015

    stored = (tmp_path / "mine.toml").read_text()
    assert tomllib.loads(stored)["format_version"] == 4
    (tmp_path / "mine.toml").write_text(stored.replace("by_level =", "by_lvl =", 1))
    with pytest.raises(ValueError, match="rivals.responses.* lacks by_level: fit the log again"):
        plan(tmp_path / "mine.toml")


def test_a_replay_meets_another_memory_at_its_own_levels():
    arrivals = Arrivals([np.array([0, 10, 100, 10.0]), np.array([0, 5.0])], np.ones(2), 0)
    replay, arms = Replay(Model([0.1, 0.1], [1, 1, 1]), arrivals, 30), np.array([0, 0, 1, 0, 0, 0])
    count = partial(Memory.of, "count")
    assert replay.levels_under(LevelRule(count(3), 115), arms).tolist() == [0, 1, 0, 1, 0, 1]
    assert replay.levels_under(LevelRule(count(3)), arms).tolist() == [0, 1, 0, 2, 0, 1]


def test_a_wider_model_against_fitting_it():
    draw, n = np.random.default_rng(0), 20_000
    own = draw.integers(3, size=n).astype(np.uint16)
    rival = np.where(draw.random(n) < 0.6, own, draw.integers(3, size=n)).astype(np.uint16)
    rewards = 1.0 * draw.poisson(0.5 * 0.85**rival)
    starts = np.arange(0, n + 1, 40, dtype=np.int32)
    groups = starts, np.arange(len(starts)), False, 0.5, np.ones(len(starts) - 1)
    rows = Rows(rewards, np.ones(n, bool), *groups, 1.0)
    terms = {"item": Term(np.zeros(n, np.uint16), 1, 3.0), "level": Term(own, 3, 3.0)}
    theirs = [sm.GLM(rewards, np.eye(3)[one], sm.families.Poisson()).fit() for one in (own, rival)]

    wider = Wider.of(regress(rows, terms | {"rival": Term(rival, 3, PROBE)}, {}))
    statistic = theirs[0].score_test(exog_extra=rival[:, None] * 1.0)[0].item()
    assert wider.trend("rival", np.arange(3.0)) == pytest.approx(-(statistic**0.5), rel=0.08)

    curves = {"own": Curve(Term(own, 3), np.arange(3.0)), 1: Curve(Term(rival, 3), np.arange(3.0))}
    instead = Rivalry(regress(rows, terms, {}), rows, curves).instead(1)
    assert instead.log_odds == pytest.approx(theirs[1].llf - theirs[0].llf, rel=0.12)
    assert np.diff(instead.logs[1]) == pytest.approx(np.diff(theirs[1].params), abs=0.02)


def test_a_large_log_is_checked_on_a_sample(monkeypatch):
    monkeypatch.setattr("priming_gym.logs._estimate.comparisons._CHECKED_CLICKS", 1)
    monkeypatch.setattr("priming_gym.logs._estimate.comparisons._CHECKED_PEOPLE", 280)
    log = log_of("brief").copy()
    log.loc[0, "ad"] = 9  # an arm that the sample lacks
    result = fit(log, window="auto", min_rows=1)
    assert result.model.window == 3
    assert result.gate == pytest.approx(fit(log, window=3, min_rows=1).gate, abs=0.01)


def test_a_sample_of_people_who_are_shown_what_they_like(monkeypatch):
    monkeypatch.setattr("priming_gym.logs._estimate.comparisons._CHECKED_CLICKS", 1)
    monkeypatch.setattr("priming_gym.logs._estimate.comparisons._CHECKED_PEOPLE", 200)
    log = simulate(Audience(taste="graded", rate=0.3, n_items=4), 30_000, 0)
    assert fit(log).finding == "no effect"


def test_no_effect_in_file_order_says_what_it_rests_on():
    shuffled = log_of("worn").sample(frac=1, random_state=0).assign(ts="2024-03-01")
    result = fit(shuffled)
    assert result.finding == "no effect" and "in the order of showing" in str(plan(result).verdict)


def assigned(seed=0):
    """Each person is given one of 40 items at random, to see once or three times among others,
    and rates only its last showing."""
    draw, rows = np.random.default_rng(seed), []
    for person in range(200):
        items = draw.permutation(40)[:12]
        rows += [(person, item, None) for item in draw.permutation(np.repeat(items[:6], 2))]
        for at in draw.permutation(12):
            rows.append((person, items[at], round(4 + 0.3 * (at < 6) + draw.normal(0, 0.8), 1)))
    return pd.DataFrame(rows, columns=["user", "item", "rating"])


def test_a_randomised_log_is_compared_plainly():
    assert fit(assigned(), window=24, min_rows=10).finding == "cannot tell"
    result = fit(assigned(), window=24, min_rows=10, randomised=True)
    assert result.finding == "effect" and result.is_randomised
    assert result.gate[0] / result.gate[2] == pytest.approx(4 / 4.3, abs=0.02)
    assert "association" not in result.caveat + str(plan(result))


def test_a_log_that_contradicts_randomised_keeps_its_caveat():
    log = simulate(Audience(taste="graded", rate=0.3, n_items=4), 30_000, 0)
    result = fit(log, randomised=True)
    assert result.finding != "effect" and "does not look randomised" in result.verdict
    assert not result.is_randomised and "association only" in result.caveat


@pytest.mark.slow
def test_inside_the_model_alarms_are_rare():
    with warnings.catch_warnings(action="ignore"):
        worlds = (draw_world("the default model", seed) for seed in range(20))
        logs = (served(world, 300, 0).drop(columns="chance") for world in worlds)
        fits = [fit(log, window="auto", memory="auto") for log in logs]
    assert sum(bool(one.choice or one.cautions) for one in fits) <= 1
