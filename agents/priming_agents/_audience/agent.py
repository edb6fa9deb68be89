"""audience-ts, and the soft cap that is the same agent with no look ahead."""

import dataclasses
import datetime
import inspect
import os
import uuid
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np

from priming_agents._audience import stored, warm
from priming_agents._audience.belief import belief_in
from priming_agents._audience.catalogue import Catalogue, Name, are_numpy_integers, checked_name
from priming_agents._audience.counts import NO_SEGMENT, Counts, Rows
from priming_agents._audience.forgetting import Forgetting
from priming_agents._audience.ledger import Ledger
from priming_agents._audience.monitor import Monitor
from priming_agents._audience.pooled import PooledAgent
from priming_agents._audience.replanning import Plan, Replanner, calibrated, compacted
from priming_agents._audience.scores import check_scale
from priming_agents._audience.settings import Settings
from priming_agents._audience.stored import File, Stored
from priming_agents._gates.belief import Belief
from priming_gym.person.evidence import ModelWarning
from priming_gym.person.scenario import load_scenario
from priming_gym.support.checks import flag, shown
from priming_gym.support.random import new_stream

Span = float | str | datetime.timedelta

_MANY_TALLIES = 100
_AS_SAVED: Any = ...


class AudienceTS(PooledAgent):
    """Thompson sampling over means and gates, pooled over all people, that plans ahead for each.

    It keeps nothing about any person. Any thread may call any method, and `choose` takes no lock.

    Args:
        n_arms: May be left out if there are `arm_names`.
        stay: How many impressions people get, as for the env. None stands for very many.
        arm_names: Strings, or integer ids.
        categories: For each arm, a name or None. It then learns how far those of one category
            tire people together.
        span: For a window by the clock: its length, as "24h", a `timedelta` or seconds.
        half_life: Evidence counts half after so many impressions, or after a span such as "7d".
        segments: Names for kinds of people, who share the gate but may differ in their means.
        fallback: What a round pays if nothing is shown, in the rewards' unit. It adds the arm
            "(fallback)" after the others, and the agent then learns when to choose it.
        exploration: The share of choices that are uniform, so each allowed arm has a chance of at
            least `exploration / (the number allowed)`.
        server: A name for this process's evidence, the same from one restart to the next.

    >>> agent = AudienceTS(arm_names=["shoes", "hats"], window=3, stay="geometric(8)", seed=0)
    >>> arms, probabilities = agent.choose([["shoes", "shoes"], []])
    >>> agent.learn([["shoes", "shoes"], []], arms, [0, 1])
    """

    _settings: Settings
    _revisions: dict[str, int]  # as in `Stored`
    _ledger: Ledger  # the arms and the evidence
    _plan: Plan  # the evidence as of the last replanning
    _replanner: Replanner
    _forgetting: Forgetting
    _monitor: Monitor
    _server: str | None
    _token: str  # of this process, which tells its evidence from a copy's

    _looks_ahead = True
    _rewards = 1e100, "a reward must be 0 or more, and at most 1e100"  # its square must be finite

    def __init__(
        self,
        n_arms: int | None = None,
        window: int = 10,
        stay: Any = None,
        *,
        memory: Any = "count",
        arm_names: Sequence[Name] | None = None,
        categories: Sequence[Name | None] | None = None,
        span: Span | None = None,
        half_life: Span | None = None,
        segments: Sequence[str] | None = None,
        fallback: float | None = None,
        exploration: float = 0.003,
        server: str | None = None,
        seed: int | None = None,
    ) -> None:
        given = Settings(window, memory, stay, span, exploration, half_life, segments, fallback)  # type: ignore[arg-type]
        catalogue = Catalogue.first(n_arms, arm_names, has_fallback=fallback is not None)
        catalogue = catalogue.with_categories(categories)
        self._resume(Stored(given.checked(), Ledger(catalogue), Counts(), {}), server, seed)
        self._forgetting.warn_if_tiny()

    @classmethod
    def from_fit(cls, fit: Any, **options: Any) -> Self:
        """Start warm from a `Fit`, or from the path of a scenario file.

        It is never surer than the fit, and takes rewards in the unit of the fit's log. `options`
        are `stay`, `half_life`, `segments`, `fallback`, `exploration`, `server` and `seed`. A
        scenario's own `fallback`, `quit` and categories carry over. After a fit with `score`, it
        takes `scores` on that column's scale.
        """
        for key in options.keys() & {"n_arms", "arm_names", "window", "memory", "categories"}:
            raise TypeError(f"{key} comes from the fit: to change it, fit the log again")
        fitted = fit if hasattr(fit, "evidence") else load_scenario(fit)
        if fitted is not fit and fitted.evidence:  # a `Fit` warned when it was made
            for caution in fitted.evidence.cautions:
                warnings.warn(caution, ModelWarning, stacklevel=2)
        agent = cls(**warm.arguments_from(fitted) | options)
        start = warm.warm_start(fitted, agent._replanner.pacer)
        agent._replan(Ledger(agent._ledger.catalogue, {}, start, start.counts.has_scores))
        return agent

    @classmethod
    def from_log(cls, log: Any, **options: Any) -> Self:
        """`from_fit` of `priming_gym.logs.fit(log)`. Each of the two gets its own `options`."""
        from priming_gym.logs import fit

        keys = {"stay", "half_life", "segments", "fallback", "exploration", "server", "seed"}
        own = {key: options.pop(key) for key in keys & {*options}}
        return cls.from_fit(fit(log, **options), **own)

    @classmethod
    def load(
        cls,
        path: File,
        *,
        server: str | None = None,
        seed: int | None = None,
        exploration: float = _AS_SAVED,
        half_life: Span | None = _AS_SAVED,
        segments: Sequence[str] = _AS_SAVED,
    ) -> Self:
        """Go on from a saved state. A service should give the same `server` name each time.

        `exploration` and `half_life` replace the saved ones, and `segments` lists the saved
        ones and then any new ones.
        """
        given = {"exploration": exploration, "half_life": half_life, "segments": segments}
        changes = {key: value for key, value in given.items() if value is not _AS_SAVED}
        state = stored.read(path).with_settings(changes)
        agent = cls.__new__(cls)
        agent._resume(state, server, seed)
        if "half_life" in changes:
            agent._forgetting.warn_if_tiny()
        if server is None and len(state.ledger.tallies) >= _MANY_TALLIES:
            warnings.warn(
                f"{path} grows with each restart, as the evidence of each is kept apart: "
                'name this server, as in load(path, server="web-1")',
                stacklevel=2,
            )
        return agent

    def learn(
        self,
        observations: Any,
        arms: Any,
        rewards: Any,
        *,
        now: Any = None,
        segments: Any = None,
        quit: Any = None,
        scores: Any = None,
    ) -> None:
        """Learn what `arms` (numbers or names) paid, at any later time and in any order.

        `observations`, `now` and `segments` are as they were for `choose`. `quit` says for each row
        whether the person quit after that showing. `scores` has for each row the score of the arm
        that was shown, or all the scores as `choose` had them. If any row is bad, nothing is
        learned.
        """
        self._learn(observations, arms, rewards, now, segments, quit, scores)

    def save(self, path: File, *, overwrite: bool = False) -> None:
        """Write the state atomically. It takes `overwrite` to replace a file that is not a state,
        or one that holds evidence, changes of arms or newer settings which this agent lacks."""
        with self._locked():
            self._ledger = compacted(self._ledger)
            stored.write(path, self._stored(), flag("overwrite", overwrite))

    def merge(self, *others: "AudienceTS | File", resolve_forks: bool = False) -> None:
        """Take in the evidence and arms of other agents, or of their saved states.

        What it has already is not counted again. If one cannot be merged, none is.

        Args:
            resolve_forks: Where two processes learned different things under one server's name,
                as after restoring a backup, keep the copy with more rows and drop the other.
        """
        sources = [_stored_state_of(other) for other in others]
        resolve_forks = flag("resolve_forks", resolve_forks)
        with self._locked():
            ledger = self._ledger
            for source in sources:
                self._settings.check_mergeable(source.settings)
                self._forgetting.check_peer(source.ledger.clock, self._ledger.clock)
                ledger = ledger.merged(source.ledger, resolve_forks)
            self._replan(ledger)

    def add_arm(self, name: Name | None = None, *, category: Name | None = None) -> int:
        """Add an arm, or bring a retired one back, and return its number."""
        with self._locked():
            name, catalogue = f"arm {self.n_arms}" if name is None else name, self._ledger.catalogue
            if catalogue.number_of.get(str(name), -1) in catalogue.live:
                raise ValueError(
                    f"the arm {name!r} is in use already: give the new one its own name or, if "
                    "another server may have added it, use add_arms([name])"
                )
            return self.add_arms([name], categories=None if category is None else [category])[0]

    def add_arms(
        self, names: Iterable[Name], *, categories: Sequence[Name | None] | None = None
    ) -> list[int]:
        """Have all these in use, whether or not they are already, and return their numbers.

        An arm keeps the category that it was first added with.
        """
        names = [checked_name(name) for name in _checked_list("names", names)]
        with self._locked():
            catalogue = self._ledger.catalogue.with_live(names, categories)
            self._replan(self._ledger.with_arms(catalogue))
            return self._ledger.catalogue.named(names).tolist()

    def retire_arm(self, arm: Name) -> None:
        """Stop choosing an arm. It keeps its number and its evidence, and takes late rewards."""
        self.retire_arms([arm])

    def retire_arms(self, arms: Iterable[Name]) -> None:
        """`retire_arm` for many, with one replanning."""
        arms = _checked_list("arms", arms)
        with self._locked():
            catalogue = self._ledger.catalogue
            numbers = catalogue.numbers(np.array(arms, object), are_numpy_integers(arms))
            self._replan(self._ledger.with_arms(catalogue.with_retired(numbers)))

    def belief(self, level: float = 0.95, *, segment: str | None = None) -> Belief:
        """Medians and credible intervals, for one segment or for the average one.

        They depend only on the evidence, and not on the seed. Means are in the rewards' unit.
        With scores, a mean is for the average score at which that arm was shown.
        """
        ledger, reader = self._ledger, self._snapshot.reader
        number = NO_SEGMENT if segment is None else int(reader.segments([segment], 1)[0])
        model, pacer = self._replanner.model_for(ledger.catalogue), self._replanner.pacer
        total = ledger.total()
        belief = belief_in(model, *calibrated(total, ledger), ledger.catalogue, level, number)
        return pacer.added_to(belief, total, level, number) if pacer else belief

    @property
    def arm_names(self) -> tuple[Any, ...]:
        return self._snapshot.reader.catalogue.names

    @property
    def categories(self) -> tuple[str | None, ...]:
        catalogue = self._snapshot.reader.catalogue
        return tuple(catalogue.categories.get(str(name)) for name in catalogue.names)

    @property
    def retired(self) -> tuple[Any, ...]:
        catalogue = self._snapshot.reader.catalogue
        return tuple(catalogue.names[arm] for arm in np.flatnonzero(catalogue.switches % 2))

    @property
    def segments(self) -> tuple[str, ...]:
        return self._settings.segments

    @property
    def exploration(self) -> float:
        return self._exploration

    @property
    def half_life(self) -> float | str | None:
        """In impressions, or a span in seconds, such as "3600s"."""
        return self._settings.half_life

    @property
    def score_power(self) -> float | None:
        """The power of the scores (0, 0.5, 1 or 2) that rewards are taken to be in proportion to.
        It is None if the agent has been given no scores."""
        return self._snapshot.power

    @property
    def impressions(self) -> int:
        """How many it has learned from, on all servers. A warm start does not count."""
        return self._ledger.rows

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.n_arms} arms, {self.impressions:,} impressions>"

    def _agree_on_scores(self, are_given: bool) -> None:
        """The first scores settle it, if nothing has been learned without them."""
        with self._locked():
            if are_given == self._ledger.has_scores:
                return
            if not are_given:
                raise ValueError(
                    "this agent takes a ranker's scores: pass scores= to every choose and learn"
                )
            if not self._ledger.is_empty:
                raise ValueError(
                    "this agent has learned without scores, so it cannot take them: drop scores=, "
                    "or start a new agent, which may be warm from fit(log, score=COLUMN)"
                )
            self._replan(dataclasses.replace(self._ledger, has_scores=True))

    def _credit(self, rows: Rows) -> None:
        with self._locked():
            self._agree_on_scores(rows.scores is not None)
            check_scale(rows, self._plan.counts)
            ledger, weights, clock = self._forgetting.weigh(self._ledger, rows)
            pacer = self._replanner.pacer
            batch = pacer.counts_of(rows, weights) if pacer else rows.counts(weights)
            server = self._server or self._token
            self._ledger = ledger.with_rows(server, self._token, batch, len(weights), clock)
            if not self.half_life:
                self._monitor.recent += batch
            if self._plan.is_outdated(self._ledger):
                self._replan(self._ledger)
                model = self._replanner.model_for(ledger.catalogue)
                self._monitor.check(model, self._plan.counts, ledger)
            self._monitor.warn_of_unit(ledger.warm, float(rows.rewards.max()))
        self._forgetting.warn_if_faded(weights)

    def _replan(self, ledger: Ledger) -> None:
        ledger = self._forgetting.dated(ledger)
        self._serve(ledger, Plan.of(ledger, self._plan.key))

    def _serve(self, ledger: Ledger, plan: Plan) -> None:
        """Nothing changes if the plan cannot be made."""
        snapshot = self._replanner.snapshot(ledger, plan)
        self._ledger, self._plan, self._snapshot = ledger, plan, snapshot

    def _stored(self) -> Stored:
        state = Stored(self._settings, self._ledger, self._monitor.recent, self._revisions)
        if self._is_seeded:
            return state._replace(stream=int(self._stream[0]), plan=self._plan)
        return state

    def _resume(self, state: Stored, server: str | None, seed: int | None) -> None:
        if server is not None and not (isinstance(server, str) and server):
            raise ValueError(f'server must be a name such as "web-1", got {shown(server)}')
        super().__init__(seed)
        if is_resumed := seed is None and state.stream is not None:
            self._stream[0], self._is_seeded = state.stream, True
        self._server, self._token = server, _new_token()
        self._settings = settings = state.settings
        self._exploration, self._revisions = settings.exploration, state.revisions
        self._forgetting = Forgetting.of(settings.half_life)
        self._forgets_by_clock = self._forgetting.seconds is not None
        self._replanner = Replanner(settings, state.ledger.catalogue, self._looks_ahead)
        self._monitor = Monitor(state.recent)
        if is_resumed and state.plan:
            self._serve(state.ledger, state.plan)
        else:
            self._plan = Plan(int(self._stream[0]), 0, None, Counts())
            self._replan(state.ledger)

    def _start_as_copy(self) -> None:
        super()._start_as_copy()
        self._token = _new_token()
        if not self._is_seeded:
            self._plan = self._plan._replace(key=int(new_stream(None)[0]))

    def _attributes_to_pickle(self) -> dict[str, Any]:
        """What `save` writes, and whatever a subclass or a caller has added."""
        own = inspect.get_annotations(PooledAgent) | inspect.get_annotations(AudienceTS)
        added = {name: value for name, value in vars(self).items() if name not in own}
        with self._locked():
            content = stored.content_of(self._stored())
        return added | {"_state": {"content": content, "server": self._server}}

    def _after_unpickling(self) -> None:
        state = vars(self).pop("_state")
        self._resume(stored.stored_in(state["content"], "this pickle"), state["server"], None)


class SoftCap(AudienceTS):
    """Shows what pays most now, by the same draws of means and gates."""

    _looks_ahead = False


def _stored_state_of(source: Any) -> Stored:
    if isinstance(source, AudienceTS):
        return source._stored()
    if isinstance(source, str | os.PathLike):
        return stored.read(source)
    raise TypeError(f"merge takes agents or the paths of their states, got {shown(source)}")


def _checked_list(name: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ValueError(f"{name} must be a list, got {shown(values)}")
    return list(values)


def _new_token() -> str:
    return uuid.uuid4().hex[:12]
