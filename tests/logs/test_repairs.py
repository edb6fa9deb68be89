"""Each repair finds its fault, and leaves alone the honest logs that look most like it."""

import numpy as np
import pandas as pd
import pytest

from priming_gym.logs import fit
from priming_gym.logs._read import read_log
from priming_gym.logs._read.options import ReadOptions

START = 1_700_000_000


def read(log, **options):
    return read_log(log, ReadOptions(**options))


def audience(gap=3000.0, ads=5, sticky=0.0, lengths=(30,) * 150, first_rate=0.2, seed=0):
    """Gaps are exponential, in whole milliseconds. `first_rate` is that of a new item."""
    draw, users = np.random.default_rng(seed), np.repeat(np.arange(len(lengths)), lengths)
    size = len(users)
    changes = np.where(draw.random(size) < sticky, 0, np.arange(size))
    log = pd.DataFrame({"user_id": users, "ts": 1 + draw.exponential(1000 * gap, size).astype(int)})
    log["ts"] = 1000 * START + log.groupby("user_id")["ts"].cumsum()
    log["ad"] = draw.integers(ads, size=size)[np.maximum.accumulate(changes)]
    rates = np.where(log.duplicated(["user_id", "ad"]), 0.2, first_rate)
    return log.assign(click=(draw.random(size) < rates).astype(int))


def same(one, other):
    columns = ("users", "items", "rewards", "seconds")
    return all(np.array_equal(getattr(one, name), getattr(other, name)) for name in columns)


def with_click_rows(log, delay):
    clicks = log[log["click"] > 0]
    return pd.concat([log.assign(click=0), clicks.assign(ts=clicks["ts"] + delay)])


def with_echoes(log, delay, share=0.1):
    echoes = log.sample(frac=share, random_state=0)
    return pd.concat([log, echoes.assign(ts=echoes["ts"] + delay, click=0)])


def pages(log):
    """Three slots load 50 ms apart."""
    slots = np.arange(len(log)) % 3
    return log.assign(ts=log["ts"].iloc[::3].repeat(3).to_numpy() + 50 * slots)


HONEST = {
    "a fast feed": audience(gap=1.5),
    "a fast feed that repeats itself": audience(gap=3, sticky=0.85),
    "slots of a page": pages(audience(ads=3)),
    "one ad": audience(gap=20, ads=1),
    "one ad, quickly": audience(gap=0.5, ads=1),
    "no first showing is clicked": audience(gap=30, sticky=0.7, first_rate=0),
    "the same, slowly": audience(first_rate=0, ads=20),
    "a heavy tail, led by user 0": audience(lengths=3000 // np.arange(1, 400)),
    "one user": audience(lengths=[2000]),
    "a few users": audience(lengths=[600, 300, 300]),
}


@pytest.mark.parametrize("kind", HONEST)
def test_an_honest_log_is_left_alone(kind):
    found = read(log := HONEST[kind])
    assert (found.notes, len(found.users), found.resolution) == ([], len(log), 0)
    assert found.rewards.sum() == log["click"].sum()


def test_a_strict_wear_in_whose_rows_end_at_a_click_gets_only_a_note():
    log = audience(gap=30, sticky=0.7, first_rate=0, lengths=[30] * 600)
    log = log[log.groupby("user_id")["click"].cumsum() == log["click"]]
    found = read(log)
    assert len(found.users) == len(log) and "--click-rows" in found.notes[0]


@pytest.mark.parametrize(("ads", "delay"), [(5, 5000), (1, 5000), (500, 0)])
def test_clicks_in_rows_of_their_own(ads, delay):
    log = audience(ads=ads)
    log["ts"] += 6000 * log.groupby("user_id").cumcount()
    assert same(found := read(with_click_rows(log, delay)), read(log))
    assert "--no-click-rows" in found.notes[0]
    kept = read(with_click_rows(log, delay), click_rows=False, echo_within="0")
    assert len(kept.users) == len(log) + log["click"].sum()


def test_click_rows_that_timing_cannot_tell_stop_the_fit():
    log = audience(gap=10, ads=6)
    log["ts"] += 9000 * log.groupby("user_id").cumcount()
    doubled = with_click_rows(log, 8999).sort_values(["user_id", "ts"])
    day = START // 86_400 * 86_400
    busy = with_click_rows(audience(gap=15, lengths=[30] * 400), 12_000)
    for unclear in (
        busy,
        doubled.drop(columns="ts"),
        with_click_rows(audience(ads=40), 0).assign(
            ts=lambda log: day + 86_400 * (log["user_id"] % 2)
        ),
    ):
        with pytest.raises(ValueError, match="add --click-rows"):
            read(unclear)
    assert np.array_equal(
        read(doubled.drop(columns="ts"), click_rows=True).rewards, read(log).rewards
    )


@pytest.mark.parametrize(("ads", "share", "delay"), [(5, 0.1, 200), (40, 1, 1500), (1, 0.1, 200)])
def test_echoes(ads, share, delay):
    log = audience(ads=ads)
    log["ts"] += 4000 * log.groupby("user_id").cumcount()
    assert same(found := read(with_echoes(log, delay, share)), read(log))
    assert found.notes[0].startswith(f"{int(share * len(log)):,} echoes")


def test_echoes_in_a_busy_log_that_repeats_itself():
    log = audience(gap=60, sticky=0.9)
    assert len(read(with_echoes(log, 200)).users) == pytest.approx(len(log), rel=0.01)


def test_an_echo_may_hold_the_click_and_one_with_another_id_needs_the_flag():
    log = audience()
    echoes = log[::7]
    first = log.assign(click=log["click"].where(log.index % 7 > 0, 0))
    assert same(read(pd.concat([first, echoes])), read(log))
    numbered = pd.concat([first, echoes]).assign(row=lambda x: range(len(x)))
    with pytest.raises(ValueError, match=r"another column \('row'\).*--echo-within 1ms"):
        read(numbered)
    assert same(read(numbered, echo_within="1ms"), read(log))


@pytest.mark.parametrize("step", [0, 150, 3000])
def test_tiles_of_one_brand_are_not_echoes(step):
    draw, slots = np.random.default_rng(0), np.arange(4500) % 6
    log = audience()
    log["ts"] += 20_000 * log.index
    log["ts"] = log["ts"].iloc[::6].repeat(6).to_numpy() + step * slots
    log["ad"] = np.concatenate([np.sort(draw.permutation(200)[:6]) for _ in range(750)])
    log["brand"] = log["ad"] // 20
    found = read(log, item="brand")
    assert (len(found.users), found.rewards.sum()) == (len(log), log["click"].sum())
    assert same(read(with_echoes(log, 200), item="brand"), found)


def test_an_id_with_most_of_a_small_log_is_named():
    log = audience(lengths=[30] * 7 + [790])
    found = read(log)
    assert len(found.users) == 1000 and "The id '7' has 79% of the rows" in found.notes[0]
    assert read(log, drop_user=7).notes[1:] == read(log, keep_users=True).notes == []


def test_a_time_that_may_be_a_duration_or_a_packed_hour_stops_the_fit():
    log = audience()
    untimed = log.drop(columns="ts")
    in_file_order = read(untimed)
    for name, values in [("time", log["ts"] % 977 / 10), ("time_ms", log["ts"] % 9770)]:
        with pytest.raises(ValueError, match=f"'{name}' holds no dates.*--file-order"):
            read(untimed.assign(**{name: values}))
        assert same(read(untimed.assign(**{name: values}), file_order=True), in_file_order)
    assert same(read(untimed.assign(time=log.index)[::-1], time="time"), in_file_order)
    when = pd.to_datetime(log["ts"], unit="ms").dt
    hours = read(log.assign(ts=log["ts"] // 3_600_000 * 3600))
    for layout in ("%y%m%d%H", "%Y%m%d%H"):
        packed = untimed.assign(hour=when.strftime(layout)).sample(frac=1, random_state=0)
        with pytest.raises(ValueError, match="'hour' may be the time"):
            read(packed)
        assert same(read(packed, time="hour"), hours)
    assert same(read(untimed.assign(hour=when.hour)), in_file_order)


def test_a_time_that_gives_no_order():
    log = audience()
    untimed = read(log.drop(columns="ts"))
    for times in (0, START, "1970-01-01", "2024-01-31", START + log["user_id"]):
        found = read(log.assign(ts=times))
        assert same(found, untimed) and "'ts' is the same in all of a person's" in found.notes[0]
    two_dates = np.where(log["user_id"] % 2, "2024-01-30", "2024-01-31")
    assert read(log.assign(ts=two_dates)).resolution == 86_400
    assert fit(log.assign(ts="2024-01-31"), window="24h").span == 86_400
    with pytest.raises(ValueError, match="'ts' is the same in all of an item's rows"):
        read(log.assign(ts=START + log["ad"]))
    with pytest.raises(ValueError, match="gives no order.*--join-on"):
        read(log.assign(ts=0), clicks=log[log["click"] > 0].assign(ts=0))
    partly = log.assign(ts=log["ts"].where(log.index % 3 > 0, 0))
    with pytest.raises(ValueError, match="row 1, column 'ts': '0' is not a time"):
        read(partly)
    assert same(read(partly, skip_bad_rows=True), read(log[log.index % 3 > 0]))


def test_slow_echoes_stop_the_fit():
    log = audience()
    log["ts"] += 10_000 * log.groupby("user_id").cumcount()
    with pytest.raises(ValueError, match="--echo-within 5s"):
        read(with_echoes(log, 4000))
    assert same(read(with_echoes(log, 4000), echo_within="5s"), read(log))


@pytest.mark.parametrize("name", ["00000000-0000-0000-0000-000000000000", "-1", "9f3a", "unknown"])
def test_a_placeholder_id(name):
    log = audience().astype({"user_id": str})
    shared = log.assign(user_id=log["user_id"].where(log.index < 3000, name))
    found, rest = read(shared), read(log[:3000])
    assert np.array_equal(found.items, rest.items) and np.array_equal(found.seconds, rest.seconds)
    assert repr(name) in found.notes[0] and "1,500 rows" in found.notes[0]
    assert len(read(shared, keep_users=True).users) == len(log)


def test_coarse_times_keep_equal_rows_unless_chance_cannot_explain_them():
    log = audience()
    hours = log.assign(ts=log["ts"] // 3_600_000 * 3600)
    plain = read(hours)
    assert (plain.duplicates, plain.resolution) == (0, 3600)
    assert read(hours, drop_duplicates=True).duplicates == hours.duplicated().sum() > 100
    assert same(read(pd.concat([hours, hours])), plain)
    offset = read(hours.assign(ts=hours["ts"] + 20))
    assert (offset.duplicates, offset.resolution) == (0, 3600)
    assert len(read(log.assign(ts=START)).users) == len(log)
    with_ids = hours.assign(row=hours.index)
    assert same(read(pd.concat([with_ids, with_ids[:300]])), plain)
    minutes = log.assign(ts=log["ts"] // 60_000 * 60).drop_duplicates()
    assert same(read(pd.concat([minutes, minutes[::10]])), read(minutes))
    numbered = log.drop(columns="ts").assign(day=(log["ts"] // 1000 - START) // 86_400)
    days = read(numbered, time="day")
    assert (days.duplicates, days.seconds) == (0, None)


def test_slates_on_the_hour_are_not_coarse_times():
    draw = np.random.default_rng(0)
    ads = np.concatenate([draw.permutation(12)[:4] for _ in range(600)])
    rows = np.arange(2400)
    log = {
        "user": rows // 24,
        "ts": (START // 3600 + rows // 4) * 3600,
        "ad": ads,
        "click": rows % 5,
    }
    found = read(pd.DataFrame(log), clip_rewards=True)
    assert (found.resolution, found.tied.sum()) == (0, 1800)


def test_a_time_under_an_unusual_name():
    log = audience()[::-1]
    found = read(log.rename(columns={"ts": "showTime"}))
    assert same(found, read(log)) and "'showTime'" in found.notes[0]
    untimed = log.drop(columns="ts")
    for name, values in [("x", log["ts"]), ("step", log.index)]:
        with pytest.raises(ValueError, match=f"'{name}' may be the time.*--time.*--file-order"):
            read(untimed.assign(**{name: values}))
    dates = pd.to_datetime(log["ts"], unit="ms").dt.date
    with pytest.raises(ValueError, match="'date' holds only dates, and 'showTime' may"):
        read(untimed.assign(date=dates, showTime=log["ts"]))
    facts = untimed.assign(
        signup_date=pd.to_datetime(START + log["user_id"], unit="s"),
        upload_time=START + log["ad"],
        click_time=log["ts"].where(log["click"] > 0),
        watch_time=log["ts"] % 977,
    )
    assert same(found := read(facts), read(untimed)) and found.notes == []


def test_names_and_the_order_of_the_file_change_nothing():
    log = with_click_rows(with_echoes(audience(), 150, 0.03), 3000)
    renamed = log.assign(ad=4 - log["ad"]).sample(frac=1, random_state=1)
    one, other = read(log), read(renamed)
    other.items = 4 - other.items
    assert same(one, other) and one.notes == other.notes


@pytest.mark.parametrize("seed", range(3))
def test_the_order_against_pythons_own(seed):
    """One far time leaves the others too close together for the first pass to tell apart."""
    draw = np.random.default_rng(seed)
    values = draw.integers([30, 9, 40, 2], size=(600, 4)) * [1, 1e-3, 1, 1]
    values[0, 1] = 1e15
    log = pd.DataFrame(values, columns=["user", "time", "ad", "click"])
    log[["user", "ad"]] = log[["user", "ad"]].map("{:02.0f}".format)
    found, expected = read(log, time="time"), log.drop_duplicates().sort_values(list(log.columns))
    assert [found.item_names[item] for item in found.items] == expected["ad"].tolist()
    assert found.rewards.tolist() == expected["click"].tolist()
    assert found.tied.tolist() == expected.duplicated(["user", "time"]).tolist()
