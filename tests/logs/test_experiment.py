"""`experiment`, against SciPy and by simulation."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.power import NormalIndPower
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

from common.simulated_audiences import Audience, simulate_group
from priming_gym.logs import experiment, fit
from priming_gym.logs._experiment.contrasts import reward_row
from priming_gym.logs._experiment.groups import Group
from priming_gym.logs._experiment.outcomes import winsorised
from priming_gym.support.sample_size import people_to_find


def log_of(**totals):
    """Each person's total comes in two rows."""
    names = np.repeat(list(totals), [len(one) for one in totals.values()])
    people = pd.DataFrame({"variant": names, "revenue": np.concatenate(list(totals.values()))})
    people["user"] = [f"u{at}" for at in people.index]
    return pd.concat([people, people.assign(revenue=0)], ignore_index=True)


def spends(people, mean=1.0, seed=0):
    return np.random.default_rng(seed).gamma(2, mean / 2, people).round(2) + 0.02


def test_against_scipy():
    old, new = spends(300), spends(280, 1.3, seed=1)
    result = experiment(log_of(old=old, new=new), group="variant")
    control, row = result.rows()
    assert (control["group"], control["people"], control["gain"]) == ("old", 300, 0)
    assert (row["group"], row["people"]) == ("new", 280)
    assert row["reward_per_person"] == pytest.approx(new.mean())
    assert row["gain"] == pytest.approx(new.mean() / old.mean() - 1)
    assert row["p_value"] == pytest.approx(stats.ttest_ind(new, old, equal_var=False).pvalue)
    own = stats.ttest_1samp(new, 0).confidence_interval()
    assert (row["reward_low"], row["reward_high"]) == pytest.approx(own)
    # At each of Fieller's ends, the control scaled by it is just told from the group.
    for end in (row["gain_low"], row["gain_high"]):
        scaled = stats.ttest_ind(new, (1 + end) * old, equal_var=False)
        assert scaled.pvalue == pytest.approx(0.05, abs=5e-4)
    assert result.split_p_value == pytest.approx(stats.chisquare([300, 280]).pvalue)
    assert result.finding == "effect" and result.verdict.startswith("new earns 3")
    assert experiment(log_of(old=old, new=new).head(580), group="variant").rows()[1] == row | {
        "rows_per_person": 1
    }


def test_several_gains_get_bonferronis_correction():
    old, new = spends(300), spends(280, 1.1, seed=1)
    row = reward_row(Group("new", new), Group("old", old), comparisons=4)
    assert row["p_value"] == pytest.approx(4 * stats.ttest_ind(new, old, equal_var=False).pvalue)
    for end in (row["gain_low"], row["gain_high"]):
        scaled = stats.ttest_ind(new, (1 + end) * old, equal_var=False)
        assert scaled.pvalue == pytest.approx(0.05 / 4, abs=2e-4)


def test_quits_against_statsmodels():
    log = log_of(old=spends(200), new=spends(210), third=spends(190))
    result = experiment(
        log.assign(gone=log.index.isin([*range(600, 610), *range(800, 840)])),
        group="variant",
        quit="gone",
    )
    for row, quits, people in zip(result.rows()[1:], (40, 0), (210, 190), strict=True):
        theirs = {
            "quit_share": proportion_confint(quits, people, method="wilson"),
            "quits_per_row": proportion_confint(quits, 2 * people, method="wilson"),
            "quit_difference": confint_proportions_2indep(
                quits, people, 10, 200, method="newcomb", alpha=0.05 / 2
            ),
        }
        for name, ends in theirs.items():
            assert (row[f"{name}_low"], row[f"{name}_high"]) == pytest.approx(ends)


def test_the_size_of_a_test_against_statsmodels():
    theirs = NormalIndPower().solve_power(0.1 / np.sqrt((4 + 4 * 1.1**2) / 2), None, 0.05, 0.9)
    assert theirs <= people_to_find(mean=1, variance=4) < theirs + 100


@pytest.mark.slow
@pytest.mark.parametrize("rivals", [1, 4])
@pytest.mark.parametrize("kind", ["clicks", "revenue"])
def test_the_gains_intervals_hold_together_95_times_in_100(kind, rivals):
    draw, held = np.random.default_rng(0), []

    def group(mean):
        clicks = draw.poisson(mean * draw.gamma(1, 1, 500))
        return Group("", clicks * (draw.lognormal(0, 1, 500) if kind == "revenue" else 1.0))

    for _ in range(1000):
        base = group(0.3)
        rows = [reward_row(group(0.45), base, rivals) for _ in range(rivals)]
        held.append(
            all(
                row["gain_low"] is None or row["gain_low"] <= 0.5 <= row["gain_high"]
                for row in rows
            )
        )
    assert 0.93 <= np.mean(held) <= 0.975


def test_no_effect_needs_a_narrow_interval_and_the_size_advised_gives_one():
    small = experiment(log_of(a=spends(60), b=spends(60, seed=1)), group="variant")
    assert small.finding == "cannot tell"
    people = int(re.search(r"with ([\d,]+) people", small.verdict)[1].replace(",", ""))
    large = experiment(log_of(a=spends(people), b=spends(people, seed=1)), group="variant")
    assert large.finding == "no effect"


@pytest.mark.parametrize(("control", "words"), [(8, "needs 10"), (50, "check that first")])
def test_a_group_with_hardly_any_reward_gets_no_interval(control, words):
    log = log_of(a=1.0 * (np.arange(50) < control), b=np.arange(50) < 3)
    result = experiment(log, group="variant")
    assert (result.finding, result.rows()[1]["gain_low"]) == ("cannot tell", None)
    assert "3 of the 50 people in b" in result.verdict and words in result.verdict


@pytest.mark.parametrize("rich", ["a", "b"])
def test_one_huge_order_is_named_and_is_not_an_effect(rich):
    totals = {"a": spends(2000), "b": spends(2000, seed=1)}
    totals[rich][7] = 50_000
    result = experiment(log_of(**totals), group="variant")
    assert result.finding == "cannot tell"
    advised = re.search(r"--drop-user (\w+)", result.verdict)[1]
    assert experiment(log_of(**totals), group="variant", drop_user=[advised]).finding == "no effect"


def test_bots_are_named_and_the_advised_limit_finds_the_gain():
    draw = np.random.default_rng(0)
    totals = {"a": draw.poisson(1.0, 6000) * 1.0, "b": draw.poisson(1.15, 6000) * 1.0}
    totals["a"][:3], totals["b"][:2] = (300, 900, 500), (400, 200)
    result = experiment(log_of(**totals), group="variant")
    assert (
        result.finding == "cannot tell" and "'u1', 'u2', 'u6000', 'u0', 'u6001'." in result.verdict
    )
    advised = float(re.search(r"--winsorise ([\d.]*\d)", result.verdict)[1])
    cut = experiment(log_of(**totals), group="variant", winsorise=advised)
    limit = np.percentile([*totals["a"], *totals["b"]], advised)
    by_hand = totals["b"].clip(0, limit).mean() / totals["a"].clip(0, limit).mean() - 1
    assert cut.rows()[1]["gain"] == pytest.approx(by_hand) == pytest.approx(0.15, abs=0.04)
    assert cut.finding == "effect" and "variance" not in cut.verdict


def test_a_winsorised_gains_interval_covers():
    draw, covered = np.random.default_rng(0), 0

    def spending(people, scale):
        return scale * draw.lognormal(0, 1.5, people) * (draw.random(people) < 0.3)

    def cut(people):
        totals = winsorised(np.append(spending(people, 1), spending(people, 1.3)), 99, [])
        return Group("new", totals[people:]), Group("old", totals[:people])

    truth = reward_row(*cut(500_000), comparisons=1)["gain"]
    for _ in range(500):
        row = reward_row(*cut(1000), comparisons=1)
        covered += row["gain_low"] <= truth <= row["gain_high"]
    assert 0.92 <= covered / 500 <= 0.98


def test_an_outcome_that_is_copied_onto_every_row_is_counted_once():
    people = pd.DataFrame({"user": range(400), "variant": ["old", "cap"] * 200})
    people["converted"] = (people.user % 10 < 2).astype(int)
    log = people.loc[people.index.repeat(np.where(people.variant == "old", 6, 3))]
    with pytest.raises(ValueError, match="--outcome person"):
        experiment(log, group="variant")
    for outcome, gain in {"person": 0, "row": -0.5}.items():
        assert experiment(log, group="variant", outcome=outcome).rows()[1]["gain"] == pytest.approx(
            gain
        )
    with pytest.raises(ValueError, match="rows of 'u0' differ"):
        experiment(log_of(old=spends(30), new=spends(30)), group="variant", outcome="person")
    from_second_row = log.assign(converted=log["converted"] * log.index.duplicated())
    with pytest.raises(ValueError, match="--outcome person"):
        experiment(from_second_row, group="variant")
    assert experiment(from_second_row, group="variant", outcome="person").rows()[1]["gain"] == 0


def test_refunds_are_subtracted():
    old, new = spends(300) - 0.5, spends(300, seed=1) - 1.5
    log = log_of(old=old, new=new).assign(time=lambda log: 1.7e9 + log.index, ad="x")
    row = experiment(log, group="variant").rows()[1]
    own = stats.ttest_1samp(new, 0).confidence_interval()
    assert (row["reward_low"], row["reward_high"]) == pytest.approx(own)
    assert row["gain_low"] < row["gain"] == pytest.approx(new.mean() / old.mean() - 1)
    other_way = experiment(log, group="variant", control="new")
    assert other_way.rows()[1]["gain"] is None and "not clearly above 0" in other_way.verdict
    with pytest.raises(ValueError, match="is negative"):
        fit(log)


def test_a_stray_spelling_and_a_choice_of_times_do_not_stop_it():
    log = log_of(old=spends(300), cap=spends(300, seed=1))
    log["ts"], log["timestamp"] = 1.7e9 + log.index, 1.8e9 - log.index
    log.loc[log.user == "u400", "variant"] = "CAP"
    result = experiment(log, group="variant")
    assert [row["people"] for row in result.rows()] == [300, 300] and result.split_passes
    assert "is counted as 'cap'" in str(result.notes) and "--time names one" in str(result.notes)


def test_a_flag_that_is_given_twice_is_noticed(command):
    done = command("fit", "log.csv", "--item", "ad", "--item=campaign")
    assert done.returncode == 2 and "--item is given twice" in done.stderr
    assert "only the last counts" in command("fit", "log.csv", "--sheet=a", "--sheet=b").stderr


def test_someone_who_was_shown_nothing_needs_no_item_or_time():
    log = simulate_group(Audience(rate=0.3), 100, 0, 1)
    log["variant"] = np.where(log["user"] % 2, "old", "new")
    nothing = pd.DataFrame({"user": range(25), "click": 0, "variant": "new"})
    rows = experiment(pd.concat([log, nothing]), group="variant").rows()
    assert [row["people"] for row in rows] == [50, 75]
    assert rows[1]["reward_per_person"] * 75 == pytest.approx(
        log.query("variant == 'new'").click.sum()
    )


def test_a_table_of_people_is_not_misread():
    people = log_of(old=spends(200), new=spends(200, seed=1)).head(400)
    copied = pd.concat([people, people.head(60)])
    with pytest.raises(ValueError, match="60 rows equal another: add --drop-duplicates"):
        experiment(copied, group="variant", reward="revenue")
    right = experiment(people, group="variant")
    assert (
        experiment(copied, group="variant", reward="revenue", drop_duplicates=True).rows()
        == right.rows()
    )
    assert "No row has a reward of 0" in right.verdict

    rates = people.drop(columns="revenue").assign(impressions=np.repeat([20, 10], 200), ctr=0.1)
    with pytest.raises(ValueError, match="--impressions"):
        experiment(rates, group="variant", reward="ctr")
    rows = experiment(rates, group="variant", reward="ctr", impressions="impressions").rows()
    assert rows[1]["gain"] == pytest.approx(-0.5)


def test_a_log_of_clicks_alone_is_not_trusted():
    log = simulate_group(Audience(rate=0.3), 300, 0, 1).query("click == 1")
    assert "--clicks" in fit(log).verdict
    result = experiment(log.assign(variant=log["user"] % 2), group="variant")
    assert result.finding == "cannot tell" and "every row is a click" in result.verdict


@pytest.mark.parametrize("condition", ["variant!=old", "revenue>=3", "variant"])
def test_where_takes_only_equality(condition, command):
    assert "only COLUMN=VALUE" in command("fit", "log.csv", "--where", condition).stderr


def test_an_uneven_split_is_not_trusted_until_it_is_declared():
    log = log_of(old=spends(900), new=spends(100, 2))
    assumed = experiment(log, group="variant")
    assert assumed.finding == "cannot tell" and "--split" in assumed.verdict
    assert experiment(log, group="variant", split={"old": 9, "new": 1}).finding == "effect"
    assert experiment(log, group="variant", split={"old": 1, "new": 9}).finding == "cannot tell"


@pytest.mark.parametrize(("mixed", "finding"), [(2, "effect"), (20, "cannot tell")])
def test_people_in_two_groups_are_left_out_and_counted(mixed, finding):
    old = spends(200)
    log = log_of(old=old, new=spends(200, 2))
    log.loc[: mixed - 1, "variant"] = "new"
    result = experiment(log, group="variant")
    assert (result.mixed_people, result.finding) == (mixed, finding)
    assert result.rows()[0]["reward_per_person"] == pytest.approx(old[mixed:].mean())
    assert "such as 'u" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group": "varient"}, "variant"),
        ({"group": 3}, "must name a column"),
        ({"group": "variant"}, "--control: one of 'blue', 'red'"),
        ({"group": "variant", "control": "green"}, "no row has 'green'"),
        ({"group": "variant", "split": {"red": 1}}, "a size for each of"),
        ({"group": "variant", "split": {"red": 1, "blue": 0}}, "--split for blue"),
        ({"group": "variant", "where": {"variant": "red"}}, "2 to 20 groups"),
        ({"group": "variant", "where": {"revenue": 0}}, "picks rows by their reward"),
        ({"group": "half"}, "does not give people to groups"),
    ],
)
def test_bad_input(options, message):
    log = log_of(red=spends(30), blue=spends(30))
    with pytest.raises(ValueError, match=message):
        experiment(log.assign(half=log.index // 60), **options)


def test_fit_points_to_the_command_that_settles_a_test_of_caps(command, tmp_path):
    habits = {"gate": 0.6 ** np.arange(11), "feedback": "next", "n_items": 12, "rate": 0.2}
    groups = [
        simulate_group(Audience(**habits, stickiness=0.6, cap=cap), 400, 0, at + 1)
        for at, cap in enumerate([None, 1])
    ]
    log = pd.concat([groups[0].assign(bucket="control"), groups[1].assign(bucket="[cap]")])
    log.to_csv(tmp_path / "log.csv", index=False)
    result = fit(log)
    assert result.finding == "cannot tell" and "To settle it" not in result.verdict
    advised = re.search("priming-gym (experiment .*)", result.verdict)[1].replace("LOG", "log.csv")
    assert command(*advised.split()).stdout.startswith("[cap] earns ")
    rows = json.loads(command(*advised.split(), "--json").stdout)["rows"]
    totals = [one["click"].sum() / 400 for one in groups]
    assert [row["reward_per_person"] for row in rows] == pytest.approx(totals)


def test_a_rate_is_not_taken_for_a_persons_reward():
    table = pd.DataFrame({"user": range(60), "variant": ["control", "seldom"] * 30})
    table = table.assign(sends=[20, 4] * 30, ctr=[0.1, 0.25] * 30)
    with pytest.raises(ValueError, match=r"--impressions.*--impressions none"):
        experiment(table, group="variant", reward="ctr")
    for impressions, gain in (("sends", -0.5), ("none", 1.5)):
        result = experiment(table, group="variant", reward="ctr", impressions=impressions)
        assert result.rows()[1]["gain"] == pytest.approx(gain)


@pytest.mark.parametrize(
    ("name", "total"),
    {"generated_revenue": 0.5, "electronics": 0.5, "meaningful": 0.5, "clickRate7d": 2}.items(),
)
def test_only_a_name_that_says_so_is_an_average_over_impressions(name, total):
    table = pd.DataFrame({"user": range(60), "variant": ["control", "new"] * 30, name: 0.5})
    result = experiment(table.assign(n=4), group="variant", reward=name, impressions="n")
    assert result.rows()[0]["reward_per_person"] == pytest.approx(total)
