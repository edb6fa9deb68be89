"""Audiences whose habits pass for priming. benchmarks/fit_logs.py runs many more."""

import numpy as np
import pytest

from common.simulated_audiences import Audience, simulate
from priming_gym.logs import fit

WORN = 0.8 ** np.arange(11)
ROWS = 60_000


def variant(*values):
    """Of a habit that a quicker case has already, so only `make calibration` runs it."""
    return pytest.param(*values, marks=pytest.mark.slow)


# Each habit, and a word from what the fit says that it found.
ALONE = [
    ({"keen": "repeats"}, "people who click more"),
    ({"taste": "favourite"}, "like an item"),
    variant({"taste": "lingers"}, "like an item"),
    ({"position": "quick"}, "drifts with position"),
    variant({"calendar": "steady"}, "drifts with position"),
    variant({"item_position": "steady"}, "own pace"),
    ({"item_calendar": "shocks"}, "own pace"),
    variant({"item_calendar": "launches"}, "drift"),
    variant({"leaving": "always", "keenness_varies": True}, "rows end when they click"),
    ({"leaving": "half", "keenness_varies": True}, "of clicks end"),
]


def fitted(seed=0, **habits):
    return fit(simulate(Audience(**{"rate": 0.25, "stickiness": 0.3} | habits), ROWS, seed))


@pytest.mark.parametrize(("habits", "word"), ALONE, ids=str)
def test_a_habit_is_named_and_is_not_an_effect(habits, word):
    result = fitted(**habits)
    assert result.finding == "no effect"
    assert word in result.verdict


@pytest.mark.parametrize(("habits", "_word"), ALONE, ids=str)
def test_a_true_gate_shows_through_a_habit(habits, _word):
    result = fitted(gate=WORN, **habits)
    assert result.finding == "effect"
    assert np.abs(result.gate - WORN)[result.rows >= 3000].max() < 0.07


@pytest.mark.parametrize(
    "habits",
    [
        {"feedback": "next"},
        {"feedback": "retarget", "stay": 8},
        variant({"feedback": "retire"}),
        variant({"feedback": "retarget", "taste": "favourite", "stay": 8}),
        variant({"feedback": "next", "keen": "repeats"}),
        {"leaving": "always", "keen": "repeats"},
        variant({"leaving": "always", "taste": "favourite"}),
        variant({"leaving": "always", "taste": "lingers"}),
        {"leaving": "later", "taste": "graded"},
    ],
    ids=str,
)
def test_tangled_habits_are_not_an_effect(habits):
    assert fitted(**habits).finding != "effect"


def test_cannot_tell_gives_the_cause_the_association_and_the_experiment():
    result = fitted(leaving="always", taste="favourite", stay=5, stickiness=0.0)
    assert (result.finding, result.p_value) == ("cannot tell", None)
    assert "own mix" in result.verdict and "at random" in result.verdict
    assert np.ptp(result.gate[:3]) > 0.1
    assert result.model.gate.min() == result.evidence.gate.min() == 1
    assert result.evidence.gate_low.max() == 0


def test_leaving_sorts_people_by_taste_even_when_items_are_drawn_at_random():
    result = fitted(leaving="always", taste="ignored", stay=8, n_items=3, stickiness=0.0)
    assert result.finding == "cannot tell" and "like it less" in result.verdict


def test_leaving_does_not_inflate_the_means():
    result = fitted(leaving="always", rate=0.05)
    assert result.model.means.mean() == pytest.approx(0.05, abs=0.004)
