"""Going through every sequence of a few plays."""

from typing import Any

from priming_gym.support.checks import Ints, whole_number
from priming_gym.support.jit import inlined

_MOST_SEQUENCES = 10**7


def checked_length(name: str, length: Any, n_arms: int, shortest: int) -> int:
    length = whole_number(name, length, shortest, 23)
    if n_arms**length > _MOST_SEQUENCES:
        raise ValueError(
            f"{name}={length} with {n_arms:,} arms makes more than {_MOST_SEQUENCES:,} sequences "
            f"to score: lower {name}, or use fewer arms"
        )
    return length


@inlined
def next_sequence(sequence: Ints, n_arms: int) -> int:
    """Count up like an odometer. Returns the first place that changed, or -1 back at all zeros."""
    for place in range(len(sequence) - 1, -1, -1):
        sequence[place] += 1
        if sequence[place] < n_arms:
            return place
        sequence[place] = 0
    return -1
