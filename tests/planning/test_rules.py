import math

import numpy as np
import pytest

from priming_gym.planning.rules import EVERY_ROUND, Pace, paces_for

ITEM, FALLBACK, EMPTY = range(3)


def kept(pace, window, rounds):
    history, sent = [EMPTY] * window, []
    for _ in range(rounds):
        sent.append(bool(pace.next_sends(np.array([history]), n_items=1)[0]))
        history = [*history[1:], ITEM if sent[-1] else FALLBACK]
    return tuple(sent)


@pytest.mark.parametrize("window", range(1, 8))
def test_every_pace_that_can_be_advised_is_read_back_and_kept(window):
    for pace in paces_for(window):
        assert Pace.of(str(pace)) == pace
        pace.check_window(window)
        assert kept(pace, window, 4 * pace.rounds) == 4 * pace.pattern


def test_the_shortest_window_is_enough_and_one_round_less_is_not():
    spread = [(s, r) for r in range(3, 12) for s in range(2, r) if math.gcd(s, r) == 1]
    for text in ["1 in 4", "3 on, 2 off", "2 on 5 off", *(f"{s} in {r}" for s, r in spread)]:
        pace = Pace.of(text)
        window, expected = pace.shortest_window, 4 * pace.pattern
        assert kept(pace, window, len(expected)) == expected
        assert kept(pace, window - 1, len(expected)) != expected
        with pytest.raises(ValueError, match=f"give a window of {window} or more"):
            pace.check_window(window - 1)


def test_someone_who_is_off_the_pace_joins_it():
    histories = [[ITEM] * 4, [FALLBACK] * 4, [FALLBACK, ITEM, FALLBACK, ITEM]]
    assert Pace.of("2 on, 3 off").next_sends(np.array(histories), 1).tolist() == [False, True, True]


def test_reading_a_pace():
    assert Pace.of("2 in 4") == Pace.of("1 on, 1 off") == Pace(1, 2)
    assert Pace.of("3 in 3") == Pace.of("3 on, 0 off") == EVERY_ROUND
    for text in ("0 in 3", "4 in 3", "1 in 0", "0 on, 2 off", "often", 3):
        with pytest.raises(ValueError, match='pace must be like "1 in 3"'):
            Pace.of(text)
