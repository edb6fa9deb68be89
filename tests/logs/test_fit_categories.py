"""`fit --category`, and the check that asks for it."""

import re
import shlex
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.api import families

import fit_categories
import fit_outside
from common.other_worlds import draw_world, served
from priming_agents import AudienceTS
from priming_bench import report
from priming_gym import plan
from priming_gym.logs import ModelWarning, fit
from priming_gym.person.scenario import load_scenario

pytestmark = pytest.mark.filterwarnings("error::priming_gym.logs.ModelWarning")

OF_AD = np.array([0, 0, 0, 1, 1, 2])
PLAIN = draw_world("the default model", 0)._replace(
    means=np.linspace(0.6, 0.4, 6), stay=20, stays_vary=False, stickiness=0, keenness_varies=False
)


def shared(past, window=10):
    return (OF_AD[past.items[:, :window]] == OF_AD[past.item, None]).sum(axis=1)


def liking(past):
    return 0.6 + 0.6 * (OF_AD[past.item] == np.arange(len(past.item)) % 3)


WORLDS = {
    "campaigns": PLAIN._replace(response=lambda past: 0.75 ** shared(past)),
    "both": PLAIN._replace(response=lambda past: 0.8 ** shared(past) * 0.8 ** past.count(10)),
    "ads": PLAIN._replace(response=lambda past: 0.75 ** past.count(10) * liking(past)),
    "rest": PLAIN._replace(response=lambda past: np.where(shared(past, 2), 0.3, 1)),
}


@cache
def log_of(name, is_targeted=False):
    campaigns = fit_categories.Campaigns(WORLDS[name], OF_AD, None, None)
    return fit_categories.log_of(campaigns, 16_000, 1, is_targeted)


def test_the_check_names_the_column_and_its_advice_delivers(command, tmp_path, blank_figures):
    log_of("campaigns").rename(columns={"campaign": "line"}).to_csv(
        tmp_path / "log.csv", index=False
    )
    printed = " ".join(command("fit", "log.csv").stdout.split())
    flags = shlex.split(re.match(r"Caution\. [^(]*Fit again with (--category line)", printed)[1])
    printed = command("fit", "log.csv", *flags, "--out", "mine.toml").stdout
    assert printed.startswith("It is the line that counts: changing only the ad makes no")

    advice = plan(tmp_path / "mine.toml")
    rules = None, partial(fit_outside.advised, advice)
    before, after = (served(WORLDS["campaigns"], 3000, 2, rule)["chance"].sum() for rule in rules)
    low, high = advice.best.over_the_log.as_measured
    assert not advice.cautions and 0.2 < low <= after / before - 1 <= high
    assert {"category-cap", "both-caps"} <= advice.best.rules.keys()
    assert "For the category" in report(advice, tmp_path).read_text()
    belief = AudienceTS.from_fit(tmp_path / "mine.toml").belief()
    assert belief.category_gate[:4] == pytest.approx(0.75 ** np.arange(4), abs=0.07)

    edited = re.sub(
        r"category_gate = \[\s*1.0", "category_gate = [0.5", (tmp_path / "mine.toml").read_text()
    )
    (tmp_path / "mine.toml").write_text(edited)
    with pytest.warns(UserWarning, match="changed after the fit"):
        assert load_scenario(tmp_path / "mine.toml").evidence is None


def test_both_curves_and_their_correlation_against_statsmodels():
    log = log_of("both")
    result = fit(log, category="campaign")
    assert result.verdict.startswith("Repeats of the ad and of its campaign both matter")
    ads = log["ad"].to_numpy().reshape(-1, 20)
    for name, shown in {"own": ads, "shared": OF_AD[ads]}.items():
        counts = [
            (shown[:, max(at - 10, 0) : at] == shown[:, [at]]).sum(axis=1) for at in range(20)
        ]
        log = log.assign(**{name: np.transpose(counts).ravel().clip(max=7)})
    theirs = smf.glm("click ~ C(ad) + C(own) + C(shared)", log, family=families.Poisson()).fit()
    keys = [f"C({name})[T.{level}]" for name in ("own", "shared") for level in (1, 2)]
    ours = [*result.gate[1:3], *result.category_gate[1:3]]
    assert ours == pytest.approx(np.exp(theirs.params[keys]).tolist(), abs=0.03)

    posterior = result.evidence.posterior
    own, category = (one.gate_draws[:, 0, 2] for one in (posterior, posterior.category))
    covariance = theirs.cov_params().loc[keys[1::2], keys[1::2]].to_numpy()
    correlation = covariance[0, 1] / np.sqrt(covariance.diagonal().prod())
    assert np.corrcoef(own, category)[0, 1] == pytest.approx(correlation, abs=0.15)
    assert correlation < -0.25


@pytest.mark.parametrize("is_targeted", [False, True])
def test_a_liking_for_one_campaign_is_not_shared_fatigue(is_targeted):
    plain, result = (
        fit(log_of("ads", is_targeted)),
        fit(log_of("ads", is_targeted), category="campaign"),
    )
    assert result.category_finding == "no effect" and (result.model.category_gate == 1).all()
    assert result.verdict.startswith("Nothing is shared within the campaign")
    assert result.gate == pytest.approx(plain.gate) and not plain.cautions
    assert result.category_gate_low[1] < 1 and result.as_dict()["categories"][0] == "0"


@pytest.mark.slow
def test_the_memory_is_found_from_the_categories():
    result = fit(log_of("rest"), window="auto", memory="auto", category="campaign")
    rewards = result.model.rewards_along(np.array([0, 1, 3, 5, 0]))
    assert rewards == pytest.approx([0.6, 0.3 * 0.56, 0.48, 0.4, 0.6], abs=0.04)
    assert plan(result).best.simplest.name in ("category-cap", "soft-cap")


@pytest.mark.slow
def test_by_the_clock_with_a_gate_for_each_item_and_an_item_with_no_category(tmp_path):
    def response(past):
        is_same = OF_AD[past.items] == OF_AD[past.item, None]
        return 0.7 ** (is_same & (past.hours <= 24)).sum(axis=1)

    log = served(PLAIN._replace(response=response), 800, 0).drop(columns="chance")
    log["campaign"] = pd.Series(["a", "a", "a", "b", "b", None]).take(log["ad"]).to_numpy()
    result = fit(log, window="24h", category="campaign", per_item=True, out=tmp_path / "mine.toml")
    assert result.model.categories[5] == "5 (alone)"
    assert result.category_gate[:3] == pytest.approx([1, 0.7, 0.49], abs=0.06)
    rules = plan(tmp_path / "mine.toml").replay.rules
    assert rules["category-cap"].reward.value > rules["cap"].reward.value


def test_a_column_that_is_no_category():
    log = log_of("ads").assign(own=lambda log: log["ad"], mixed=lambda log: log.index % 2)
    with pytest.raises(ValueError, match="needs one value for each item, but '.' has '.' and '.'"):
        fit(log, category="mixed")
    with pytest.raises(ValueError, match="no two items have the same 'own'"):
        fit(log, item="ad", category="own")
    with pytest.raises(ValueError, match="no column 'genre'"):
        fit(log, category="genre")
    for value, message in {"": "is empty", "sale": "is the same for all"}.items():
        with pytest.raises(ValueError, match=message):
            fit(log.assign(campaign=value), category="campaign")


def test_a_stray_value_does_not_hide_a_category():
    log = log_of("campaigns").astype({"campaign": str})
    log.loc[5, "campaign"] = "xmas"
    with pytest.warns(ModelWarning, match="category='campaign'"):
        fit(log)
    result = fit(log, category="campaign")
    assert result.category_finding == "effect" and "such as 'xmas'" in str(result.notes)


@pytest.mark.parametrize("category", [None, "campaign"])
def test_no_gain_is_claimed_if_each_person_sees_one_ad_of_a_campaign(category):
    def one_of_each(hours):
        ads = np.array([[0, 3, 5], [1, 4, 5]])[np.arange(len(hours)) % 2]
        return np.take_along_axis(ads, np.random.default_rng(0).integers(3, size=hours.shape), 1)

    log = served(WORLDS["campaigns"], 600, 1, one_of_each).drop(columns="chance")
    with pytest.warns(ModelWarning, match="hardly ever see two items of one category"):
        result = fit(log.assign(campaign=OF_AD[log["ad"]]), category=category)
    assert result.finding == "effect" and result.evidence.cautions


def test_naming_the_wrong_column_still_finds_the_right_one():
    log = log_of("campaigns")
    with pytest.warns(ModelWarning, match="--category campaign"):
        fit(log.assign(shape=log["ad"] % 2), category="shape")


def test_items_with_no_value_that_share_fatigue_are_named():
    log = log_of("campaigns")
    blank = log.assign(campaign=log["campaign"].where(log["ad"] > 2))
    with pytest.warns(ModelWarning, match="have no 'campaign' tire people together"):
        fit(blank, category="campaign")


def test_categories_that_the_log_does_not_name_are_noticed():
    log = log_of("rest")
    with pytest.warns(ModelWarning, match="which other items came before it"):
        fit(log.drop(columns="campaign"), window=2, memory="recency")
    assert not fit(log, window=2, memory="recency", category="campaign").cautions
