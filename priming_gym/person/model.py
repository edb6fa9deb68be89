"""The person: a mean for each arm, a gate for each arm and level, and the chance of quitting."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from priming_gym.person.limits import MAX_WINDOW, checked_means, checked_quit, fallback_name
from priming_gym.person.memory import COUNT, Memory
from priming_gym.support.checks import Floats, number, probabilities, shown, whole_number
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

    def __init__(
        self,
        means: ArrayLike,
        gate: ArrayLike,
        arm_names: Sequence[str] | None = None,
        expected_wear_in: float | None = None,
        memory: Any = "count",
        fallback: float | None = None,
        quit: ArrayLike | None = None,
    ) -> None:
        means = checked_means(means)
        gate = _checked_gate(gate, len(means))
        memory = Memory.of(memory, gate.shape[1] - 1)
        if expected_wear_in is None:
            expected_wear_in = wear_in_of(gate, memory)
        gate = np.broadcast_to(gate, (len(means), gate.shape[1]))
        names = _checked_names(arm_names, len(means))
        if fallback is not None:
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
        """`[arm, level]`: a play's expected reward."""
        return self.means[:, None] * self.gate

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
    }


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
