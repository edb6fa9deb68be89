"""The bookkeeping of elimination in phases: its state, its candidates and its phase lengths.

The algorithm itself is in `_wi_ucb.py`.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from priming_agents.base import CompiledAgent
from priming_gym.person.limits import MAX_WINDOW
from priming_gym.support.checks import Floats, Ints, flag, number, shown, whole_number
from priming_gym.support.random import Stream, new_stream
from priming_gym.support.records import Records, records

_LONGEST = 2**60  # no run gets this far, so the table of phases cannot run out


class Progress:
    phase: int  # m
    tolerance: float  # Delta_m
    n_active: int
    playing: int  # the candidate whose block this is


class Candidate:
    """A pair of arms. A single arm is a pair with itself."""

    first: np.int16
    second: np.int16
    active: bool
    plays: int  # |T_j(m)|
    total: float
    estimate: float  # as of the end of the last phase


class Phases(NamedTuple):
    now: Records[Progress]  # [1]
    candidates: Records[Candidate]  # in the order of play
    lengths: Ints  # [m]: n_m, from n_0 = 0
    stream: Stream


def new_phases(first: Ints, second: Ints, lengths: Sequence[int], seed: int | None) -> Phases:
    """Past the given lengths, each is four times the one before."""
    table = [0, *lengths]
    while table[-1] < _LONGEST:
        table.append(4 * table[-1])
    return Phases(
        now=records(Progress, phase=1, tolerance=1.0, n_active=len(first)),
        candidates=records(Candidate, len(first), first=first, second=second, active=True),
        lengths=np.array([min(length, _LONGEST) for length in table]),
        stream=new_stream(seed),
    )


def order_of_play(n_candidates: int, size: int, shuffle: Any, seed: int | None) -> Ints:
    """The first `size` candidates, in index order or in a seeded random one."""
    if not flag("shuffle", shuffle):
        return np.arange(size)
    return np.random.default_rng(new_stream(seed)).choice(n_candidates, size, replace=False)


def pairs_at(indices: Any, n_arms: int) -> tuple[Any, Any]:
    """The pairs at `indices` in the order (0, 1), (0, 2), ..., (1, 2), ..."""
    from_end = math.comb(n_arms, 2) - 1 - np.asarray(indices)
    later_rows = ((np.sqrt(8 * from_end + 1) - 1) / 2).astype(np.int64)
    return n_arms - 2 - later_rows, n_arms - 1 - from_end + later_rows * (later_rows + 1) // 2


class AllPairs(Sequence[tuple[int, int]]):
    """Every pair, in order, with none stored."""

    def __init__(self, n_arms: int) -> None:
        self._indices, self._n_arms = range(math.comb(n_arms, 2)), n_arms

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, position: Any) -> Any:
        pairs = np.transpose(pairs_at(self._indices[position], self._n_arms)).tolist()
        return list(map(tuple, pairs)) if isinstance(position, slice) else tuple(pairs)


def paper_lengths(horizon: int, window: int, wear_in: Any, scale: Any, explicit: Any) -> list[int]:
    """`n_1, n_2, ...` from Equation 7, which with a window of 1 is Equation 6."""
    wear_in = number("expected_wear_in", wear_in, 0, MAX_WINDOW + 1)
    scale = number("phase_scale", scale, 1e-9, 1e9)
    if explicit is not None:
        if scale != 1:
            raise ValueError("phase_lengths replaces what phase_scale scales: give only one")
        return _checked_lengths(explicit)
    log_t, lengths = math.log(horizon), [0]
    for phase in range(1, 65):
        tolerance = 2.0 ** (1 - phase)
        bound = (
            1
            + 4 * log_t / tolerance**2
            + 16 * log_t / (3 * tolerance)
            + 8 * math.sqrt(window * phase * wear_in * log_t) / tolerance
        )
        lengths.append(max(math.floor(scale * bound), lengths[-1] + 1))
        if lengths[-1] >= _LONGEST:
            break
    return lengths[1:]


def _checked_lengths(explicit: Any) -> list[int]:
    if hasattr(explicit, "__len__") and not isinstance(explicit, str) and len(explicit):
        lengths = [whole_number("each of phase_lengths", n, 1, _LONGEST) for n in explicit]
        if all(before < after for before, after in itertools.pairwise(lengths)):
            return lengths
    raise ValueError(
        f"phase_lengths must be a rising list of totals, such as [10, 40], got {shown(explicit)}"
    )


class PhasedAgent(CompiledAgent):
    """Shows where the phases stand."""

    _phases: Phases

    @property
    def phase(self) -> int:
        """The current phase `m`, from 1. It stops rising once a single candidate is left."""
        return int(self._phases.now["phase"][0])

    @property
    def phase_lengths(self) -> tuple[int, ...]:
        """The rounds `n_1, n_2, ...` that an active candidate has had by the end of a phase."""
        return tuple(self._phases.lengths[1:].tolist())


class PhasedArmAgent(PhasedAgent):
    @property
    def active(self) -> list[int]:
        """The arms that have not been eliminated."""
        candidates = self._phases.candidates
        return sorted(candidates["first"][candidates["active"]].tolist())

    @property
    def estimates(self) -> Floats:
        """Each arm's mean reward over all its rounds so far; NaN before its first."""
        candidates = self._phases.candidates
        with np.errstate(invalid="ignore"):
            return (candidates["total"] / candidates["plays"])[candidates["first"].argsort()]
