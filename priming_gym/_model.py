"""The user: a mean for each arm, and a gate for each arm and level."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from priming_gym.limits import MAX_WINDOW, checked_means
from priming_gym.memory import COUNT, RECENCY, Memory
from priming_gym.support.checks import Floats, number, probabilities, shown, whole_number


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Model:
    """An immutable user. Arm `j` at level `c` pays `means[j] * gate[j, c]` on average.

    Args:
        means: One number in [0, 1] for each arm.
        gate: Numbers in [0, 1] for the levels `0..window`, as `[level]` or `[arm][level]`.
        arm_names: Distinct names; "arm 0", "arm 1" and so on by default.
        expected_wear_in: The largest `E[D]` over the arms. By default it is read off the
            gate, as the sum of `1 - gate / peak` over the levels before the peak. Under
            recency it is 0.
        memory: How the last `window` rounds give a level: "count" (the arm's plays among them),
            "decay(half_life)", `{"weights": [...]}` or "recency" (its rounds of rest).

    >>> Model([0.9, 0.5], [0.5, 1.0, 0.2])
    Model(n_arms=2, window=2)
    """

    means: Floats
    gate: Floats
    arm_names: tuple[str, ...]
    expected_wear_in: float
    memory: Memory

    def __init__(
        self,
        means: ArrayLike,
        gate: ArrayLike,
        arm_names: Sequence[str] | None = None,
        expected_wear_in: float | None = None,
        memory: Any = "count",
    ) -> None:
        means = checked_means(means)
        gate = _checked_gate(gate, len(means))
        memory = Memory.of(memory, gate.shape[1] - 1)
        if expected_wear_in is None:
            expected_wear_in = 0 if memory.kind == RECENCY else _wear_in_of(gate)
        # Set past the frozen dataclass's guard, once.
        vars(self).update(
            means=_read_only(means),
            gate=_read_only(np.broadcast_to(gate, (len(means), gate.shape[1]))),
            arm_names=_checked_names(arm_names, len(means)),
            expected_wear_in=number("expected_wear_in", expected_wear_in, 0),
            memory=memory,
        )

    @property
    def n_arms(self) -> int:
        return len(self.means)

    @property
    def window(self) -> int:
        return self.gate.shape[1] - 1

    @property
    def shares_gate(self) -> bool:
        """All arms have the same gate."""
        return bool((self.gate == self.gate[0]).all())

    def __repr__(self) -> str:
        memory = "" if self.memory.kind == COUNT else f", memory={shown(self.memory.spec)}"
        return f"Model(n_arms={self.n_arms}, window={self.window}{memory})"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Model)
            and np.array_equal(self.means, other.means)
            and np.array_equal(self.gate, other.gate)
            and self.arm_names == other.arm_names
            and self.expected_wear_in == other.expected_wear_in
            and self.memory == other.memory
        )

    def __hash__(self) -> int:
        return hash((tuple(self.means.tolist()), self.window))

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the constructor, so that a copy's arrays are read-only too.
        gate = self.gate[0] if self.shares_gate else self.gate
        return Model, (self.means, gate, self.arm_names, self.expected_wear_in, self.memory.spec)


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


def _wear_in_of(gate: Floats) -> float:
    peak = gate.max(axis=1, keepdims=True)
    before_peak = np.arange(gate.shape[1]) < gate.argmax(axis=1)[:, None]
    return float(((1 - gate / np.where(peak > 0, peak, 1)) * before_peak).sum(axis=1).max())


def _read_only(array: Floats) -> Floats:
    # Backed by bytes, so that nobody can switch the flag back on.
    return np.frombuffer(array.tobytes(), dtype=np.float64).reshape(array.shape)
