"""UCB-Revisited (Auer and Ortner, 2010)."""

import math

from priming_agents._phases import ARMS, PhasedArmAgent
from priming_gym.limits import checked_horizon


class UCBRevisited(PhasedArmAgent):
    """Phases with `gap = 1, 1/2, ...` bring each arm to `ceil(2 ln(T gap^2) / gap^2)` plays.

    The original ends once `T gap^2 < e`. Rounds left after that go to the best arm so far.
    """

    def __init__(self, n_arms: int, horizon: int, *, seed: int | None = None) -> None:
        super().__init__(n_arms)
        horizon = checked_horizon(horizon)
        lengths, tolerances = [0], []
        for phase in range(max(math.floor(math.log2(horizon / math.e) / 2), 0) + 1):
            gap = 2.0**-phase
            confidence = math.log(horizon * gap**2)
            lengths.append(max(math.ceil(2 * confidence / gap**2), lengths[-1] + 1))
            tolerances.append(2 * math.sqrt(confidence / (2 * lengths[-1])))
        tolerances[-1] = 0.0
        self._set_up(ARMS, horizon, lengths[1:], tolerances, seed)
