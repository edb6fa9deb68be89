"""rotation-ts: draw gates from the posterior, raise them to upper bounds, and play the best cycle.

docs/researchers/rotation-ts.md has the method. Its main loop is `_choose`, in `counted` for a
plain count and in `timed` for the other memories. The constants were tuned on seeds from 1000 up.
"""

import copy
import math
import warnings
from types import ModuleType
from typing import Any

from priming_agents._gates.belief import Belief, summarise
from priming_agents._rotation_ts import counted, timed
from priming_agents._rotation_ts.beam import cycle_ahead
from priming_agents._rotation_ts.noise import weigh_all
from priming_agents._window import Halves, WindowedAgent
from priming_agents.base import Rule
from priming_gym.person.limits import checked_horizon
from priming_gym.person.memory import COUNT, RECENCY
from priming_gym.planning.rotations import tidy_cycle
from priming_gym.support.random import new_stream

_LARGEST_REWARD = 1e100  # the sums of squares must not overflow
_REWARDS_TO_WARN, _ERRORS_TO_WARN = 32, 6.0


class RotationTS(WindowedAgent):
    """Learns the means and the gates together, and plays the rotation that its belief favours.

    Args:
        horizon: The rounds that it will play in all, over however many episodes. It explores
            less as they run out.
        memory: The kind of memory, as for the env.

    >>> env = gym.make("Priming-v0", means=[0.9, 0.5, 0.1], horizon=50_000)
    >>> agent = RotationTS(n_arms=3, window=10, horizon=50_000, seed=0)
    >>> _ = priming_bench.run(env, agent, seed=0)
    >>> sorted(set(agent.rotation)), agent.belief().means[:2].round(1)
    ([0, 1], array([0.9, 0.5]))
    """

    _state: counted.State | timed.State
    _warned_of_scale = False

    def __init__(
        self,
        n_arms: int,
        window: int,
        horizon: int,
        *,
        memory: Any = "count",
        seed: int | None = None,
    ) -> None:
        super().__init__(n_arms, window, memory)
        horizon, stream = checked_horizon(horizon), new_stream(seed)
        self._state = self._method.new_state(self._memory, self._recent, horizon, stream)
        if self._method is timed:
            self.allow_any_reward()

    @property
    def rotation(self) -> tuple[int, ...]:
        """The cycle that it is playing, which now and then is an experiment. Under recency it
        plans some rounds at a time, and this is the best cycle within what it would play."""
        core = self._state.core
        if not core.clock["redraw_at"][0]:  # it has not planned yet, but may have been taught
            ahead = copy.deepcopy(self)
            ahead.act(None)
            core = ahead._state.core
        cycle = core.rotation.playing[: core.rotation.place["length"][0]]
        if self._memory.kind == RECENCY:
            cycle = cycle_ahead(core.rotation, core.values, core.recent, core.posterior.stream)
        return tidy_cycle(cycle.tolist())

    def belief(self, level: float = 0.95) -> Belief:
        """The means and gates, with intervals. Asking does not change what the agent does."""
        core = self._state.core
        tally, posterior = copy.deepcopy((core.tally, core.posterior))
        weigh_all(tally, posterior)
        return summarise(posterior, level)

    def update(self, action: Any, reward: Any, observation: Any = None) -> None:
        """Learn that `action` paid `reward`. Noise may take a reward outside [0, 1], but what an
        arm pays on average must lie inside.

        A late reward goes to the arm's earliest play that has had none. If rewards can overtake
        each other or get lost, also pass the `observation` that the action was chosen for.
        """
        super().update(action, reward, observation)
        if self._highest > 1 and not self._warned_of_scale and not 0 <= float(reward) <= 1:
            self._check_scale(int(action))

    def allow_any_reward(self) -> None:
        """Take rewards outside [0, 1]. `make` and `run` call this for `reward="normal(sd)"`."""
        self._lowest, self._highest = -_LARGEST_REWARD, _LARGEST_REWARD

    @property
    def _method(self) -> ModuleType:
        """Each is compiled only if it is used."""
        return counted if self._memory.kind == COUNT else timed

    @property
    def _rule(self) -> Rule:  # type: ignore[override]
        return timed.RULE_BY_REST if self._memory.kind == RECENCY else self._method.RULE

    @property
    def _halves(self) -> Halves:  # type: ignore[override]
        return self._method.HALVES

    def _history_changed(self) -> None:
        core = self._state.core
        core.clock["stale"][:] = core.rotation.place["lost"][:] = True

    def _check_scale(self, arm: int) -> None:
        tally = self._state.core.tally
        if (plays := tally.plays[arm].sum()) < _REWARDS_TO_WARN:
            return
        mean = tally.sums[arm].sum() / plays
        error = math.sqrt(max(tally.squares[arm].sum() / plays - mean**2, 0) / plays)
        if max(-mean, mean - 1) > _ERRORS_TO_WARN * error:
            self._warned_of_scale = True
            warnings.warn(
                f"arm {arm} pays {mean:.3g} on average, but rotation-ts takes expected rewards "
                "to lie in [0, 1] and cannot rank arms beyond that: rescale the rewards",
                stacklevel=3,
            )
