"""Rewards that are not clicks are read in their own unit."""

import numpy as np
import pandas as pd
import pytest

from priming_gym.logs._read import read_log
from priming_gym.logs._read.options import ReadOptions

DRAW = np.random.default_rng(0)
SHOWN = pd.DataFrame(
    {
        "user_id": np.repeat([f"u{n:02}" for n in range(40)], 30),
        "ts": 1_700_000_000 + np.tile(np.arange(30) * 14_400, 40) + DRAW.integers(9000, size=1200),
        "ad": DRAW.choice(list("abcde"), 1200),
    }
)
MONEY = (DRAW.lognormal(6, 1, 1200) * (DRAW.random(1200) < 0.3)).round(2)
LOG = SHOWN.assign(revenue=MONEY)
SALES = LOG[MONEY > 0].assign(ts=lambda log: log["ts"] + 30)


def rewards(log, **options):
    return read_log(log, ReadOptions(**options)).rewards.tolist()


def swapped(text):
    return text.translate(str.maketrans(".,", ",."))


@pytest.mark.parametrize(
    "spell",
    [
        str,
        "${:,.2f}".format,
        "USD {:.2f}".format,
        lambda amount: swapped(f"{amount:,.2f}\xa0€"),
        lambda amount: swapped(f"{amount:,.2f} kr").replace(".", "\u202f"),
        lambda amount: f"CHF {amount:,.2f}".replace(",", "'"),
    ],
)
def test_money_as_people_write_it(spell):
    assert rewards(SHOWN.assign(Amount=[spell(one) for one in MONEY])) == MONEY.tolist()


@pytest.mark.parametrize(
    ("texts", "point", "comma"),
    [(["$1,234", "$5"], 1234, 1.234), (["1.234", "950"], 1.234, 1234)],
)
def test_a_mark_that_could_be_either_is_settled_by_the_column_or_the_flag(texts, point, comma):
    def first(*more, **options):
        return rewards(
            SHOWN.assign(paid=np.resize([*texts, *more], 1200)), reward="paid", **options
        )[0]

    for more in [(), ("1.50", "1,50")]:
        with pytest.raises(ValueError, match="row 1, column 'paid'.*--decimal"):
            first(*more)
    assert first("12.50") == first(decimal=".") == point
    assert first("12,50") == first(decimal=",") == comma


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-$5.00", "is negative"),
        ("($5.00)", "is negative"),
        ("5,00 €", "one currency"),
        ("1,2,3", "is not a number"),
        ("ABC123", "is not a number"),
    ],
)
def test_an_amount_that_cannot_be_used(text, message):
    log = SHOWN.assign(revenue=[f"${one:.2f}" for one in MONEY[:-1]] + [text])
    with pytest.raises(ValueError, match=f"row 1200, column 'revenue'.*{message}") as error:
        rewards(log)
    assert "--clip-rewards" not in str(error.value)


def test_an_amount_is_the_reward_only_where_nothing_records_clicks():
    clicks = (1.0 * (MONEY > 0)).tolist()
    events = pd.concat([LOG.assign(event="view", revenue=0), SALES.assign(event="click")])
    assert rewards(LOG.assign(click=clicks)) == rewards(events) == clicks
    assert rewards(SHOWN, clicks=SALES) == rewards(LOG, clip_rewards=True) == clicks
    with pytest.raises(ValueError, match="no obvious reward column"):
        rewards(SHOWN.assign(rating=SHOWN["ad"].map(ord)))


def test_each_fix_for_seven_clicks():
    log = SHOWN.assign(clicks=7 * (MONEY > 0), seen=9)
    with pytest.raises(ValueError, match="'7' is more than one click") as error:
        rewards(log)
    assert "--skip-bad-rows" not in str(error.value)
    assert rewards(log, impressions="none") == log["clicks"].tolist()
    assert rewards(log, clip_rewards=True) == (MONEY > 0).tolist()
    assert np.mean(rewards(log, impressions="seen")) == pytest.approx(log["clicks"].mean() / 9)
    people = log.groupby("user_id")[["clicks"]].sum().assign(impressions=np.arange(40))
    totals = read_log(people, ReadOptions(), needs_item=False).rewards
    assert totals.tolist() == people["clicks"].tolist()


def test_two_sales_after_one_impression_add_up_and_a_copy_does_not():
    halves = SALES.assign(revenue=SALES["revenue"] / 2, imp_id=SALES.index)
    sales = pd.concat([halves, halves.assign(ts=halves["ts"] + 5), halves[:9]])
    plain = sales.drop(columns="imp_id")
    events = pd.concat([LOG.assign(event="view", revenue=0), plain.assign(event="sale")])
    for found in (
        rewards(SHOWN, clicks=plain, reward="revenue"),
        rewards(SHOWN.assign(imp_id=SHOWN.index), clicks=sales, reward="revenue"),
        rewards(events, reward="revenue", click_event="sale"),
        rewards(pd.concat([LOG.assign(revenue=0), plain])),
    ):
        assert found == MONEY.tolist()


def test_an_echo_does_not_double_an_amount():
    assert rewards(pd.concat([LOG, LOG[::5].assign(ts=LOG["ts"] + 1)])) == MONEY.tolist()


def test_totals_of_an_amount_are_spread_over_their_impressions():
    totals = SHOWN.assign(revenue=MONEY.round(), views=2)
    with pytest.raises(ValueError, match="--impressions 'views'.*--impressions none"):
        rewards(totals)
    assert rewards(totals, impressions="views") == (MONEY.round() / 2).repeat(2).tolist()
    assert rewards(totals, impressions="none") == MONEY.round().tolist()
