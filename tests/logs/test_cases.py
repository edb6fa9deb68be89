"""Logs that look like others, and are not."""

from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import pytest

from common.simulated_audiences import Audience, simulate
from priming_gym.advice.fit_tables import level_tables
from priming_gym.logs import experiment, fit
from priming_gym.logs._read import ReadOptions, read_log

LOG = simulate(Audience(rate=0.3), 1500, 0)


def read(log, **options):
    return read_log(log, ReadOptions(**options))


def test_exact_ids_with_decimals_have_lost_nothing(tmp_path):
    ids = LOG["user"] * 4 + 12345678901234568  # a float could hold these
    for name, step in (("log.parquet", 0), ("log.csv", 1)):
        with duckdb.connect(config={}) as database:
            database.register("given", LOG.assign(user=ids + step))
            query = "SELECT * REPLACE (user::DECIMAL(38, 9) AS user) FROM given"
            database.execute(f"COPY ({query}) TO '{tmp_path / name}'")
        assert read(tmp_path / name).users.max() == LOG["user"].max()
    decimals = LOG.assign(user=[Decimal(f"{one}.000") for one in ids])
    assert read(decimals).users.max() == LOG["user"].max()
    with pytest.raises(ValueError, match="lost digits"):
        read(LOG.assign(user=[f"{float(one + 1):.3f}" for one in ids]))


def test_rows_with_no_outcome_are_showings_and_not_rewards():
    log = pd.DataFrame({"user": np.repeat(range(60), 4), "item": list("abab") * 60})
    log["rating"] = [None, 2, 5, None] * 60
    result = fit(log, min_rows=1)
    assert result.cell_rows[:, :2].tolist() == [[0, 60], [60, 0]] and result.rows_used == 120
    assert "120 rows have no outcome in 'rating'" in " ".join(result.notes)

    revenue = log.rename(columns={"rating": "revenue"})
    with pytest.raises(ValueError, match="--empty-as-zero.*only as showings with --skip-bad-rows"):
        fit(revenue)
    assert np.array_equal(fit(revenue, min_rows=1, skip_bad_rows=True).cell_rows, result.cell_rows)
    assert fit(revenue, min_rows=1, empty_as_zero=True).rows_used == 240


def test_a_report_by_frequency_is_not_a_log():
    totals = {"Reach": [900, 500], "Impressions": [900, 1000], "Clicks": [30, 25]}
    report = pd.DataFrame({"Campaign": "A", "Frequency": [1, 2]} | totals)
    for options in ({}, {"user": "Frequency", "item": "Campaign"}):
        with pytest.raises(ValueError, match="totals by frequency.*Export a row for each"):
            fit(report, **options)
    carried = LOG.rename(columns={"user": "device"}).assign(frequency=2, reach=10)
    assert len(read(carried, user="device").users) == len(LOG)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [(("旧", "新"), "gbk"), (("A组", "B组"), "gbk"), (("テスト", "旧"), "cp932")],
)
def test_names_in_an_eastern_code_page_are_never_garbled(names, encoding, tmp_path):
    log = LOG.assign(variant=np.take(names, LOG["user"] % 2))
    log.to_csv(path := tmp_path / "log.csv", index=False, encoding=encoding)
    with pytest.raises(ValueError, match=f"--encoding.*{encoding}"):
        experiment(path, group="variant")
    result = experiment(path, group="variant", control=names[0], encoding=encoding)
    assert [row["group"] for row in result.rows()] == list(names)


def test_western_names_still_need_no_flag(tmp_path):
    names = ["AÇÃO", "größe", "«é»", "10 €", "20°C", "l’été"]
    log = LOG.assign(ad=np.resize(names, len(LOG)))
    log.to_csv(path := tmp_path / "log.csv", index=False, encoding="cp1252")
    assert read(path).item_names == sorted(names)


def test_a_value_that_first_comes_late_in_a_long_log(monkeypatch):
    monkeypatch.setattr("priming_gym.logs._read.table._FIRST_ROWS", 10)
    late = LOG.assign(ad=["a"] * (len(LOG) - 1) + ["b"])
    assert np.bincount(read(late).items).tolist() == [len(LOG) - 1, 1]


@pytest.mark.filterwarnings("ignore::priming_gym.logs.ModelWarning")
def test_a_chance_is_never_adjusted_to_above_one():
    """Only the weak item is repeated, and a repeat triples it."""
    draw = np.random.default_rng(0)
    log = pd.DataFrame({"user": np.repeat(range(500), 4)})
    log["ad"] = draw.permuted(np.tile(list("abcc"), (500, 1)), axis=1).ravel()
    is_repeat = log.groupby(["user", "ad"]).cumcount() > 0
    log["click"] = draw.random(2000) < np.where(log["ad"] == "c", 0.2 + 0.5 * is_repeat, 0.9)
    result = fit(log)
    assert level_tables(result.model, result.evidence, 1, True)[0].rows[1][3] == "1.00"
