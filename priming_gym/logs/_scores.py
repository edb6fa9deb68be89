"""A column of a ranker's scores: what it expected of each impression, before fatigue."""

import numpy as np

from priming_gym.logs._estimate.comparisons import Estimator
from priming_gym.logs._estimate.effects import Levels
from priming_gym.logs._estimate.means import Arms
from priming_gym.logs._estimate.terms import as_numbers
from priming_gym.logs._read import Column
from priming_gym.person.scores import HIGHEST, IF_LOGITS, score_terms
from priming_gym.support.checks import Floats, Ints, shown

NOTE = (
    "The gate is what repeats do beyond what the score expects. If the ranker already lowers its "
    "scores for repeats, that part of the wear-out does not show here."
)


def check_scores(name: str, column: Column, in_slice: Ints) -> None:
    codes, values = column
    used = np.flatnonzero(np.bincount(codes[in_slice], minlength=len(values)))
    if (numbers := as_numbers(values)) is None:
        bad = next(value for value in values if as_numbers([value]) is None)
        raise ValueError(f"--score {name} must hold plain numbers, but it has {shown(bad)}")
    if not (is_good := (numbers[used] >= 0) & (numbers[used] <= HIGHEST)).all():
        code = used[is_good.argmin()]
        fix = IF_LOGITS if numbers[code] < 0 else "Give every row a score, or drop --score"
        raise ValueError(f"--score {name} has {shown(values[code])}, but must be 0 or more. {fix}")
    if not numbers[used].any():
        raise ValueError(f"--score {name} is 0 in every row: name another column")


def score_means(estimator: Estimator, levels: Levels, gate: Floats, arms: Arms) -> Floats | None:
    """As `Evidence.scores`. Rows count by `gate[arm, level]`, as they do for the arms' means."""
    if estimator.score is None:
        return None
    data, size = estimator.data, len(arms.names) + 1
    codes, values = data.extras[estimator.score]
    place_of = np.append(np.argsort(arms.order), len(arms.order))
    places = place_of[data.arms[data.by_pair]][estimator.in_slice]
    scores = np.array(as_numbers(values))[codes[data.by_pair]][estimator.in_slice]
    rewards, own_levels = estimator.rewards[estimator.in_slice], levels.of_rows[estimator.in_slice]
    weights = gate[np.minimum(places, len(gate) - 1), own_levels] + 1e-9
    *powered, by_log = score_terms(scores, rewards)
    sums = [np.bincount(places, one, size) for one in (*(weights * powered), by_log)]
    totals = [np.bincount(places, one, size) for one in (*[weights] * len(powered), rewards)]
    return (np.array(sums) / np.maximum(totals, 1e-300)).T[:-1]
