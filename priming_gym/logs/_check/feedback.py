"""Does a click change what is shown next?

If so, a click foretells the item's later showings. So does a taste that the server knows, and
each sign here tells the two apart in its own way.
"""

from typing import Any, NamedTuple

import numpy as np

from priming_gym.logs._check.habits import own_mix_score
from priming_gym.logs._count.impressions import Impressions, spread, totals_before
from priming_gym.logs._count.levels import showings_ahead
from priming_gym.logs._estimate.comparisons import EVERYONE, PAIR, PERSON, Estimator
from priming_gym.logs._estimate.effects import Levels
from priming_gym.logs._estimate.regression import PROBE, Regression, Term
from priming_gym.logs._estimate.terms import FREE
from priming_gym.person.memory import LevelRule

_STRONG, _SUPPORTING, _HINT = 3.5, 2.5, 1.5  # z-scores
_OFFSETTING = 0.3  # the share of a wear-out that a rise with position must cancel

# A cell of the probe holds four facts about the item's later showings to the same person.
_MOST_AHEAD = 7
_CELLS = np.arange(8 * (_MOST_AHEAD + 1))
_AHEAD, _NEXT, _AGAIN, _RETURNS = (_CELLS >> 3, _CELLS >> 2 & 1, _CELLS >> 1 & 1, _CELLS & 1)
_FACTS = _AHEAD, _NEXT, _AGAIN, _RETURNS


class Probed(NamedTuple):
    """Regressions that each have `future_probe` under the name "future"."""

    everyone: Regression
    person: Regression
    pair: Regression


def future_probe(data: Impressions, level_rule: LevelRule) -> Term:
    """How often the item comes within the window ahead; whether it comes next, ever again, and
    again after a break."""
    left, rows = data.visits_left[data.by_pair], np.arange(len(data), dtype=np.int32)
    visit_starts, pairs = _visit_starts(data), data.pairs
    if visit_starts is not None:  # the facts are about later visits, so work on one row from each
        left, rows = left[visit_starts[:-1]], rows[: len(visit_starts) - 1]
        pairs = np.searchsorted(visit_starts, pairs)
    visits_to_last = left - spread(left[pairs[1:] - 1], pairs)
    again = visits_to_last > 0
    following = again & np.append(left[:-1] == left[1:] + 1, False)
    returns = visits_to_last > spread(pairs[1:] - 1, pairs) - rows
    codes = np.minimum(showings_ahead(data, level_rule), _MOST_AHEAD)
    for fact in (following, again, returns):
        codes = codes << 1 | (fact if visit_starts is None else spread(fact, visit_starts))
    return Term(codes, len(_CELLS), PROBE)


def probed_in_any_order(estimator: Estimator, levels: Levels, future: Term) -> Probed:
    """Where a visit's order is unknown, a row's own level is a guess, and the probe could pass
    for what that misses. So the item's showings in the visit and their mean level stand in."""
    visit_starts = _visit_starts(estimator.data)
    sizes = np.diff(visit_starts)
    mean = np.rint(np.add.reduceat(levels.term.codes, visit_starts[:-1], dtype=np.int64) / sizes)
    codes = np.unique(mean * 8 + np.minimum(sizes, 7), return_inverse=True)[1].astype(np.uint16)
    terms = {
        "level": Term(spread(codes, visit_starts), int(codes.max()) + 1, FREE),
        "future": future,
    }
    return Probed(
        *(estimator.fit(kind, levels.level_rule, terms) for kind in (EVERYONE, PERSON, PAIR))
    )


def has_feedback(data: Impressions, fits: Probed) -> bool:
    def scores(fitted: Regression) -> np.ndarray:
        return np.array([fitted.probe_score("future", fact) for fact in _FACTS])

    # Within a pair taste cancels, but a window that is too short can mislead. Across, it cannot.
    across = scores(fits.everyone)
    if np.abs(across).max() < _SUPPORTING:
        return False
    if np.abs(scores(fits.pair)).max() > _STRONG:
        return True
    # A lasting change leaves little trace within a pair, whose later showings mirror its earlier.
    returning = fits.person.probe_score("future", _RETURNS)
    if abs(returning) > _STRONG and not _has_own_mix_before_clicks(data):
        return True
    return returning > _SUPPORTING and _rise_cancels_wear_out(fits.pair)


def _visit_starts(data: Impressions) -> Any:
    """Where each visit's showings of an item start in `by_pair`; None if no rows share a time."""
    if data.visits is None:
        return None
    is_first = np.diff(data.visits_left[data.by_pair], prepend=-1, append=-1) != 0
    is_first[data.pairs] = True
    return np.flatnonzero(is_first)


def _has_own_mix_before_clicks(data: Impressions) -> bool:
    clicks = data.rewards > data.rewards.mean()
    return own_mix_score(data, totals_before(clicks, data.people) == 0) > _HINT


def _rise_cancels_wear_out(pair: Regression) -> bool:
    """When a click brings more showings, a pair's clicks fall among its early showings, but late
    for that number of them. That reads as a wear-out, and a rising interest that undoes it."""
    positions, levels = pair.cells["position"], pair.cells["level"]
    with_position = pair.information[:, positions] @ np.arange(positions.stop - positions.start)
    wear_out = -pair.logs[levels] @ with_position[levels]
    with_position[levels] = 0
    rise = pair.logs @ with_position
    error = np.sqrt(pair.dispersion * with_position @ pair.response(with_position))
    return bool(
        wear_out > _SUPPORTING * error and rise > max(_OFFSETTING * wear_out, _HINT * error)
    )
