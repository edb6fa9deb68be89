"""What a verdict advises is followed literally. benchmarks/fit_advice.py does so on more logs."""

import itertools
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import fit_advice
from common.simulated_audiences import Audience, simulate, simulate_group
from priming_gym.logs import fit

WORN = 0.6 ** np.arange(11)
BUSY = {"rate": 0.2, "stay": 12, "stickiness": 0.3}  # so that the advised sizes are small


@pytest.mark.slow
@pytest.mark.parametrize("follow", fit_advice.ADVICE.values(), ids=lambda one: one.__name__)
def test_the_advised_size_gives_the_right_answer_8_times_in_10(follow, monkeypatch):
    monkeypatch.setattr(fit_advice, "ROWS", 10_000)
    monkeypatch.setattr(fit_advice, "MOST_PEOPLE", 3_000)
    assert sum(itertools.islice(fit_advice.outcomes(follow, 0, **BUSY), 10)) >= 8


def test_a_test_of_a_tenth_the_size_is_not_enough():
    audience = Audience(WORN, feedback="next", **BUSY)
    (people,) = fit_advice.advised(
        "two groups of # people", fit(simulate(audience, 10_000, 1)).verdict
    )
    assert fit_advice.tested(audience, audience, people // 10, 1).finding == "cannot tell"


@pytest.mark.parametrize(
    ("audience", "rows", "lacking"),
    [
        (Audience(), 600, "rows"),
        (Audience(stay=400, rate=0.3), 3_000, "people"),
        (Audience(n_items=100, stay=4), 3_000, "repeats"),
    ],
)
def test_too_few_says_what_is_lacking(audience, rows, lacking):
    assert f"It lacks {lacking}" in fit(simulate(audience, rows, 0), min_rows=10).verdict


def placed_lower(gate):
    """Repeats go lower on the page, where fewer people click."""
    log, draw = simulate(Audience(stickiness=0.3, stay=10), 20_000, 0), np.random.default_rng(0)
    count = log.groupby(["user", "ad"]).cumcount()
    log["ad slot"] = np.minimum(count + draw.integers(3, size=len(log)), 4)
    log["device"] = np.where(log["user"] % 2, "phone", "desk")
    return log.assign(click=1 * (draw.random(len(log)) < 0.5 * 0.7 ** log["ad slot"] * gate[count]))


def flags_in(verdict, flag):
    return [shlex.split(text)[0] for text in re.findall(rf"{flag} ('[^']*'|\w+)", verdict)]


@pytest.mark.parametrize(
    ("gate", "before", "after"),
    [(np.ones(11), "cannot tell", "no effect"), (WORN, "effect", "effect")],
)
def test_a_column_that_was_left_out_is_named_and_adjusting_for_it_gives_the_gate(
    gate, before, after
):
    log = placed_lower(gate)
    first = fit(log)
    assert (first.finding, flags_in(first.verdict, "--adjust")) == (before, ["ad slot"])
    assert "Allowing for 'device' would not change the response." in first.notes
    second = fit(log, adjust=["ad slot"])
    assert second.finding == after and "--adjust" not in second.verdict
    assert second.gate[:3] == pytest.approx(gate[:3], abs=0.06)


@pytest.mark.parametrize(("window", "reach"), [(10, "15"), ("5h", "15h")])
def test_repeats_past_the_window_name_one_that_reaches_them(window, reach):
    user, place = np.indices((200, 30)).reshape(2, -1)
    clicks = np.random.default_rng(0).random(len(user)) < np.where(place < 15, 0.3, 0.1)
    log = pd.DataFrame({"user": user, "ad": (user + place) % 15, "click": clicks})
    log["ts"] = 1_700_000_000 + 3600 * place + user
    verdict = fit(log, window=window).verdict
    assert "3,000 repeats came after" in verdict and flags_in(verdict, "--window") == [reach]
    assert fit(log, window=int(reach) if reach.isdigit() else reach).rows.tolist()[:2] == [3000] * 2


def test_a_slice_of_people_is_fitted_as_if_it_were_the_whole_log():
    logs = [
        simulate_group(Audience(gate=g), 400, 0, at + 1) for at, g in enumerate([WORN, WORN**0])
    ]
    both = pd.concat([logs[0].assign(variant=1), logs[1].assign(variant=2)])
    sliced, alone = fit(both, where={"variant": 1}), fit(logs[0])
    assert (sliced.n_users, sliced.rows.tolist()) == (400, alone.rows.tolist())
    assert sliced.gate == pytest.approx(alone.gate, abs=1e-3)
    assert fit(both, where={"variant": [1, 2]}).n_users == 800


def test_rows_outside_a_slice_still_count_as_showings():
    log = simulate(Audience(gate=WORN, rate=0.3, stay=10), 40_000, 0)
    log["day part"] = np.random.default_rng(0).choice(["am", "pm"], len(log))
    result = fit(log, where={"day part": "pm"})
    counts = log.groupby(["user", "ad"]).cumcount()[log["day part"] == "pm"]
    assert result.rows.tolist() == np.bincount(counts, minlength=11).tolist()
    assert result.gate[:3] == pytest.approx(WORN[:3], abs=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"adjust": ["devise"]}, "device"),
        ({"adjust": ["click"]}, "column of the reward"),
        ({"adjust": [1]}, "a list of columns"),
        ({"where": {"device": "tv"}}, "no row has 'tv'.*'desk', 'phone'"),
        ({"where": "device=desk"}, "must map columns to values"),
    ],
)
def test_bad_columns(options, message):
    with pytest.raises(ValueError, match=message):
        fit(placed_lower(WORN).head(500), **options)
