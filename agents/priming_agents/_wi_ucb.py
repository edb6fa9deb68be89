"""The paper's agents: WI-UCB (Algorithm 1) and WI/WO-UCB (Algorithm 2)."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

from priming_agents._phases import (
    ARMS,
    LONGEST,
    N_PHASES,
    PAIRS_BY_COIN,
    PAIRS_IN_TURN,
    PhasedAgent,
    PhasedArmAgent,
    pair_at,
)
from priming_gym.limits import MAX_WINDOW, checked_horizon, checked_window
from priming_gym.support.checks import flag, number, shown, whole_number

_TOLERANCES = [2.0 ** (1 - phase) for phase in range(1, N_PHASES + 1)]
_LONGEST_LIST = 100_000


class WIUCB(PhasedArmAgent):
    """Plays each active arm in a block long enough to wear it in, then drops the clearly worse.

    Args:
        expected_wear_in: `E[D]`.
        phase_scale: Multiplies the lengths of Equation 6; 1 is the paper's algorithm.
        phase_lengths: Your own `n_1 < n_2 < ...`, in place of Equation 6. After the last one,
            each is four times the one before.
    """

    def __init__(
        self,
        n_arms: int,
        horizon: int,
        expected_wear_in: float,
        *,
        phase_scale: float = 1.0,
        phase_lengths: Sequence[int] | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(n_arms)
        horizon = checked_horizon(horizon)
        lengths = _lengths(horizon, 1, expected_wear_in, phase_scale, phase_lengths)
        self._set_up(ARMS, horizon, lengths, _TOLERANCES, seed)


class WIWOUCB(PhasedAgent):
    """WI-UCB over pairs of arms, with a fair coin inside a pair so that neither wears out.

    It takes WI-UCB's options, with the lengths of Equation 7. `alternate=True` takes turns in
    place of the coin. Only the pairs that phase 1 can reach within `horizon` are stored, so a
    run far past the horizon chooses among those.
    """

    def __init__(
        self,
        n_arms: int,
        window: int,
        horizon: int,
        expected_wear_in: float,
        *,
        alternate: bool = False,
        phase_scale: float = 1.0,
        phase_lengths: Sequence[int] | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(n_arms)
        horizon, window = checked_horizon(horizon), checked_window(window)
        lengths = _lengths(horizon, window, expected_wear_in, phase_scale, phase_lengths)
        mode = PAIRS_IN_TURN if flag("alternate", alternate) else PAIRS_BY_COIN
        self._set_up(mode, horizon, lengths, _TOLERANCES, seed)

    @property
    def active(self) -> Sequence[tuple[int, int]]:
        """The pairs that have not been eliminated: a list, or a lazy sequence if very many."""
        pairs = _Pairs(self._active_of(math.comb(self.n_arms, 2)), self.n_arms)
        return list(pairs) if len(pairs) <= _LONGEST_LIST else pairs

    @property
    def estimates(self) -> dict[tuple[int, int], float]:
        """The mean reward of each pair that has been played, over all its rounds so far."""
        played = itertools.takewhile(math.isfinite, self._estimates())
        return {pair_at(index, self.n_arms): float(mean) for index, mean in enumerate(played)}


class _Pairs(Sequence[tuple[int, int]]):
    def __init__(self, indices: Sequence[int], n_arms: int) -> None:
        self._indices, self._n_arms = indices, n_arms

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return [pair_at(index, self._n_arms) for index in self._indices[position]]
        return pair_at(self._indices[position], self._n_arms)


def _lengths(horizon: int, window: int, wear_in: Any, scale: Any, explicit: Any) -> list[int]:
    """Equation 7, which with a window of 1 is Equation 6."""
    wear_in = number("expected_wear_in", wear_in, 0, MAX_WINDOW + 1)
    scale = number("phase_scale", scale, 1e-9, 1e9)
    if explicit is not None:
        if scale != 1:
            raise ValueError("phase_lengths replaces what phase_scale scales: give only one")
        return _checked_lengths(explicit)
    log_t, lengths = math.log(horizon), [0]
    for phase, tolerance in enumerate(_TOLERANCES, start=1):
        bound = (
            1
            + 4 * log_t / tolerance**2
            + 16 * log_t / (3 * tolerance)
            + 8 * math.sqrt(window * phase * wear_in * log_t) / tolerance
        )
        lengths.append(max(math.floor(scale * bound), lengths[-1] + 1))
        if lengths[-1] >= LONGEST:
            break
    return lengths[1:]


def _checked_lengths(explicit: Any) -> list[int]:
    if hasattr(explicit, "__len__") and not isinstance(explicit, str) and len(explicit):
        lengths = [whole_number("each of phase_lengths", n, 1, LONGEST) for n in explicit]
        if all(before < after for before, after in itertools.pairwise(lengths)):
            return lengths
    raise ValueError(
        f"phase_lengths must be a rising list of totals, such as [10, 40], got {shown(explicit)}"
    )
