"""Levels and stays, against `Memory` and against literal versions."""

import numpy as np
import pandas as pd
import pytest

from priming_gym.logs import fit
from priming_gym.logs._count.impressions import arrange
from priming_gym.logs._count.levels import levels_of, showings_ahead
from priming_gym.logs._read import Log
from priming_gym.person.memory import LevelRule, Memory

MEMORIES = ["count", "recency", "decay(1.5)", {"weights": [0, 3, 1, 0, 2]}]


def arranged(users, seconds, items, resolution=0.0):
    tied = np.append(False, (np.diff(users) == 0) & (np.diff(seconds) == 0))
    columns = np.int32(users), np.int32(items), np.zeros(len(users)), np.float64(seconds), tied
    log = Log(*columns, list("abc"), {}, len(users), 0, [], resolution)
    return arrange(log, np.ones(len(users), bool), np.arange(3), 3, 1.0)


def in_time_order(data, values):
    return values[np.argsort(data.by_pair)].tolist()


@pytest.mark.parametrize("spec", MEMORIES, ids=str)
@pytest.mark.parametrize("gap", [None, 0.1, 3600])
def test_evenly_spaced_rows_get_the_memorys_own_levels(spec, gap):
    memory, items = Memory.of(spec, 5), np.random.default_rng(0).integers(3, size=(8, 40))
    data = arranged(np.repeat(range(8), 40), np.tile(np.arange(40) * (gap or 7), 8), items.ravel())
    levels = levels_of(data, LevelRule(memory, gap and 5 * gap))
    assert in_time_order(data, levels) == np.ravel([memory.levels_along(r) for r in items]).tolist()


@pytest.mark.parametrize("seed", range(4))
def test_slates_and_the_clock_against_a_literal_version(seed):
    draw, window = np.random.default_rng(seed), seed + 2
    rows = sorted(set(map(tuple, draw.integers([4, 25, 3], size=(200, 3)).tolist())))
    data = arranged(*np.transpose(rows))

    def count(row, is_near, sign=1):
        same = [other[1] for other in rows if other[::2] == row[::2]]
        return min(sum(sign * (row[1] - t) > 0 and is_near(row, t) for t in same), window)

    def few_rows_between(row, time):
        first, last = sorted([row[1], time])
        return sum(other[0] == row[0] and first < other[1] < last for other in rows) < window

    def soon(row, time):
        return abs(row[1] - time) <= 6

    for span, is_near in [(None, few_rows_between), (6, soon)]:
        level_rule = LevelRule(Memory.of("count", window), span)
        for counter, sign in [(levels_of, 1), (showings_ahead, -1)]:
            expected = [count(row, is_near, sign) for row in rows]
            assert in_time_order(data, counter(data, level_rule)) == expected


def test_rows_with_coarse_times_count_toward_each_other_in_a_random_order():
    data = arranged(np.repeat(range(300), 3), np.zeros(900), np.tile([0, 0, 1], 300), 86_400)
    for span in (None, 86_400):
        levels = levels_of(data, LevelRule(Memory.of("count", 2), span))
        assert np.bincount(levels).tolist() == [600, 300]
    assert np.bincount(data.positions[data.items == 1]) == pytest.approx([100] * 3, abs=30)


def test_stays_are_each_persons_rows_or_those_within_a_span():
    hours = {"a": [0, 1, 24, 25, 60], "b": [5]}
    rows = [
        (user, 1_700_000_000 + 3600 * hour, "x", hour % 2) for user in hours for hour in hours[user]
    ]
    log = pd.DataFrame(rows, columns=["user", "ts", "ad", "click"])
    assert fit(log, min_rows=1).stay == {"pmf": [0, 0.5, 0, 0, 0, 0.5]}
    daily = fit(log, min_rows=1, window="24h")
    assert (daily.stay, daily.span, daily.model.window) == ({"pmf": [0, 0.75, 0, 0.25]}, 86_400, 2)
    assert (daily.cell_rows.tolist(), daily.cell_rewards.tolist()) == ([[3, 1, 2]], [[1, 1, 1]])
