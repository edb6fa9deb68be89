"""Further columns stay with their rows through every repair."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from priming_gym.logs._read import read_log
from priming_gym.logs._read.options import ReadOptions

DRAW = np.random.default_rng(0)
LOG = pd.DataFrame(
    {
        "user_id": np.repeat([f"u{n:02}" for n in range(60)], 30),
        "ts": 1_700_000_000 + np.tile(np.arange(30) * 14_400, 60) + DRAW.integers(9000, size=1800),
        "ad": DRAW.choice(list("abcde"), 1800),
        "click": (DRAW.random(1800) < 0.3).astype(int),
        "Device": DRAW.choice(["phone", "desk", ""], 1800),
    }
)
SHOWN = LOG.drop(columns="click")
CLICKS = SHOWN[LOG["click"] > 0].assign(ts=lambda log: log["ts"] + 30, Device="other")


def read(log, keep=(), also=None, needs_item=True, **options):
    return read_log(log, ReadOptions(**options), keep, also, needs_item)


def values(column):
    return [column.names[code] for code in column.codes]


FORMS = {
    "shuffled": (LOG.sample(frac=1, random_state=0), {}),
    "spaces": (LOG.assign(Device=" " + LOG["Device"]), {}),
    "missing": (LOG.replace({"Device": {"": None}}), {}),
    "two files": ([LOG[:900], LOG[900:].iloc[:, ::-1]], {}),
    "duplicates": (pd.concat([LOG, LOG[::7]]), {}),
    "echoes": (pd.concat([LOG, LOG[::7].assign(ts=LOG["ts"] + 1)]), {}),
    "a file of clicks": (SHOWN, {"clicks": CLICKS.drop(columns="Device")}),
    "an id": (SHOWN.assign(imp_id=LOG.index), {"clicks": pd.DataFrame({"imp_id": CLICKS.index})}),
    "events": (pd.concat([SHOWN.assign(type="view"), CLICKS.assign(type="click")]), {}),
    "click rows": (pd.concat([LOG.assign(click=0), CLICKS.assign(click=1)]), {}),
    "a placeholder": (pd.concat([LOG, LOG[:900].assign(user_id="unknown", Device="tv")]), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_kept_column_follows_its_rows(form):
    log, options = FORMS[form]
    found = read(log, ["device", "ad", "user_id"], **options)
    assert values(found.extras["device"]) == LOG["Device"].tolist()
    assert found.extras["device"].names == ["", "desk", "phone"]
    assert values(found.extras["ad"]) == LOG["ad"].tolist()
    people = [found.user_names[user] for user in found.users]
    assert people == values(found.extras["user_id"]) == LOG["user_id"].tolist()
    assert found.rewards.tolist() == LOG["click"].tolist()


def test_totals_and_slates():
    totals = LOG.assign(impressions=2).rename(columns={"click": "clicks"})
    found = read(totals, ["Device"], impressions="impressions")
    assert values(found.extras["Device"]) == LOG["Device"].repeat(2).tolist()
    found = read(LOG.assign(ad=LOG["ad"] + "|z", click="0|1"), ["Device", "ad"])
    assert values(found.extras["Device"]) == LOG["Device"].repeat(2).tolist()
    assert values(found.extras["ad"]) == [found.item_names[item] for item in found.items]


def test_also_picks_columns_with_no_role_that_every_file_has():
    files = [LOG[:900].assign(slot=1), LOG[900:]]
    assert list(read(files, also=lambda key: True).extras) == ["Device"]
    assert list(read(files, ["device"], also=lambda key: True).extras) == ["device"]
    assert read(files, also="position".__eq__).extras == read(files).extras == {}
    with pytest.raises(ValueError, match="frame 2: no column 'slot' among 'user_id', 'ts'"):
        read(files, ["slot"])


def test_a_kept_column_is_not_taken_for_a_role():
    log = LOG.assign(arm="old", type="display", n=3)
    assert read(log, ["arm", "type", "n"]).columns == read(LOG).columns
    assert "item" not in read(log.drop(columns="ad"), ["arm"], needs_item=False).columns


def test_with_no_item_rows_that_look_alike_are_all_kept():
    twice = pd.concat([LOG, LOG, LOG.assign(ts=LOG["ts"] + 1)]).drop(columns="ad")
    found = read(twice, needs_item=False)
    assert (len(found.users), found.rewards.sum()) == (len(twice), twice["click"].sum())
    assert "1,800 rows that equal another are kept" in found.notes[0]
    assert read(twice, needs_item=False, drop_duplicates=True).duplicates == 1800
    with pytest.raises(ValueError, match="no obvious item column"):
        read(twice)


def test_with_no_item_each_click_on_a_page_counts_once():
    pages = SHOWN.assign(page=SHOWN.index // 3)
    clicks = pages.loc[CLICKS.index, ["page", "ad", "ts"]]
    for log, options in [(clicks, {"join_on": "page"}), (CLICKS, {})]:
        found = read(pages.drop(columns="ad"), needs_item=False, clicks=log, **options)
        theirs = LOG.groupby("user_id")["click"].sum()
        assert np.bincount(found.users, found.rewards).tolist() == theirs.tolist()


def test_every_option_of_the_reader_is_a_flag_under_a_heading(command):
    text = command("fit", "--help").stdout
    for field in dataclasses.fields(ReadOptions):
        assert f"\n  --{field.name.replace('_', '-')} " in text
    assert text.index("\nTimes:") < text.index("--timezone") < text.index("\nRepairs:")
    assert "--no-click-rows" in text and "--no-file-order" not in text
