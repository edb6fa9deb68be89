"""The arms: their names and numbers, and which are in use."""

import functools
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, Self

import numpy as np

from priming_gym import Model
from priming_gym.person.categories import category_numbers, checked_categories
from priming_gym.person.limits import MAX_ARMS, fallback_name
from priming_gym.support.checks import Ints, shown, unknown, whole_number
from priming_gym.support.forms import json_form

Name = str | int

NOTHING = -1  # in a history: the person had not come yet
SOMETHING_ELSE = -2  # an item that fills a round, but is no arm

# Where a name in digits could be taken for a number, the arms from `choose` carry this mark.
_NUMBERS = np.dtype(np.int64, metadata={"holds": "arm numbers"})


@dataclass(frozen=True, eq=False)
class Catalogue:
    """An arm's number is its place in `names`, and never changes. The id 7 and "7" are one name.

    Attributes:
        switches: `[arm]`: how often it was retired or brought back. A merge keeps the higher.
        first_size: How many arms there were before any was added.
        fallback: The number of the arm that shows nothing, if there is one. It is not `live`.
        categories: By an arm's name as text, for those that have one. It never changes.
    """

    names: tuple[Name, ...]
    switches: Ints
    first_size: int
    number_of: dict[str, int]
    fallback: int | None = None
    categories: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        names: Iterable[Any],
        switches: Any = None,
        first_size: int | None = None,
        fallback: int | None = None,
    ) -> Self:
        names = tuple(name if type(name) is str else checked_name(name) for name in names)
        number_of = dict(zip(map(str, names), range(len(names)), strict=True))
        if len(number_of) < len(names):
            twice = next(name for arm, name in enumerate(names) if number_of[str(name)] != arm)
            raise ValueError(f"arm_names must be distinct, but {shown(twice)} is there twice")
        switches = np.zeros(len(names), np.int64) if switches is None else switches
        return cls(names, switches, first_size or len(names), number_of, fallback)

    @classmethod
    def first(cls, n_arms: Any, arm_names: Any, has_fallback: bool) -> Self:
        """From an agent's arguments, of which one may be left out."""
        names = json_form(list(arm_names) if isinstance(arm_names, range) else arm_names)
        if n_arms is None and isinstance(names, list):
            n_arms = len(names)
        n_arms = whole_number("n_arms (or the number of arm_names)", n_arms, 1, MAX_ARMS)
        if not (isinstance(names, list) and len(names) == n_arms):
            names = Model(np.ones(n_arms), [1, 1], names).arm_names  # the env's default, or error
        items = cls.of(names)
        if has_fallback:
            return cls.of([*items.names, fallback_name(items.names)], fallback=n_arms)
        return items

    def __post_init__(self) -> None:
        if not len(self.live):
            raise ValueError("that would leave no arm in use: add an arm first")
        whole_number("the number of arms in use", len(self.live), 1, MAX_ARMS)

    def __len__(self) -> int:
        return len(self.names)

    @functools.cached_property
    def live(self) -> Ints:
        in_use = np.flatnonzero(self.switches % 2 == 0)
        return in_use if self.fallback is None else in_use[in_use != self.fallback]

    @functools.cached_property
    def category_of(self) -> Ints:
        """`[anything that a history holds]`: its category's number, from 1, or 0 for none."""
        if not self.categories:
            return np.zeros(len(self) + 3, np.int64)
        return category_numbers(
            [*(self.categories.get(str(one)) for one in self.names), *[None] * 3]
        )

    @functools.cached_property
    def has_ids(self) -> bool:
        """Some arm was named by an integer."""
        return int in set(map(type, self.names))

    @functools.cached_property
    def ambiguous_id(self) -> int | None:
        """An integer that names one arm, and is the number of another or of "nothing yet"."""
        numbers = range(len(self) + 1)
        return next((n for n in numbers if self.number_of.get(str(n), n) != n), None)

    def are_ids(self, integers: Any) -> bool:
        """Whether these stand for names. A fit reads ids as text, and then only size tells."""
        if self.has_ids:
            return True
        largest = integers.max(initial=0)
        return largest > len(self) and str(largest) in self.number_of and self.ambiguous_id is None

    def find(self, name: Any) -> int:
        """The arm of that name. Any other is `SOMETHING_ELSE`, since a peer may have added it."""
        arm = self.number_of.get(name if type(name) is str else str(checked_name(name)))
        return SOMETHING_ELSE if arm is None else arm

    def as_numbers(self, arms: Ints) -> Ints:
        """Marked, so that `numbers` need not ask what they are."""
        return arms if self.has_ids or self.ambiguous_id is None else arms.view(_NUMBERS)

    def numbers(self, arms: Any, are_numpy: bool = False) -> Ints:
        """From an array of numbers, as `choose` gives them, or of names. `are_numpy` if the caller
        gave NumPy's integers, which may well have come from `choose`."""
        are_integers = [_is_integer(arm) for arm in arms] if arms.dtype.kind == "O" else [False]
        if all(are_integers):
            arms = np.array([*map(int, arms)])
        if len(arms) and arms.dtype.kind not in "iuUO":
            raise ValueError(f"arms must be integers or names, got {arms.dtype} values")
        has_integers = arms.dtype.kind in "iu" or any(are_integers)
        if has_integers and self.ambiguous_id is not None and not arms.dtype.metadata:
            doubt = (
                f"{self.ambiguous_id} could be an arm's id or, as choose returns it, its number: "
                "give the arms' ids as text, as in [str(agent.arm_names[arm]) for arm in arms]"
            )
            if self.has_ids or not are_numpy:
                raise ValueError(doubt)
            warnings.warn(f"{doubt}. These are taken as numbers", stacklevel=1)
        if arms.dtype.kind in "UO" or (arms.max(initial=0) >= len(self) and self.are_ids(arms)):
            return self.named(arms.tolist())
        if (is_bad := (arms < 0) | (arms >= len(self))).any():
            row = is_bad.argmax()
            raise ValueError(f"arms[{row}] is {arms[row]}, but an arm is from 0 to {len(self) - 1}")
        return arms.astype(np.int64)

    def named(self, names: list[Any]) -> Ints:
        if self.fallback is not None:  # as in a history
            names = [self.names[self.fallback] if name is None else name for name in names]
        try:
            return np.array([self.number_of[str(name)] for name in names], np.int64)
        except KeyError as stranger:
            error = unknown("arm", stranger.args[0], [str(self.names[n]) for n in self.live[:50]])
            raise ValueError(f"{error} If it is new, merge or add it first.") from None

    def numbers_for(self, names: Sequence[Name]) -> Ints:
        """Their numbers, once those that are missing have been added."""
        if tuple(names) == self.names[: len(names)]:
            return np.arange(len(names))
        number_of = dict(self.number_of)
        return np.array([number_of.setdefault(str(name), len(number_of)) for name in names])

    def with_live(self, names: Sequence[Name], categories: Any = None) -> "Catalogue":
        """With these added, or brought back. With no `categories`, each keeps any that it has."""
        arms = self.numbers_for(names)
        switches = self.switches_of(arms)
        catalogue = self._with_switches(names, arms, switches + switches % 2)
        if categories is None:
            return catalogue
        given = _by_name(names, categories)
        self._check_categories(names, given, "add it under a new name")
        return replace(catalogue, categories=self.categories | given)

    def with_categories(self, categories: Any) -> "Catalogue":
        """One for each arm but the fallback, of a catalogue that has none yet."""
        items = [name for arm, name in enumerate(self.names) if arm != self.fallback]
        return self if categories is None else replace(self, categories=_by_name(items, categories))

    def with_retired(self, arms: Ints) -> "Catalogue":
        if self.fallback in arms.tolist():
            raise ValueError("the fallback cannot be retired: build an agent that has none")
        return self._with_switches([self.names[arm] for arm in arms], arms, self.switches[arms] | 1)

    def merged(self, other: "Catalogue") -> tuple["Catalogue", Ints]:
        """The union by name, and the numbers that the other's arms have in it."""
        arms = self.numbers_for(other.names)
        switches = np.maximum(self.switches_of(arms), other.switches)
        if self.categories or other.categories:
            self._check_categories(other.names, other.categories, "build all servers alike")
        catalogue = self._with_switches(other.names, arms, switches)
        return replace(catalogue, categories=self.categories | other.categories), arms

    def _check_categories(self, names: Sequence[Name], given: dict[str, str], fix: str) -> None:
        for name in self.number_of.keys() & map(str, names):
            if (ours := self.categories.get(name)) != (theirs := given.get(name)):
                raise ValueError(
                    f"in this agent, the arm {name!r} was added with the category {ours!r}, which "
                    f"cannot change to {theirs!r}: {fix}"
                )

    def switches_of(self, arms: Ints) -> Ints:
        return np.append(self.switches, 0)[np.minimum(arms, len(self))]

    def _with_switches(self, names: Sequence[Name], arms: Ints, switches: Ints) -> "Catalogue":
        new = {int(arms[at]): names[at] for at in np.flatnonzero(arms >= len(self)).tolist()}
        all_switches = np.pad(self.switches, (0, len(new)))
        all_switches[arms] = switches
        number_of = self.number_of | {str(name): arm for arm, name in new.items()}
        names = (*self.names, *new.values())
        return replace(self, names=names, switches=all_switches, number_of=number_of)


def _by_name(names: Sequence[Name], categories: Any) -> dict[str, str]:
    given: dict[str, str | None] = {}
    for name, category in zip(names, checked_categories(categories, len(names)), strict=True):
        if given.setdefault(str(name), category) != category:
            raise ValueError(f"the arm {name!r} is given two categories: give it one")
    return {name: category for name, category in given.items() if category}


def checked_name(name: Any) -> Name:
    if isinstance(name, str):
        return str(name)
    if _is_integer(name):
        return int(name)
    advice = ". Times need an agent with span=" if isinstance(name, tuple | list) else ""
    raise ValueError(f"an item's name must be a string or an integer id, got {shown(name)}{advice}")


def are_numpy_integers(values: Any) -> bool:
    return isinstance(values, np.ndarray) or all(isinstance(one, np.integer) for one in values)


def _is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
