"""Would a column that was not adjusted for, such as the position on the page, change the curve?"""

from typing import NamedTuple

from priming_gym.logs._check.significance import SIGNIFICANCE, p_of_agreement, p_of_effect
from priming_gym.logs._estimate.comparisons import Estimator
from priming_gym.logs._estimate.effects import Effects, Levels, measure
from priming_gym.logs._estimate.terms import column_term


class LeftOut(NamedTuple):
    column: str
    changes_curve: bool
    changes_answer: bool  # an effect shows only with it, or only without it


def left_out(
    estimator: Estimator, levels: Levels, effects: Effects, columns: list[str], tries: int
) -> list[LeftOut]:
    def shows(effects: Effects) -> bool:
        p = p_of_effect(effects, levels.dose)
        return p is not None and p * tries < SIGNIFICANCE

    found = []
    for column in columns:
        if (term := column_term(estimator.data, column)).size > 1:
            adjusted = measure(estimator, effects.comparison, levels, left_out=term)
            moved = p_of_agreement(effects, adjusted, levels) < SIGNIFICANCE
            found.append(LeftOut(column, moved, moved and shows(effects) != shows(adjusted)))
    return found
