"""Each form of export gives the impressions that it was made from."""

import bz2
import gzip
import importlib
import io
import json
import lzma
import sys
import zipfile
from xml.sax.saxutils import escape

import duckdb
import numpy as np
import pandas as pd
import pytest

from priming_gym.logs._read import read_log, refuse_as_output
from priming_gym.logs._read.options import ReadOptions

DRAW = np.random.default_rng(0)
LOG = pd.DataFrame(
    {
        "user_id": np.repeat([f"u{n:02}" for n in range(40)], 30),
        "ts": 1_700_000_000 + np.tile(np.arange(30) * 14_400, 40) + DRAW.integers(9000, size=1200),
        "ad": DRAW.choice(["007", "7", "it's, new"], 1200),
        "click": (DRAW.random(1200) < 0.3).astype(int),
    }
)
CSV = LOG.to_csv(index=False).encode()
SHOWN = LOG.drop(columns="click")
CLICKS = SHOWN[LOG["click"] > 0].assign(ts=lambda log: log["ts"] + 90)
WHEN = pd.to_datetime(LOG["ts"], unit="s")


def read(log, **options):
    return read_log(log, ReadOptions(**options))


def rows(log, **options):
    found = read(log, **options)
    items = [found.item_names[item] for item in found.items]
    return sorted(zip(found.users.tolist(), found.seconds, items, found.rewards, strict=True))


def truth(log=LOG):
    users = log["user_id"].factorize(sort=True)[0].tolist()
    return sorted(zip(users, log["ts"], log["ad"], log["click"], strict=True))


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def workbook(**sheets):
    def cell(value):
        if isinstance(value, str):
            return f'<c t="inlineStr"><is><t>{escape(value)}</t></is></c>'
        return f"<c><v>{value}</v></c>"

    listed = "".join(f'<sheet name="{name}" sheetId="1" r:id="{name}"/>' for name in sheets)
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = '<Relationship Id="{0}" Type="{1}" Target="{2}"/>'.format
    links = "".join(link(name, f"{kind}/worksheet", f"worksheets/{name}.xml") for name in sheets)
    book = link("book", f"{kind}/officeDocument", "xl/workbook.xml")
    members = {
        "_rels/.rels": f"<Relationships>{book}</Relationships>",
        "xl/workbook.xml": f'<workbook xmlns:r="{kind}"><sheets>{listed}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": f"<Relationships>{links}</Relationships>",
    }
    for name, frame in sheets.items():
        lines = [frame.columns, *frame.itertuples(index=False)]
        body = "".join(f"<row>{''.join(map(cell, line))}</row>" for line in lines)
        members[f"xl/worksheets/{name}.xml"] = (
            f"<worksheet><sheetData>{body}</sheetData></worksheet>"
        )
    return zipped(members)


def zstd(content):
    home = "compression" if sys.version_info >= (3, 14) else "backports"
    return importlib.import_module(f"{home}.zstd").compress(content)


def nested(user, ts, ad, click):
    item = 7 if ad == "7" else ad
    return json.dumps({"user": {"id": user}, "ts": ts, "ad": item, "click": bool(click)})


FILES = {
    "zstd": lambda: zstd(CSV),
    "zstd after a skippable frame": lambda: b"\x50\x2a\x4d\x18\4\0\0\0note" + zstd(CSV),
    "xz in padded streams": lambda: lzma.compress(CSV[:999]) + bytes(8) + lzma.compress(CSV[999:]),
    "bzip2": lambda: bz2.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "zip": lambda: zipped(
        {
            "a.csv": LOG[:500].to_csv(index=False),
            "b.jsonl": LOG[500:].to_json(orient="records", lines=True),
            "README.txt": "A log.",
            "__MACOSX/._a.csv": b"\0\5",
        }
    ),
    "json lines": lambda: "\n\n".join(nested(*row) for row in LOG.to_numpy().tolist()).encode(),
    "json array": lambda: LOG.to_json(orient="records", indent=1).encode(),
    "xlsx": lambda: workbook(about=pd.DataFrame({"made": ["today"]}), one=LOG[:9], two=LOG[9:]),
}


@pytest.mark.parametrize("form", FILES)
def test_the_format_is_told_from_the_content(tmp_path, form):
    (path := tmp_path / "it's a log.gz").write_bytes(FILES[form]())
    assert rows(path) == truth()


def test_a_bad_value_is_placed_in_any_format(tmp_path):
    bad = LOG.astype({"click": object})
    bad.loc[700, "click"] = "maybe"
    lines = bad.to_json(orient="records", lines=True)
    for content, place in [
        (("\n" + lines).encode(), "line 702, column 'click': 'maybe'"),
        (lines.replace('"maybe"}', "").encode(), "line 701: not a whole JSON object"),
        (workbook(log=bad), "sheet 'log', row 702, column 'click'"),
        (zipped({"in.csv": bad.assign(note="a\nb").to_csv(index=False)}), "in.csv, line 1402,"),
    ]:
        (path := tmp_path / "log").write_bytes(content)
        with pytest.raises(ValueError, match=place):
            read(path)
        assert rows(path, skip_bad_rows=True) == truth(LOG.drop(700))


@pytest.mark.parametrize("compress", [bz2.compress, lzma.compress, gzip.compress, zstd])
def test_a_damaged_stream_is_never_taken_for_the_end(tmp_path, compress):
    cut = CSV.index(b"\n", 9000) + 1
    first, second = compress(CSV[:cut]), compress(CSV[cut:])
    (path := tmp_path / "log").write_bytes(first + second)
    assert rows(path) == truth()
    for damaged in (b"?" + second[1:], second[:4] + bytes(30) + second[34:], second[:-9]):
        path.write_bytes(first + damaged)
        with pytest.raises(ValueError, match="it is damaged"):
            read(path, skip_bad_rows=True)


def test_a_damaged_archive_or_workbook(tmp_path):
    for content in (zipped({"a.csv": CSV}), workbook(log=LOG)):
        (path := tmp_path / "log").write_bytes(content.replace(b"u07", b"u08", 1))
        with pytest.raises(ValueError, match="it is damaged"):
            read(path)


def test_floods_of_blank_lines_are_refused(tmp_path):
    for content, message in [
        (zstd(CSV) + zstd(b" \n" * 500_000) * 4000, "unpacks to over 500 times its size"),
        (zstd(CSV + b"\n" * 5_000_000), "millions of blank lines"),
    ]:
        (path := tmp_path / "log").write_bytes(content)
        with pytest.raises(ValueError, match=message):
            read(path)


@pytest.mark.parametrize("column", ["user_id", "ad"])
def test_ids_that_have_lost_digits(tmp_path, column):
    numbers = LOG[column].factorize()[0]
    log = LOG.assign(**{column: numbers + 1.2345678e18})
    log.to_json(tmp_path / "a.jsonl", orient="records", lines=True)
    log.to_csv(tmp_path / "a.csv", index=False)
    log.assign(**{column: "1.23457E+11"}).to_csv(tmp_path / "excel.csv", index=False)
    duckdb.from_df(log).write_parquet(str(tmp_path / "a.parquet"))
    (tmp_path / "a.xlsx").write_bytes(workbook(log=log))
    single = LOG.assign(**{column: (numbers + 1e8).astype(np.float32)})
    for rounded in (log, single, *tmp_path.iterdir()):
        with pytest.raises(ValueError, match=f"column '{column}'.*has lost digits"):
            read(rounded)
    for ids in (numbers + 10**18, numbers + 1e14, [f"{1e5 * (one + 1):.1e}" for one in numbers]):
        found = read(LOG.assign(**{column: ids}))
        assert len(set(found.items if column == "ad" else found.users)) == LOG[column].nunique()


def test_a_joining_id_that_has_lost_digits():
    shown = SHOWN.assign(imp_id=SHOWN.index + 10**18)
    with pytest.raises(ValueError, match="clicks, row 1, column 'imp_id'.*has lost digits"):
        read(shown, clicks=shown.loc[CLICKS.index, ["imp_id"]].astype(float))


def test_sheets_that_differ_need_the_flag(tmp_path):
    (path := tmp_path / "log.xlsx").write_bytes(workbook(raw=LOG, top=LOG[:50].assign(rank=1)))
    with pytest.raises(ValueError, match="'raw' and 'top'.*--sheet"):
        read(path)
    assert rows(path, sheet="raw") == truth()


def test_many_files_a_folder_a_glob_and_standard_input(tmp_path, monkeypatch):
    LOG[:700].to_csv(tmp_path / "a.csv", index=False)
    LOG[600:].iloc[:, ::-1].to_csv(tmp_path / "b.csv", index=False, sep=";")
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / "a0.csv").touch()
    (tmp_path / "mine.toml").write_text("means = [0.1]")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CSV)))
    for log in (tmp_path, f"{tmp_path}/*.csv", [tmp_path / "b.csv", LOG[:600]], "-"):
        assert rows(log) == truth()
    assert read(tmp_path).duplicates == 100
    refuse_as_output(tmp_path / "mine.toml", tmp_path, ReadOptions())
    for log, clicks in [(tmp_path, None), (LOG, f"{tmp_path}/b*")]:
        with pytest.raises(ValueError, match="the log itself"):
            refuse_as_output(tmp_path / "b.csv", log, ReadOptions(clicks=clicks))
    with pytest.raises(ValueError, match="no file matches"):
        read(f"{tmp_path}/*.tsv")
    with pytest.raises(ValueError, match="only one of .* has a column for the time"):
        read([LOG, LOG.drop(columns="ts")])


def test_a_partitioned_folder_keeps_its_column(tmp_path):
    duckdb.from_df(LOG).write_parquet(str(tmp_path / "log"), partition_by=["ad"])
    assert rows(tmp_path / "log") == truth()


def test_clicks_in_a_file_of_their_own(tmp_path):
    SHOWN.to_csv(tmp_path / "shown.csv", index=False)
    twice = pd.concat([CLICKS, CLICKS[:20].assign(ts=lambda log: log["ts"] + 1)])
    twice.rename(columns={"ts": "click_time"}).to_csv(tmp_path / "clicks.csv", index=False)
    assert rows(tmp_path, clicks=tmp_path / "clicks.csv") == truth()
    late = CLICKS.assign(ts=CLICKS["ts"] + np.resize([0, 4000], len(CLICKS)))
    with pytest.raises(ValueError, match="clicks follow no impression.*within 1h.*--click-within"):
        read(SHOWN, clicks=late)
    assert rows(SHOWN, clicks=late, click_within="75m") == truth()
    on_time = read(SHOWN, clicks=late, click_within="2m")
    assert on_time.rewards.sum() == len(CLICKS[::2])
    assert f"{len(CLICKS[1::2])} follow none" in on_time.notes[-1]


def test_clicks_joined_by_an_id():
    shown = SHOWN.assign(impression_id=SHOWN.index)
    assert rows(shown, clicks=pd.DataFrame({"Impression ID": [*CLICKS.index, -5]})) == truth()
    pages = SHOWN.assign(page=SHOWN.index // 3)
    with pytest.raises(ValueError, match="covers several items"):
        read(pages, clicks=pages.loc[CLICKS.index, ["page"]], join_on="page")


def test_an_event_column():
    kinds = {"view": SHOWN, "Click": CLICKS, "sale": CLICKS[::3]}
    events = pd.concat(log.assign(action=kind) for kind, log in kinds.items())
    assert rows(events) == truth()
    assert read(events, click_event="sale").rewards.sum() == len(CLICKS[::3])
    coded = events.assign(action=events["action"].map({"view": 1, "Click": 2, "sale": 3}))
    with pytest.raises(ValueError, match="'1', '2', '3'.*--impression-event"):
        read(coded, event="action")
    assert rows(coded, event="action", impression_event=1, click_event=2) == truth()
    outcomes = SHOWN.assign(event=np.where(LOG["click"], "click", "view"))
    with pytest.raises(ValueError, match="--no-click-rows"):
        read(outcomes)
    assert rows(outcomes, click_rows=False) == rows(outcomes.join(LOG["click"])) == truth()


def test_dates_alone_and_daily_totals():
    days = LOG.assign(ts=LOG["ts"] // 86_400 * 86_400)
    dated = LOG.drop(columns="ts").assign(date=WHEN.dt.date)
    totals = dated.groupby(["user_id", "date", "ad"])["click"].agg(views="size", clicks="sum")
    events = pd.concat([dated.assign(click="impression"), dated[LOG["click"] > 0]])
    events["click"] = events["click"].replace(1, "click")
    rates = totals.assign(ctr=totals.pop("clicks") / totals["views"])
    totals["clicks"] = (rates["ctr"] * rates["views"]).round().astype(int)
    assert rows(dated) == rows(totals) == rows(events) == truth(days)
    assert rows(rates, reward="ctr", impressions="views") == truth(days)
    assert read(dated).resolution == read(totals).resolution == 86_400
    with pytest.raises(ValueError, match="if the rows are totals.*--impressions"):
        read(totals.rename(columns={"views": "seen"}))
    with pytest.raises(ValueError, match="totals .* with no date"):
        read(totals.droplevel("date"))
    with pytest.raises(ValueError, match="row 1, column 'clicks'.*the row's impressions"):
        read(totals.assign(clicks=99), impressions="views")
    with pytest.raises(ValueError, match="row 1, column 'ctr'.*the row's impressions"):
        read(rates.assign(ctr=3.5), reward="ctr", impressions="views")


def test_a_count_of_something_else_is_not_a_total():
    assert rows(LOG.assign(views=500).rename(columns={"click": "clicks"})) == truth()
    so_far = LOG.assign(impressions=LOG.groupby("user_id").cumcount())
    with pytest.raises(ValueError, match="--impressions none"):
        read(so_far)
    assert rows(so_far, impressions="none") == truth()


def test_a_date_beside_a_time():
    rest = LOG.drop(columns="ts")
    for date, clock in [
        (WHEN.dt.normalize(), WHEN.dt.time),
        (WHEN.dt.strftime("%m/%d/%Y"), WHEN.dt.strftime("%I:%M:%S %p")),
        (WHEN.dt.strftime("%Y%m%d"), LOG["ts"]),
    ]:
        assert rows(rest.assign(date=date, time=clock)) == truth()
    assert rows(rest.assign(Tag=WHEN.dt.date, Uhr=WHEN.dt.time), date="Tag") == truth()
    hourly = LOG.assign(ts=LOG["ts"] // 3600 * 3600)
    assert rows(rest.assign(date=WHEN.dt.date, hour=WHEN.dt.hour)) == truth(hourly)
    with pytest.raises(ValueError, match="'date' and 'time' could each be the time"):
        read(rest.assign(date=WHEN.dt.date, time=WHEN.dt.strftime("%H%M")))


def test_plain_numbers_are_only_an_order_unless_a_unit_is_given():
    minutes = LOG.assign(ts=(LOG["ts"] - 1_699_999_980) // 60)
    assert read(minutes).seconds is None
    assert read(minutes, time_unit="m").seconds.tolist() == (60 * minutes["ts"]).tolist()


def test_slates_as_lists(tmp_path):
    slots = LOG.assign(ts=LOG["ts"].iloc[::3].repeat(3).to_numpy(), ad=["a", "it's, b", "7"] * 400)
    lists = slots.groupby(["user_id", "ts"]).agg(ads=("ad", list), clicks=("click", list))
    lists = lists.reset_index()
    pairs = zip(lists["ads"], lists["clicks"], strict=True)
    named = lists.assign(clicks=[np.compress(clicks, ads) for ads, clicks in pairs])
    joined = lists.map(lambda one: "|".join(map(str, one)) if isinstance(one, list) else one)
    duckdb.from_df(lists).write_parquet(str(tmp_path / "a.parquet"))
    lists.to_json(tmp_path / "a.jsonl", orient="records", lines=True)
    lists.to_csv(tmp_path / "a.csv", index=False)
    for log in (lists, named, joined, *tmp_path.iterdir()):
        assert rows(log) == truth(slots)
    assert read(lists.drop(columns="ts")).tied.tolist() == [False, True, True] * 400
    assert read(lists).resolution == 0
    with pytest.raises(ValueError, match="does not say which item was clicked"):
        read(lists.assign(clicks=lists["clicks"].map(max)))
    lists.at[250, "clicks"] = [0, 1]
    with pytest.raises(ValueError, match=r"row 251, column 'clicks': '\[0, 1\]' does not give"):
        read(lists)


def test_pages_of_labelled_items_or_of_objects(tmp_path):
    slots = LOG.assign(ts=LOG["ts"].iloc[::3].repeat(3).to_numpy())
    slots["ad"] = DRAW.choice(["N-1", "é7", "it's"], 1200)  # some twice on a page
    slots["slot"] = [1, 2, 3] * 400

    def pages(entry, join):
        entries = [entry(*row) for row in slots[["ad", "click", "slot"]].to_numpy().tolist()]
        listed = [join(entries[at : at + 3]) for at in range(0, 1200, 3)]
        return slots[::3][["user_id", "ts"]].assign(impressions=listed).reset_index(drop=True)

    def as_object(ad, click, slot):
        return {"item_id": ad, "clicked": bool(click), "position": slot}

    labelled = pages(lambda ad, click, _: f"{ad}-{click}", " ".join)
    objects, texts = pages(as_object, list), pages(as_object, json.dumps)
    objects.to_json(tmp_path / "a.jsonl", orient="records", lines=True)
    objects.to_csv(tmp_path / "a.csv", index=False)
    duckdb.read_json(str(tmp_path / "a.jsonl")).write_parquet(str(tmp_path / "a.parquet"))
    (tmp_path / "twice.csv").write_text(2 * labelled.to_csv(index=False), "utf-8")
    for log in (labelled, objects, texts, *tmp_path.iterdir()):
        assert rows(log) == truth(slots)
    assert rows(labelled, item="impressions", reward="impressions") == truth(slots)
    assert rows(LOG.assign(history=json.dumps([as_object("a", 1, 1)]))) == truth()
    found = read_log(texts, ReadOptions(), ["position"])
    assert found.extras["position"].names == ["1", "2", "3"]
    clicks = np.bincount(found.extras["position"].codes, found.rewards)
    assert clicks.tolist() == slots["click"].to_numpy().reshape(-1, 3).sum(axis=0).tolist()
    for log, broken in [(labelled, "N1-0 N2"), (texts, '[{"item_id": "N1", "cli')]:
        log.loc[250, "impressions"] = broken
        with pytest.raises(ValueError, match="row 251, column 'item.*names no item"):
            read(log)


def test_a_data_frame_gives_what_its_csv_gives(tmp_path):
    frame = LOG.assign(
        ad=pd.Series([7 if ad == "7" else ad for ad in LOG["ad"]], dtype=object),
        click=pd.Series(
            [0.4 if n == 1101 else one for n, one in enumerate(LOG.click)], dtype=object
        ),
        user_id=LOG["user_id"].astype("category"),
        month=WHEN.dt.to_period("M"),
        band=pd.cut(LOG["ts"], 3),
        other=1j,
    )
    frame.to_csv(tmp_path / "log.csv", index=False)
    assert rows(frame) == rows(tmp_path / "log.csv") == truth(LOG.assign(click=frame["click"]))
    assert rows(LOG.drop(columns="ts").set_axis(WHEN.rename(None))[::-1]) == truth()
    assert rows(LOG.set_index(["user_id", "ts"])) == truth()


def test_a_missing_number_is_no_item(tmp_path):
    query = "SELECT 1 AS user, unnest([1, 2, 'nan'::DOUBLE]) AS ad, 1 AS click"
    duckdb.sql(query).write_parquet(str(tmp_path / "log.parquet"))
    with pytest.raises(ValueError, match="row 3, column 'ad': '' names no item"):
        read(tmp_path / "log.parquet")


def test_the_command_takes_several_files(command, tmp_path, monkeypatch):
    SHOWN[:600].to_csv(tmp_path / "a.csv", index=False)
    CLICKS.to_csv(tmp_path / "clicks.csv", index=False)
    flags = "--clicks", "clicks.csv", "--click-within", "5m", "--drop-user", "u00", "--json"
    piped = SHOWN[600:].to_csv(index=False).encode()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(piped)))
    done = command("fit", "a.csv", "-", *flags)
    assert json.loads(done.stdout)["rows_used"] == 1170
