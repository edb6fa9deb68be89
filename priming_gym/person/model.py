"""The person: each arm's mean and gate, the gate of categories, and the chance of quitting."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from priming_gym.person.categories import (
    NO_CATEGORY,
    Categories,
    Sharing,
    category_numbers,
    checked_categories,
    checked_category_gate,
)
from priming_gym.person.limits import MAX_WINDOW, checked_means, checked_quit, fallback_name
from priming_gym.person.memory import COUNT, Memory
from priming_gym.support.checks import Floats, Ints, number, probabilities, shown, whole_number
from priming_gym.support.pickling import Versioned


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Model(Versioned):
    """An immutable person. Arm `j` at level `c` pays `means[j] * gate[j, c]` on average.

    Args:
        means: One number in [0, 1] for each arm.
        gate: Numbers in [0, 1] for the levels `0..window`, as `[level]` or `[arm][level]`.
        arm_names: Distinct names; "arm 0", "arm 1" and so on by default.
        expected_wear_in: The largest `E[D]` over the arms. By default it is read off the
            gate, as the sum of `1 - gate / peak` over the levels before the peak. Under
            recency it is 0.
        memory: How the last `window` rounds give a level: "count" (the arm's plays among them),
            "decay(half_life)", `{"weights": [...]}` or "recency" (its rounds of rest).
        fallback: What a round pays if nothing is shown. It adds one arm after the others, which
            `means`, `gate`, `arm_names` and `n_arms` then include. The other arms are the items.
        quit: The chance that the person quits after an item is shown: one number, or one for each
            load from 0 to `window`. The load is how many of the previous rounds showed an item.
        categories: A name for each item, or None for one that shares with nothing.
        category_gate: `[level]`: one more factor in what an item with a category pays. Its level is
            the memory's, with each arm of the history replaced by its category.

    >>> Model([0.9, 0.5], [0.5, 1.0, 0.2])
    Model(n_arms=2, window=2)
    """

    means: Floats
    gate: Floats
    arm_names: tuple[str, ...]
    expected_wear_in: float
    memory: Memory
    fallback: float | None
    quit: Floats | None  # [load]
    categories: Categories | None  # [arm]
    category_gate: Floats | None  # [level]

    def __init__(
        self,
        means: ArrayLike,
        gate: ArrayLike,
        arm_names: Sequence[str] | None = None,
        expected_wear_in: float | None = None,
        memory: Any = "count",
        fallback: float | None = None,
        quit: ArrayLike | None = None,
        categories: Sequence[str | int | None] | None = None,
        category_gate: ArrayLike | None = None,
    ) -> None:
        means = checked_means(means)
        gate = _checked_gate(gate, len(means))
        memory = Memory.of(memory, gate.shape[1] - 1)
        if expected_wear_in is None:
            expected_wear_in = wear_in_of(gate, memory)
        gate = np.broadcast_to(gate, (len(means), gate.shape[1]))
        names = _checked_names(arm_names, len(means))
        if categories is not None:
            categories = checked_categories(categories, len(means))
            category_gate = _read_only(checked_category_gate(category_gate, memory.window))
        elif category_gate is not None:
            raise ValueError(
                'category_gate needs categories: give one for each item, such as ["shoes", '
                '"shoes", "hats"]'
            )
        if fallback is not None:
            categories = categories and (*categories, None)
            fallback = number("fallback", fallback, 0, 1)
            means, gate = np.append(means, fallback), np.vstack([gate, np.ones(gate.shape[1])])
            names += (fallback_name(names),)
        # Set past the frozen dataclass's guard, once.
        vars(self).update(
            means=_read_only(means),
            gate=_read_only(gate),
            arm_names=names,
            fallback=fallback,
            quit=None if quit is None else _read_only(checked_quit(quit, memory.window)),
            expected_wear_in=number("expected_wear_in", expected_wear_in, 0),
            memory=memory,
            categories=categories,
            category_gate=category_gate,
        )

    @property
    def n_arms(self) -> int:
        return len(self.means)

    @property
    def n_items(self) -> int:
        """The arms apart from the fallback. If there is one, this is its number."""
        return len(self.means) - (self.fallback is not None)

    @property
    def window(self) -> int:
        return self.gate.shape[1] - 1

    @property
    def values(self) -> Floats:
        """A play's expected reward by `[arm, level]`, before any category gate."""
        return self.means[:, None] * self.gate

    @cached_property
    def has_shared_fatigue(self) -> bool:
        """Some item has a category, and their gate is not all ones."""
        return bool(self.category_of.any() and self.category_factors.min() < 1)

    @cached_property
    def category_of(self) -> Ints:
        """The number of each arm's category, from 1, or 0 for none; and a 0 for "nothing yet"."""
        return category_numbers([*(self.categories or [None] * self.n_arms), None])

    @cached_property
    def category_factors(self) -> Floats:
        """The category gate, and then a 1. An arm with no category is at that further level."""
        gate = np.ones(self.window + 1) if self.category_gate is None else self.category_gate
        return np.append(gate, 1.0)

    @property
    def values_alone(self) -> Floats:
        """`values` with the category gate, if no other arm of the category is ever shown."""
        has_category = self.category_of[:-1, None] != NO_CATEGORY
        return self.values * np.where(has_category, self.category_factors[:-1], 1)

    def category_levels(self, history: Ints) -> Ints:
        """`[arm]`, after an observation."""
        categories, levels = self.category_of[history], np.zeros(self.n_arms + 1, np.int64)
        levels[:], seen = self.memory.fresh_level, np.unique(categories)
        levels[seen] = self.memory.level_from(categories == seen[:, None])
        levels[NO_CATEGORY] = self.window + 1
        return levels[self.category_of[:-1]]

    def category_levels_along(self, actions: Ints) -> Ints:
        """The category level at which each of `actions` is played, from an empty history."""
        if self.categories is None:
            return np.full(len(actions), self.window + 1)
        categories = self.category_of[actions]
        levels = self.memory.levels_along(categories)
        return np.where(categories == NO_CATEGORY, self.window + 1, levels)

    def rewards_along(self, actions: Ints) -> Floats:
        """What each of `actions` is expected to pay, from an empty history."""
        gates = self.gate[actions, self.memory.levels_along(actions)]
        factors = self.category_factors[self.category_levels_along(actions)]
        return self.means[actions] * gates * factors

    @property
    def shares_gate(self) -> bool:
        """All arms have the same gate."""
        return bool((self.gate == self.gate[0]).all())

    def replace(self, **changes: Any) -> "Model":
        """A copy with other arguments, such as `quit=None`."""
        return Model(**arguments_of(self) | changes)

    def __repr__(self) -> str:
        parts = [f"n_arms={self.n_arms}", f"window={self.window}"]
        if self.memory.kind != COUNT:
            parts.append(f"memory={shown(self.memory.spec)}")
        if self.fallback is not None:
            parts.append(f"fallback={self.fallback}")
        if self.quit is not None:
            parts.append(f"quit={shown(self.quit.tolist())}")
        if self.categories is not None:
            parts.append(f"categories={shown(list(self.categories))}")
        return f"Model({', '.join(parts)})"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Model)
            and np.array_equal(self.means, other.means)
            and np.array_equal(self.gate, other.gate)
            and self.arm_names == other.arm_names
            and self.expected_wear_in == other.expected_wear_in
            and self.memory == other.memory
            and self.fallback == other.fallback
            and np.array_equal(self.quit, other.quit)  # type: ignore[arg-type]
            and self.categories == other.categories
            and np.array_equal(self.category_factors, other.category_factors)
        )

    def __hash__(self) -> int:
        return hash((tuple(self.means.tolist()), self.window))

    def _attributes_to_pickle(self) -> dict[str, Any]:
        return arguments_of(self)

    def _after_unpickling(self) -> None:
        Model.__init__(self, **vars(self))  # so that a copy's arrays are read-only too


def arguments_of(model: Model) -> dict[str, Any]:
    """Those that build it."""
    items = slice(model.n_items)
    gate = model.gate[items]
    return {
        "means": model.means[items],
        "gate": gate[0] if (gate == gate[0]).all() else gate,
        "arm_names": model.arm_names[items],
        "expected_wear_in": model.expected_wear_in,
        "memory": model.memory.spec,
        "fallback": model.fallback,
        "quit": model.quit,
        "categories": model.categories and model.categories[items],
        "category_gate": model.category_gate,
    }


def sharing_of(model: Model) -> Sharing:
    memory = model.memory
    return Sharing(memory.kind, memory.ticks, model.category_of, model.category_factors)


def refuse_quitting(model: Model, what: str) -> None:
    if model.quit is not None:
        raise ValueError(
            f"{what} is about the long run, which has no meaning for someone who quits: "
            'use best_sequence(model, stay), with a stay such as "geometric(60)"'
        )


def _checked_gate(gate: Any, n_arms: int) -> Floats:
    array = probabilities("gate", gate)
    if array.ndim > 2 or (array.ndim == 2 and len(array) != n_arms):
        raise ValueError(
            f"gate has shape {array.shape}: give one curve, or one for each of the {n_arms} arms"
        )
    whole_number("the length of gate (window + 1)", array.shape[-1], 2, MAX_WINDOW + 1)
    return np.atleast_2d(array)


def _checked_names(names: Any, n_arms: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"arm {arm}" for arm in range(n_arms))
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ValueError(
            f'arm_names must be a list of strings, like ["a", "b"], got {shown(names)}'
        )
    if len(names) != n_arms:
        raise ValueError(f"arm_names has {len(names)} names: give one for each of {n_arms} arms")
    name, uses = Counter(names).most_common(1)[0]
    if uses > 1:
        raise ValueError(f"arm_names has {name!r} {uses} times: give each arm its own name")
    return tuple(map(str, names))


def wear_in_of(gate: Floats, memory: Memory) -> float:
    """The default `expected_wear_in`, from `[curve, level]`."""
    if not memory.is_sum:
        return 0.0
    peak = gate.max(axis=1, keepdims=True)
    before_peak = np.arange(gate.shape[1]) < gate.argmax(axis=1)[:, None]
    return float(((1 - gate / np.where(peak > 0, peak, 1)) * before_peak).sum(axis=1).max())


def _read_only(array: Floats) -> Floats:
    # Backed by bytes, so that nobody can switch the flag back on.
    return np.frombuffer(array.tobytes(), dtype=np.float64).reshape(array.shape)
