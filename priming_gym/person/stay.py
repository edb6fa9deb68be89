"""How many impressions a person gets before they leave."""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from priming_gym.person.limits import MAX_HORIZON
from priming_gym.support.checks import Floats, Ints, number, shown, whole_number
from priming_gym.support.forms import checked_pmf, parse_call

_FORMS = 'a number of impressions, "geometric(mean)" or {"pmf": [0, ...]}'


@dataclass(frozen=True)
class Stay:
    """Build one with `Stay.of`.

    Attributes:
        spec: The argument that describes it, in JSON's types.
        mean: In impressions.
        longest: The longest stay possible; None for a geometric one.

    >>> Stay.of("geometric(2)").survival(3)
    array([1.  , 0.5 , 0.25])
    """

    spec: Any
    mean: float
    longest: int | None
    _left_by: Floats | None = field(default=None, compare=False, repr=False)  # a pmf's running sum

    @classmethod
    def of(cls, spec: Any) -> "Stay":
        if isinstance(spec, Stay):
            return spec
        if isinstance(spec, Real):
            length = whole_number("stay", spec, 1, MAX_HORIZON)
            return cls(length, float(length), length)
        if isinstance(spec, dict) and list(spec) == ["pmf"]:
            pmf = np.trim_zeros(checked_pmf("stay", spec["pmf"]), "b")
            if pmf[0]:
                raise ValueError(
                    f"the pmf of stay gives {pmf[0]:g} to a stay of 0 impressions: it lists the "
                    "chances of 0, 1, 2, ..., so put a 0 first"
                )
            running = np.cumsum(pmf)
            mean = float(pmf @ np.arange(len(pmf)) / running[-1])
            return cls({"pmf": pmf.tolist()}, mean, len(pmf) - 1, running / running[-1])
        match parse_call(spec):
            case ("geometric", [mean]):
                mean = number(f"the mean of stay={spec!r}", mean, 1, MAX_HORIZON)
                return cls(f"geometric({mean:.15g})", mean, 1 if mean == 1 else None)
        raise ValueError(f"stay must be {_FORMS}, got {shown(spec)}")

    def survival(self, length: int) -> Floats:
        """`[position]`: the chance that a person gets the impression at 0, 1, ... `length - 1`."""
        positions = np.arange(length)
        if self.longest is None:
            return np.power(1 - 1 / self.mean, positions, dtype=np.float64)
        if self._left_by is None:
            return (positions < self.longest).astype(np.float64)
        return 1 - self._left_by[np.minimum(positions, self.longest)]

    def draw(self, uniforms: Floats) -> Ints:
        """A stay for each number in [0, 1)."""
        if self.longest is None:
            return 1 + (np.log1p(-uniforms) / math.log1p(-1 / self.mean)).astype(np.int64)
        if self._left_by is None:
            return np.full(uniforms.shape, self.longest)
        return np.searchsorted(self._left_by, uniforms, side="right")

    def __str__(self) -> str:
        return f"a mean of {self.mean:.3g}" if isinstance(self.spec, dict) else str(self.spec)
