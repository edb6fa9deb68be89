"""What to show first, second, third, to people who leave, with a proof of how good it is."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from priming_gym.person.limits import MAX_HORIZON, arm_indices, checked_horizon
from priming_gym.person.model import Model
from priming_gym.person.stay import Stay
from priming_gym.planning.sequences.exact import exact_sequence
from priming_gym.planning.value import ArmSequence, Survival, check_bound, total_of
from priming_gym.support.checks import shown, whole_number
from priming_gym.support.forms import is_off

_NEXT_TO_NOBODY = 1e-12
_MOST_LISTED = 10_000
_EXACT_WITHIN = 1e-9


@dataclass(frozen=True, repr=False)
class BestSequence:
    """
    Attributes:
        arms: What to show at each position, up to the longest stay. For a geometric stay it runs
            until fewer than one person in 10^12 is left. It may stop at 10,000 positions.
        repeat_from: Whoever outstays `arms` is shown `arms[repeat_from:]` over and over.
        total: The exact expected reward from one person, however long they stay.
        upper_bound: No policy earns more than this from one person.
        exact: The two meet, so the sequence is optimal.
    """

    arms: tuple[int, ...]
    repeat_from: int
    total: float
    upper_bound: float
    exact: bool

    def first(self, length: int) -> tuple[int, ...]:
        """The arms for the first `length` positions, be that more than `arms` or fewer."""
        sequence = ArmSequence(np.array(self.arms), self.repeat_from)
        return tuple(sequence.first(whole_number("length", length, 0, MAX_HORIZON)).tolist())

    def __repr__(self) -> str:
        arms = ", ".join(map(str, self.arms[:20]))
        if len(self.arms) > 20:
            arms += ", ..."
        return (
            f"BestSequence(arms=({arms}), total={self.total:.6g}, "
            f"upper_bound={self.upper_bound:.6g}, exact={self.exact})"
        )


def best_sequence(model: Model, stay: Any, horizon: int | None = None) -> BestSequence:
    """Find the sequence that earns most from a person. The work is limited, so check `exact`.

    Args:
        model: With `quit`, the total allows for those who quit before their stay is over.
        stay: A number of impressions, "geometric(mean)" or `{"pmf": [...]}`.
        horizon: Cuts longer stays short, as an env's does.

    >>> best_sequence(Model([0.9, 0.5], [1.0, 0.5, 0.1]), stay=4)
    BestSequence(arms=(0, 1, 1, 0), total=2.55, upper_bound=2.55, exact=True)
    """
    survival = _checked_survival("best_sequence", model, stay, horizon)
    order = _contenders(model, survival)
    if model.quit is not None:  # only then is the fallback more than another arm
        order = np.append(order[order < model.n_items], np.arange(model.n_items, model.n_arms))
    fallback = None if model.quit is None else model.fallback
    items = order if fallback is None else order[:-1]
    ranked = model.replace(
        means=model.means[items],
        gate=model.gate[items],
        arm_names=None,
        fallback=fallback,
        categories=model.categories and [model.categories[arm] for arm in items],
    )
    found, bound = _sequence_and_bound(ranked, survival)
    best = _listed(ArmSequence(order[found.arms], found.repeat_from), survival)
    total = total_of(model, best, survival)
    check_bound(bound, total)
    exact = total >= bound * (1 - _EXACT_WITHIN)
    arms = tuple(best.arms.tolist())
    return BestSequence(arms, best.repeat_from, total, total if exact else bound, exact)


def sequence_value(
    model: Model, arms: Sequence[int], stay: Any, horizon: int | None = None, repeat_from: int = 0
) -> float:
    """The exact expected reward from a person who is shown `arms`, and then `arms[repeat_from:]`
    over and over. `stay` and `horizon` are as for `best_sequence`.

    >>> sequence_value(Model([0.5, 0.25], [1.0, 0.5]), [0], stay="geometric(2)")
    0.75
    """
    survival = _checked_survival("sequence_value", model, stay, horizon)
    indices = arm_indices("arms", arms, model.n_arms)
    repeat_from = whole_number("repeat_from", repeat_from, 0, len(indices) - 1)
    return total_of(model, ArmSequence(indices, repeat_from), survival)


def _checked_survival(caller: str, model: Any, stay: Any, horizon: Any) -> Survival:
    if not isinstance(model, Model):
        raise TypeError(f"{caller} takes a Model, such as env.unwrapped.model, got {shown(model)}")
    if is_off(stay):
        endless = "use solve(model)" if model.quit is None else "give the horizon as the stay"
        raise ValueError(
            f'{caller} needs a stay, such as 5 or "geometric(8)": for a person who never leaves, '
            + endless
        )
    return Survival(Stay.of(stay), None if horizon is None else checked_horizon(horizon))


def _contenders(model: Model, survival: Survival) -> np.ndarray:
    """The arms that may be needed, highest peak first. If all share a gate, then a stay of `n`
    needs only the best `n`: any other could hand its plays to one of those that has none."""
    order = np.argsort(-model.means * model.gate.max(axis=1), kind="stable")
    if model.shares_gate and model.fallback is None and not model.has_shared_fatigue:
        return order[: int(min(survival.end, len(order)))]
    return order


def _sequence_and_bound(model: Model, survival: Survival) -> tuple[ArmSequence, float]:
    best = ArmSequence.cycle(0) if model.n_arms == 1 else exact_sequence(model, survival)
    if best:
        return best, total_of(model, best, survival)
    # Imported here to keep Numba out of `import priming_gym`.
    from priming_gym.planning.sequences.search import search

    return search(model, survival)


def _listed(sequence: ArmSequence, survival: Survival) -> ArmSequence:
    """The same sequence for everyone who can be there, written out as `BestSequence.arms` is."""
    if survival.end <= max(len(sequence.arms), _MOST_LISTED if survival.stay.longest else 0):
        return ArmSequence(sequence.first(int(survival.end)), 0)
    length = max(min(survival.length_until(_NEXT_TO_NOBODY), _MOST_LISTED), len(sequence.arms))
    return ArmSequence(sequence.first(length), length - sequence.period)
