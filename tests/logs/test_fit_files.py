"""Logs as people save them give the result of a clean one, or a message that settles it."""

import datetime as dt
import gzip
import zoneinfo

import duckdb
import numpy as np
import pandas as pd
import pytest

from common.simulated_logs import simulate_log
from priming_bench import fit
from priming_bench.cli._fit import _memory_spec
from priming_gym import Model
from priming_gym.logs._read import read_log
from priming_gym.logs._read.options import ReadOptions

LOG = pd.DataFrame(simulate_log(Model([0.6, 0.4], [0.5, 1, 0.6], ["café", "007"]), 60, 40, seed=0))
LOG["user_id"] = ["0" * (user % 2) + str(user // 2) for user in LOG["user_id"]]  # "7" is not "07"
CLEAN = LOG.to_csv(index=False, lineterminator="\n")
BERLIN = zoneinfo.ZoneInfo("Europe/Berlin")


def outcome(log, **options):
    read = read_log(log, ReadOptions(**options))
    return read.item_names, read.users.tolist(), read.items.tolist(), read.rewards.tolist()


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (path := tmp_path / "log.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return path

    return save


def with_times(*layouts):
    """The layouts take turns, row by row."""
    stamps = (dt.datetime.fromtimestamp(seconds, dt.UTC) for seconds in LOG["ts"])
    times = [layouts[at % len(layouts)](stamp) for at, stamp in enumerate(stamps)]
    return LOG.assign(ts=times).to_csv(index=False)


def written(layout):
    return lambda stamp: stamp.strftime(layout)


FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "windows-1252": CLEAN.encode("cp1252"),
    "two encodings": CLEAN.encode().replace("é".encode(), b"\xe9", 50),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": LOG.astype({"click": float, "ts": float}).to_csv(
        index=False, sep=";", decimal=","
    ),
    "title": 'Clicks, by "ad,,\n\n' + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n  \n", 30),
    "spaces and case": CLEAN.replace(",", " , ")
    .replace("user_id", "User ID")
    .replace("click", "CLICK"),
    "trailing separators": CLEAN.replace("\n", ",\r"),
    "space before a quote": CLEAN.replace(",007,", ',  "007",'),
    "windows and unix lines": CLEAN.replace("\n", "\r\n", 100),
    "joined with its header": CLEAN + CLEAN,
    "shuffled": LOG.sample(frac=1, random_state=0).to_csv(index=False),
    "duplicates": CLEAN + CLEAN.split("\n", 1)[1],
    "no time": LOG.drop(columns="ts").to_csv(index=False),
    "yes and no": LOG.assign(click=np.where(LOG["click"], "Yes", "no")).to_csv(index=False),
    "true and false": LOG.astype({"click": bool}).to_csv(index=False),
    "notes over two lines": LOG.assign(note="one\ntwo").to_csv(index=False),
    "mixed epochs": with_times(lambda t: int(t.timestamp()), lambda t: int(t.timestamp()) * 1000),
    "thousands": with_times(lambda t: f"{t.timestamp():,.0f}"),
    "iso": with_times(written("%Y-%m-%d %H:%M:%S")),
    "zones": with_times(written("%Y-%m-%dT%H:%M:%SZ"), lambda t: t.astimezone(BERLIN).isoformat()),
    "named zones": with_times(
        written("%Y/%m/%d %H:%M:%S UTC"), lambda t: f"{t.astimezone(BERLIN):%F %T} Europe/Berlin"
    ),
    "packed digits": with_times(written("%Y%m%d%H%M%S")),
    "packed, with a short year": with_times(written("%y%m%d%H%M%S")),
    "packed fractions": with_times(*(written(f"%Y%m%d%H%M%S{end}") for end in ("000", ".000000"))),
    "basic iso": with_times(written("%Y%m%dT%H%M%SZ")),
    "fractions": with_times(written("%d/%m/%Y %H:%M:%S,000"), written("%F %T.000000000")),
    "day first": with_times(written("%d.%m.%Y %H:%M:%S")),
    "month first": with_times(written("%m/%d/%y %I:%M:%S %p")),
    "month names": with_times(
        written("%a, %d %b %Y %H:%M:%S +0000"), written("%B %d, %Y %H:%M:%S GMT")
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_same_result_as_the_clean_log(saved, form):
    read, truth = read_log(saved(FORMS[form]), ReadOptions()), LOG.sort_values(["user_id", "ts"])
    assert [read.item_names[item] for item in read.items] == truth["ad"].tolist()
    assert read.users.tolist() == truth["user_id"].factorize()[0].tolist()
    assert read.rewards.tolist() == truth["click"].tolist()
    assert read.seconds is None if form == "no time" else read.seconds.tolist() == list(truth["ts"])


def test_frames_and_parquet(saved, tmp_path):
    typed = LOG.assign(ts=pd.to_datetime(LOG["ts"], unit="s", utc=True), click=LOG["click"] > 0)
    duckdb.from_df(typed).write_parquet(str(tmp_path / "log[1].parquet"))
    clean = outcome(saved(CLEAN))
    assert outcome(typed) == outcome(tmp_path / "log[1].parquet") == clean
    assert clean[0] == ["007", "café"] and len(set(clean[1])) == 60


def test_what_needs_a_flag_is_settled_by_it(saved):
    clean = outcome(saved(CLEAN))
    early = with_times(lambda t: f"{t - dt.timedelta(days=13):%m/%d/%Y %H:%M:%S}")
    mixed = with_times(dt.datetime.isoformat, lambda t: f"{t.astimezone(BERLIN):%F %T}")
    unclear = CLEAN.replace("ad", "Werbung", 1)
    for content, message, options in [
        (early, "line 2, column 'ts'.*--date-order", {"date_order": "mdy"}),
        (mixed, "line 3, column 'ts'.*--timezone", {"timezone": "Europe/Berlin"}),
        (unclear, "line 1: no obvious item column.*'Werbung'.*--item", {"item": "werbung"}),
        (
            CLEAN.replace(",0\n", ",\n"),
            "column 'click': '' is empty.*--empty-as-zero",
            {"empty_as_zero": True},
        ),
        (
            CLEAN.replace(",1\n", ",7\n"),
            "column 'click': '7'.*--clip-rewards",
            {"clip_rewards": True},
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            outcome(saved(content))
        assert outcome(saved(content), **options) == clean


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,1700000000,007,maybe", "column 'click': 'maybe'"),
        ("1,soon,007,1", "column 'ts': 'soon'"),
        ("1,-1.7e308,007,1", "column 'ts': '-1.7e308'"),
        ("1,1700000000,007,1e308", "column 'click': '1e308'"),
        (",1700000000,007,1", "column 'user_id'"),
        ("1,1700000000,,1", "column 'ad'"),
        ("1,1700000000,007,0,5", "5 values under 4"),
    ],
)
def test_an_unusable_row_is_named_or_counted(saved, row, message):
    path = saved(f"Title\n\n{CLEAN}\n{row}\n")
    with pytest.raises(ValueError, match=f"line 2405.*{message}.*--skip-bad-rows"):
        fit(path)
    result = fit(path, skip_bad_rows=True)
    assert (result.rows_read, result.rows_used) == (2401, 2400)
    assert "1 unusable rows were dropped, the first at line 2405." in result.notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("user,ad,click\n", "no rows"),
        ("user,ad,item,click\n1,a,b,0", "'ad' and 'item' could each be the item"),
        (CLEAN.replace(",1\n", ",0\n"), "0 in every row"),
        (CLEAN.replace(",007,", ',"007,', 1), "quote"),
        ("user,ts,ad,click\n1,1.70001E+12,a,1", "rounded by a spreadsheet"),
        (gzip.compress(CLEAN.encode())[:-200], "cannot read"),
        (CLEAN.replace("café", "кофе").encode("cp1251"), "--encoding"),
        (b"PK\x03\x04", "cannot read"),
        (b"\x28\xb5\x2f\xfd" + bytes(20), "cannot read"),
        (b"Obj\x01\x04\x14avro", "is an Avro file, which is not supported"),
        ("<?xml version='1.0'?><log/>", "is XML or HTML, which is not supported"),
        (np.random.default_rng(0).bytes(5000), "binary format that is not supported"),
    ],
    ids=range(13),
)
def test_a_failed_run_leaves_the_output_alone(saved, tmp_path, content, message):
    (out := tmp_path / "mine.toml").write_text("precious")
    with pytest.raises(ValueError, match=message):
        fit(saved(content), out=out, overwrite=True)
    assert out.read_text() == "precious"


def test_an_open_quote_is_not_a_row_that_can_be_skipped(saved):
    with pytest.raises(ValueError, match="quote"):
        outcome(saved(CLEAN.replace(",007,", ',"007,', 1)), skip_bad_rows=True)


def test_packed_milliseconds_keep_their_last_digit(saved):
    found = read_log(saved(with_times(written("%Y%m%d%H%M%S999"))), ReadOptions())
    assert np.sort(found.seconds) == pytest.approx(np.sort(LOG["ts"]) + 0.999, abs=1e-5, rel=0)


@pytest.mark.parametrize("mark", ",\t")
def test_a_log_with_no_header(saved, mark):
    clean = outcome(saved(CLEAN))
    path = saved("\ufeff" + LOG.to_csv(index=False, header=False, sep=mark))
    for log in (path, LOG.set_axis(range(4), axis=1)):
        with pytest.raises(ValueError, match="header of .* missing.*--columns"):
            outcome(log)
        assert outcome(log, columns=", ".join(LOG)) == outcome(log, columns=list(LOG)) == clean
        with pytest.raises(ValueError, match="has 4 columns, but --columns names 3"):
            outcome(log, columns="user,ad,click")


def test_an_encoding_that_is_not_of_text():
    with pytest.raises(ValueError, match="unknown --encoding 'hex'"):
        ReadOptions(encoding="hex")


def test_the_log_is_never_overwritten(saved):
    path = saved(CLEAN)
    with pytest.raises(ValueError, match="the log itself"):
        fit(path, out=path)


@pytest.mark.parametrize("depth", [40, 5000])
def test_a_deeply_nested_memory_is_refused(depth):
    with pytest.raises(ValueError, match="--memory has lists or tables nested"):
        _memory_spec("[" * depth + "]" * depth)
