"""audience-ts, and the soft cap that is the same agent with no look ahead."""

import datetime
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from priming_agents._audience import stored
from priming_agents._audience.histories import Reader, checked_span
from priming_agents._audience.learner import Learner, belief_in
from priming_agents._audience.ledger import Ledger
from priming_agents._audience.planning import Planner
from priming_agents._audience.pooled import PooledAgent, Serving
from priming_agents._audience.voting import LANES
from priming_agents._audience.warm import warm_tally
from priming_agents._gates import Belief, Draws
from priming_gym import Model
from priming_gym.limits import MAX_ARMS
from priming_gym.memory import Memory
from priming_gym.scenario import load_scenario
from priming_gym.stay import Stay
from priming_gym.support.checks import Floats, Ints, number, shown, whole_number
from priming_gym.support.forms import is_off, json_form
from priming_gym.support.random import new_stream

File = str | os.PathLike[str]

_MANY_TALLIES = 100


class AudienceTS(PooledAgent):
    """Thompson sampling over means and gates, pooled over all people, that plans ahead for each.

    It keeps nothing about any person. Any thread may call any method, and `choose` takes no lock.

    Args:
        n_arms: May be left out if there are `arm_names`.
        stay: How many impressions people get, as for the env. None stands for very many.
        span: For a window by the clock: its length, as "24h", a `timedelta` or seconds.
        exploration: The share of choices that are uniform, so each allowed arm has a chance of at
            least `exploration / (the number allowed)`.
        server: A name for this process's evidence, the same from one restart to the next.

    >>> agent = AudienceTS(arm_names=["shoes", "hats"], window=3, stay="geometric(8)", seed=0)
    >>> arms, probabilities = agent.choose([["shoes", "shoes"], []])
    >>> agent.learn([["shoes", "shoes"], []], arms, [0, 1])
    """

    _looks_ahead = True

    def __init__(
        self,
        n_arms: int | None = None,
        window: int = 10,
        stay: Any = None,
        *,
        memory: Any = "count",
        arm_names: Sequence[str] | None = None,
        span: float | str | datetime.timedelta | None = None,
        exploration: float = 0.003,
        server: str | None = None,
        seed: int | None = None,
    ) -> None:
        arm_names = json_form(arm_names)
        if n_arms is None and isinstance(arm_names, list):
            n_arms = len(arm_names)
        n_arms = whole_number("n_arms (or the number of arm_names)", n_arms, 1, MAX_ARMS)
        self._configure(window, memory, stay, span, exploration, seed)
        names = Model(np.ones(n_arms), [1, 1], arm_names).arm_names
        self._adopt(Ledger(dict.fromkeys(names, 0), self._memory.window + 1, server))

    @classmethod
    def from_fit(cls, fit: Any, **options: Any) -> Self:
        """Start warm from a `Fit`, or from the path of a scenario file.

        It is never surer than the fit. `options` are `stay`, `exploration`, `server` and `seed`.
        """
        fitted = fit if hasattr(fit, "evidence") else load_scenario(fit)
        model, evidence = fitted.model, fitted.evidence
        options = {"stay": fitted.stay, "span": evidence.span if evidence else None} | options
        agent = cls(window=model.window, memory=model.memory, arm_names=model.arm_names, **options)
        agent._ledger.warm = warm_tally(model, evidence)
        agent._adopt(agent._ledger)
        return agent

    @classmethod
    def from_log(cls, log: Any, **options: Any) -> Self:
        """`from_fit` of `priming_gym.logs.fit(log)`. Each of the two gets its own `options`."""
        from priming_gym.logs import fit

        own = {
            key: options.pop(key) for key in {"stay", "exploration", "server", "seed"} & {*options}
        }
        return cls.from_fit(fit(log, **options), **own)

    @classmethod
    def load(cls, path: File, *, server: str | None = None, seed: int | None = None) -> Self:
        """Go on from a saved state. A service should give the same `server` name each time."""
        settings, ledger, draws, drawn_at, stream = stored.read(Path(path).expanduser(), server)
        agent = cls.__new__(cls)
        agent._configure(**settings, seed=stream if seed is None else seed)
        if seed is None and stream is not None:
            agent._stream[0] = stream
        agent._serve(ledger, draws)
        agent._learner.drawn_at = drawn_at
        if server is None and len(ledger.tallies) >= _MANY_TALLIES:
            warnings.warn(
                f"{path} grows with each restart, as the evidence of each is kept apart: "
                'name this server, as in load(path, server="web-1")',
                stacklevel=2,
            )
        return agent

    def save(self, path: File, *, overwrite: bool = False) -> None:
        """Write the state atomically. A file that is not a state needs `overwrite`."""
        with self._lock:
            stream = int(self._stream[0]) if self._is_seeded else None
            drawn = self._draws, self._learner.drawn_at
            state = stored.Stored(self._settings, self._ledger, *drawn, stream)
            stored.write(Path(path).expanduser(), state, overwrite)

    def merge(self, *others: "AudienceTS | File") -> None:
        """Take in the evidence and arms of other agents, or of their saved states.

        What it has already is not counted again. If one cannot be merged, none is.
        """
        sources = [_evidence_of(other) for other in others]
        with self._lock:
            ledger = self._ledger
            for settings, theirs in sources:
                for key in ("window", "memory", "span"):
                    if settings[key] != self._settings[key]:
                        raise ValueError(
                            f"cannot merge an agent whose {key} is {shown(settings[key])} into one "
                            f"whose {key} is {shown(self._settings[key])}: their levels differ"
                        )
                ledger = ledger.merged(theirs)
            self._adopt(ledger)

    def add_arm(self, name: str | None = None) -> int:
        """Add an arm, or bring a retired one back, and return its number."""
        with self._lock:
            name = f"arm {self.n_arms}" if name is None else name
            if not isinstance(name, str):
                raise ValueError(f"an arm's name must be a string, got {shown(name)}")
            switches = self._ledger.switches.get(name, -1) + 1
            if switches % 2:
                raise ValueError(
                    f"the arm {name!r} is in use already: give the new one its own name"
                )
            self._adopt(self._ledger.with_arms(self._ledger.switches | {name: switches}))
            return self.arm_names.index(name)

    def retire_arm(self, arm: int | str) -> None:
        """Stop choosing an arm. It keeps its number, and its late rewards still teach the gate."""
        with self._lock:
            name = self.arm_names[self._serving.reader.arms([arm], 1)[0]]
            switches = self._ledger.switches[name] | 1
            self._adopt(self._ledger.with_arms(self._ledger.switches | {name: switches}))

    def belief(self, level: float = 0.95) -> Belief:
        """Medians and credible intervals. They depend only on the evidence, and not on the seed,
        the order in which it came, or the servers that gathered it."""
        return belief_in(_evidence_of(self)[1], self._memory, level)

    @property
    def arm_names(self) -> tuple[str, ...]:
        return tuple(self._serving.reader.index_of)

    @property
    def retired(self) -> tuple[str, ...]:
        reader, active, _ = self._serving
        return tuple(name for name, arm in reader.index_of.items() if not active[arm])

    @property
    def exploration(self) -> float:
        return self._exploration

    @property
    def impressions(self) -> int:
        """How many it has learned from, on all servers. A warm start does not count."""
        with self._lock:
            return self._ledger.rows

    def _credit(self, arms: Ints, levels: Ints, rewards: Floats) -> None:
        if len(arms):
            with self._lock:
                self._ledger.add(arms, levels, rewards)
                if self._learner.is_due(self._ledger.rows):
                    self._serve(self._ledger, self._learner.draws(self._ledger, afresh=False))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.n_arms} arms, {self.impressions:,} impressions>"

    def _configure(
        self, window: int, memory: Any, stay: Any, span: Any, exploration: float, seed: int | None
    ) -> None:
        super().__init__(seed)
        self._is_seeded, self._memory = seed is not None, Memory.of(memory, window)
        self._exploration = number("exploration", exploration, 0, 1)
        stay = None if is_off(stay) else Stay.of(stay)
        self._settings = {
            "window": self._memory.window,
            "memory": self._memory.spec,
            "stay": stay and stay.spec,
            "span": None if span is None else checked_span(span),
            "exploration": self._exploration,
        }
        self._planner = Planner(self._memory, stay)
        # A stream of its own, so that choosing changes nothing of what it learns.
        self._learner = Learner(self._memory, new_stream(int(self._stream[0])))

    def _adopt(self, ledger: Ledger) -> None:
        if not ledger.active.any():
            raise ValueError("that would leave no arm in use: add an arm first")
        self._serve(ledger, self._learner.draws(ledger, afresh=True))

    def _serve(self, ledger: Ledger, draws: Draws) -> None:
        draws = draws._replace(means=draws.means.astype(np.float32))  # as a saved state has them
        values = np.array([draws.values(lane) for lane in range(LANES)])
        index_of = {name: arm for arm, name in enumerate(ledger.switches)}
        reader = Reader(index_of, self._memory, self._settings["span"])
        serving = Serving(
            reader, ledger.active, self._planner.plan(values, ledger.active, self._looks_ahead)
        )
        self._ledger, self._draws, self._serving = ledger, draws, serving
        self._learner.drawn_at = ledger.rows


class SoftCap(AudienceTS):
    """Shows what pays most now, by the same draws of means and gates."""

    _looks_ahead = False


def _evidence_of(source: Any) -> tuple[dict[str, Any], Ledger]:
    """Its settings, and a copy of its ledger."""
    if isinstance(source, AudienceTS):
        with source._lock:
            return source._settings, source._ledger.with_arms(source._ledger.switches)
    if isinstance(source, str | os.PathLike):
        return stored.read(Path(source).expanduser())[:2]
    raise TypeError(f"merge takes agents or the paths of their states, got {shown(source)}")
