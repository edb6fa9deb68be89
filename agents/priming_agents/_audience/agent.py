"""audience-ts, and the soft cap that is the same agent with no look ahead."""

import datetime
import functools
import os
import time
import uuid
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from priming_agents._audience import drift, forgetting, stored, thompson, upgrade
from priming_agents._audience.belief import belief_in
from priming_agents._audience.catalogue import Catalogue, Name, checked_name
from priming_agents._audience.counts import NO_SEGMENT, Counts
from priming_agents._audience.histories import Reader
from priming_agents._audience.ledger import Ledger, Tally
from priming_agents._audience.pacing import Pacer
from priming_agents._audience.planning import Planner
from priming_agents._audience.pooled import PooledAgent, Rows, Snapshot
from priming_agents._audience.posterior import MOST_BINS, RewardModel
from priming_agents._audience.settings import Settings
from priming_agents._audience.stored import Plan, Stored
from priming_agents._audience.times import checked_span
from priming_agents._audience.warm import is_of_clicks, warm_counts, warm_quits
from priming_agents._gates.belief import Belief
from priming_gym import Model
from priming_gym.person.limits import MAX_ARMS, fallback_name
from priming_gym.person.memory import Memory
from priming_gym.person.scenario import load_scenario
from priming_gym.person.stay import Stay
from priming_gym.support.checks import Floats, flag, shown, whole_number
from priming_gym.support.forms import json_form
from priming_gym.support.random import new_stream

File = str | os.PathLike[str]
Span = float | str | datetime.timedelta

# It plans again when the rows have grown by this share, but after no fewer and no more than these;
# and when this share of a half-life has passed.
_GROWTH, _FEWEST_ROWS, _MOST_ROWS, _FADING = 0.06, 10, 10_000, 0.1
_LONG_AGO = 20  # half-lives
_MANY_TALLIES = 100
_MOST_CELLS = MAX_ARMS * MOST_BINS  # which bounds the memory that any state takes to load
_AS_SAVED: Any = ...
# A pickle holds the saved state in place of these. The last row is from release 0.2.0.
_OWN_ATTRIBUTES = {
    *("_settings", "_exploration", "_forgets_by_clock", "_memory", "_model", "_planner"),
    "_pacer",
    *("_ledger", "_recent", "_drifted", "_plan", "_snapshot", "_server", "_token", "_state"),
    *("_stream", "_is_seeded", "_lock", "_process", "_warned_of_unit"),
    *("_learner", "_draws", "_serving"),
}


class AudienceTS(PooledAgent):
    """Thompson sampling over means and gates, pooled over all people, that plans ahead for each.

    It keeps nothing about any person. Any thread may call any method, and `choose` takes no lock.

    Args:
        n_arms: May be left out if there are `arm_names`.
        stay: How many impressions people get, as for the env. None stands for very many.
        arm_names: Strings, or integer ids.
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

    _model: RewardModel
    _ledger: Ledger
    _recent: Counts
    _plan: Plan
    _pacer: Pacer | None
    _warned_of_unit: bool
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
        span: Span | None = None,
        half_life: Span | None = None,
        segments: Sequence[str] | None = None,
        fallback: float | None = None,
        exploration: float = 0.003,
        server: str | None = None,
        seed: int | None = None,
    ) -> None:
        given = Settings(window, memory, stay, span, exploration, half_life, segments, fallback)  # type: ignore[arg-type]
        catalogue = _first_catalogue(n_arms, arm_names)
        if fallback is not None:
            names = catalogue.names
            catalogue = Catalogue.of([*names, fallback_name(names)], fallback=len(names))
        ledger = Ledger(catalogue)
        self._resume(Stored(given.checked(), ledger, Counts()), server, seed)
        forgetting.warn_if_tiny(self.half_life)

    @classmethod
    def from_fit(cls, fit: Any, **options: Any) -> Self:
        """Start warm from a `Fit`, or from the path of a scenario file.

        It is never surer than the fit, and takes rewards in the unit of the fit's log. `options`
        are `stay`, `half_life`, `segments`, `fallback`, `exploration`, `server` and `seed`. A
        scenario's own `fallback` and `quit` carry over.
        """
        for key in options.keys() & {"n_arms", "arm_names", "window", "memory"}:
            raise TypeError(f"{key} comes from the fit: to change it, fit the log again")
        fitted = fit if hasattr(fit, "evidence") else load_scenario(fit)
        model, evidence, scale = (
            fitted.model.replace(fallback=None),
            fitted.evidence,
            fitted.reward_scale,
        )
        known: dict[str, Any] = {"stay": fitted.stay, "span": evidence.span if evidence else None}
        if fitted.model.fallback is not None:
            known["fallback"] = fitted.model.fallback * scale
        agent = cls(
            window=model.window, memory=model.memory, arm_names=model.arm_names, **known | options
        )
        warm = warm_counts(model, evidence, scale)
        if model.quit is not None and agent._pacer:
            warm += agent._pacer.counts_of(*warm_quits(model.quit[: agent._pacer.n_loads]))
        agent._replan(Ledger(agent._ledger.catalogue, warm=Tally(warm)))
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
        state = stored.read(Path(path).expanduser())
        changes = {"exploration": exploration, "half_life": half_life, "segments": segments}
        state = _changed(state, {key: new for key, new in changes.items() if new is not _AS_SAVED})
        agent = cls.__new__(cls)
        agent._resume(state, server, seed)
        if half_life is not _AS_SAVED:
            forgetting.warn_if_tiny(agent.half_life)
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
    ) -> None:
        """Learn what `arms` (numbers or names) paid, at any later time and in any order.

        `observations`, `now` and `segments` are as they were for `choose`. `quit` says for each row
        whether the person quit after that showing. If any row is bad, nothing is learned.
        """
        self._learn(observations, arms, rewards, now, segments, quit)

    def save(self, path: File, *, overwrite: bool = False) -> None:
        """Write the state atomically. It takes `overwrite` to replace a file that is not a state,
        or one that holds evidence or changes of arms which this agent lacks."""
        with self._locked():
            stored.write(Path(path).expanduser(), self._stored(), flag("overwrite", overwrite))

    def merge(self, *others: "AudienceTS | File", resolve_forks: bool = False) -> None:
        """Take in the evidence and arms of other agents, or of their saved states.

        What it has already is not counted again. If one cannot be merged, none is.

        Args:
            resolve_forks: Where two processes learned different things under one server's name,
                as after restoring a backup, keep the copy with more rows and drop the other.
        """
        sources, resolve_forks = [*map(_state_of, others)], flag("resolve_forks", resolve_forks)
        with self._locked():
            ledger = self._ledger
            for source in sources:
                self._settings.check_mergeable(source.settings)
                if self._forgets_by_clock:
                    forgetting.check_peer(source.ledger.clock, self._ledger.clock, self.half_life)
                ledger = ledger.merged(source.ledger, resolve_forks)
            self._replan(ledger)

    def add_arm(self, name: Name | None = None) -> int:
        """Add an arm, or bring a retired one back, and return its number."""
        with self._locked():
            name, catalogue = f"arm {self.n_arms}" if name is None else name, self._ledger.catalogue
            if catalogue.number_of.get(str(name), -1) in catalogue.live:
                raise ValueError(
                    f"the arm {name!r} is in use already: give the new one its own name or, if "
                    "another server may have added it, use add_arms([name])"
                )
            return self.add_arms([name])[0]

    def add_arms(self, names: Iterable[Name]) -> list[int]:
        """Have all these in use, whether or not they are already, and return their numbers."""
        names = [checked_name(name) for name in _listed("names", names)]
        with self._locked():
            self._replan(self._ledger.with_arms(self._ledger.catalogue.with_live(names)))
            return self._ledger.catalogue.named(names).tolist()

    def retire_arm(self, arm: Name) -> None:
        """Stop choosing an arm. It keeps its number and its evidence, and takes late rewards."""
        self.retire_arms([arm])

    def retire_arms(self, arms: Iterable[Name]) -> None:
        """`retire_arm` for many, with one replanning."""
        arms = _listed("arms", arms)
        with self._locked():
            catalogue = self._ledger.catalogue
            numbers = catalogue.numbers(np.array(arms, object))
            self._replan(self._ledger.with_arms(catalogue.with_retired(numbers)))

    def belief(self, level: float = 0.95, *, segment: str | None = None) -> Belief:
        """Medians and credible intervals, for one segment or for the average one.

        They depend only on the evidence, and not on the seed. Means are in the rewards' unit.
        """
        ledger, reader = self._ledger, self._snapshot.reader
        number = NO_SEGMENT if segment is None else int(reader.segments([segment], 1)[0])
        total = ledger.total()
        belief = belief_in(self._model, total, ledger.catalogue, level, number)
        return self._pacer.added_to(belief, total, level) if self._pacer else belief

    @property
    def arm_names(self) -> tuple[Any, ...]:
        return self._snapshot.reader.catalogue.names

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
    def impressions(self) -> int:
        """How many it has learned from, on all servers. A warm start does not count."""
        return self._ledger.rows

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.n_arms} arms, {self.impressions:,} impressions>"

    def __getstate__(self) -> dict[str, Any]:
        with self._locked():
            state = {"content": stored.content_of(self._stored()), "server": self._server}
        return _added_attributes(vars(self)) | {"_state": state}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        state = attributes.get("_state") or upgrade.from_pickle(attributes)
        vars(self).update(_added_attributes(attributes))
        self._resume(stored.stored_in(state["content"], "this pickle"), state["server"], None)

    def _credit(self, rows: Rows) -> None:
        with self._locked():
            ledger, clock, weights = self._ledger, None, np.ones(len(rows.arms))
            if self.half_life:
                clocks = self._clocks(rows)
                ledger = self._dated(ledger).fading_from(float(clocks.min()))
                clock = max(float(clocks.max()), ledger.clock or -np.inf)
                weights = 0.5 ** (clock - clocks)
            sums = weights, weights * rows.rewards, weights * rows.rewards**2
            batch = Counts.of(rows.arms, rows.segments, rows.bands, rows.levels, sums)
            if pacer := self._pacer:
                batch, sent = batch.where(batch.arms != pacer.fallback), rows.arms != pacer.fallback
                if rows.loads is not None and rows.quits is not None:
                    batch += pacer.counts_of(rows.loads[sent], rows.quits[sent], weights[sent])
            server = self._server or self._token
            self._ledger = ledger.with_rows(server, self._token, batch, len(weights), clock)
            if not self.half_life:
                self._recent += batch
            if self._is_due():
                self._replan(self._ledger)
                self._warn_of_drift()
            self._warn_of_unit(float(rows.rewards.max()))
        if self._forgets_by_clock and weights.max() < 0.5**_LONG_AGO:
            warnings.warn(
                f"these impressions are over {_LONG_AGO} half-lives older than the latest that the "
                "agent has learned, so they count for nothing: check the times given as now=. If "
                "a wrong one put its clock ahead, the evidence that it aged does not return: "
                "restore a backup from before then. With no backup, set the clock back on every "
                "server before any merges: save, load with half_life=None, save, and load again "
                "with the half-life",
                stacklevel=4,
            )

    def _clocks(self, rows: Rows) -> Floats:
        """When each was shown, in half-lives."""
        n_rows = len(rows.arms)
        if isinstance(self.half_life, float):
            return (self._ledger.clock or 0) + np.arange(1, n_rows + 1) / self.half_life
        times = np.full(n_rows, time.time()) if rows.times is None else rows.times
        forgetting.check_times(times, self._ledger.clock, self.half_life)
        return times / checked_span(self.half_life)

    def _dated(self, ledger: Ledger) -> Ledger:
        """By the wall clock, as the time of a row would make the order of rows matter."""
        if not self._forgets_by_clock:
            return ledger
        return ledger.fading_from(forgetting.wall_clock(self.half_life))

    def _is_due(self) -> bool:
        plan, clock = self._plan, self._ledger.clock
        new_rows = self._ledger.rows - plan.rows
        has_faded = clock is not None and (plan.clock is None or clock - plan.clock >= _FADING)
        enough = 0 if has_faded else min(_GROWTH * plan.rows, _MOST_ROWS)
        return new_rows >= max(enough, _FEWEST_ROWS)

    def _warn_of_drift(self) -> None:
        catalogue, shape = self._ledger.catalogue, (self._model.n_segments, self._model.bin_of)
        both = self._recent, self._plan.counts
        recent, total = (one.table(catalogue.live, *shape) for one in both)
        if not drift.is_enough(recent, total):
            return
        self._recent = Counts()
        changes = drift.plain_changes(recent, total)
        ratios = {catalogue.names[catalogue.live[row]]: ratio for row, ratio in changes.items()}
        if names := [name for name in ratios if name not in self._drifted]:
            self._drifted.update(names)
            warnings.warn(
                f"{shown(names[0])} now pays {ratios[names[0]]:.2g} times what it did"
                + f", and {len(names) - 1} more have changed" * (len(names) > 1)
                + ". This agent never forgets, so it will be slow to follow: retire what is "
                "broken, or save it and go on from load(path, half_life=...)",
                stacklevel=5,
            )

    def _warn_of_unit(self, reward: float) -> None:
        warm = self._ledger.warm
        if reward > 1 and not self._warned_of_unit and warm and is_of_clicks(warm.counts):
            self._warned_of_unit = True
            warnings.warn(
                f"a reward of {reward:g} was learned, but the warm start looks fitted on clicks of "
                "0 or 1, so two units are mixed: start again, and either teach clicks or fit a log "
                "whose rewards are in the unit that you teach",
                stacklevel=5,
            )

    def _stored(self) -> Stored:
        resume = (int(self._stream[0]), self._plan) if self._is_seeded else (None, None)
        return Stored(self._settings, self._ledger, self._recent, *resume)

    def _resume(self, state: Stored, server: str | None, seed: int | None) -> None:
        if server is not None and not (isinstance(server, str) and server):
            raise ValueError(f'server must be a name such as "web-1", got {shown(server)}')
        super().__init__(seed)
        if is_resumed := seed is None and state.stream is not None:
            self._stream[0], self._is_seeded = state.stream, True
        self._settings = settings = state.settings
        self._exploration = settings.exploration
        self._forgets_by_clock = isinstance(settings.half_life, str)
        self._server, self._token, self._recent = server, _new_token(), state.recent
        self._drifted: set[Name] = set()
        self._warned_of_unit = False
        self._model = RewardModel(settings.window, len(settings.segments))
        self._memory = Memory.of(settings.memory, settings.window)
        stay = None if settings.stay is None else Stay.of(settings.stay)
        self._planner = Planner(self._memory, stay, self._model.bin_of)
        self._pacer, fallback = None, state.ledger.catalogue.fallback
        if fallback is not None and settings.fallback is not None:
            self._pacer = Pacer(self._memory, stay, fallback, settings.fallback)
        # The draws have a key of their own, so that choosing changes nothing of what it learns.
        self._plan = Plan(int(self._stream[0]), 0, None, Counts())
        if is_resumed and state.plan:
            self._serve(state.ledger, state.plan)
        else:
            self._replan(state.ledger)

    def _start_as_copy(self) -> None:
        super()._start_as_copy()
        self._token = _new_token()
        if not self._is_seeded:
            self._plan = self._plan._replace(key=int(new_stream(None)[0]))

    def _replan(self, ledger: Ledger) -> None:
        ledger = self._dated(ledger)
        total = ledger.total()
        is_used = np.isin(total.arms, thompson.modelled(total, ledger.catalogue), kind="table")
        counts = total.where(is_used | (total.arms == ledger.catalogue.fallback))
        self._serve(ledger, Plan(self._plan.key, ledger.rows, ledger.clock, counts))

    def _serve(self, ledger: Ledger, plan: Plan) -> None:
        catalogue, model, settings = ledger.catalogue, self._model, self._settings
        if len(catalogue.live) * (1 + model.n_segments) * model.n_bins > _MOST_CELLS:
            raise ValueError(
                f"{len(catalogue.live):,} arms in use are too many for {model.n_segments} segments "
                f"and a window of {settings.window}: use fewer of one of those"
            )
        seed = [plan.key, plan.rows]
        tried, new, values, scale = thompson.draws(model, plan.counts, catalogue, seed)
        if self._pacer:
            plan_items = functools.partial(self._planner.plan, looks_ahead=self._looks_ahead)
            given = values, scale, model.bin_of, plan.counts, [*seed, 1]
            policies, sending = self._pacer.plan(plan_items, self._planner.reach, *given)
        else:
            policies, sending = (
                [self._planner.plan(one, self._looks_ahead)[0] for one in values],
                None,
            )
        reader = Reader(catalogue, self._memory, settings.span, settings.segments)
        if hasattr(self, "_snapshot"):
            reader.has_seen_nothing = self._snapshot.reader.has_seen_nothing
            reader.first_unknown = self._snapshot.reader.first_unknown
        snapshot = Snapshot.of(reader, np.concatenate([tried, new]), policies)._replace(
            sending=sending
        )
        self._ledger, self._plan, self._snapshot = ledger, plan, snapshot


class SoftCap(AudienceTS):
    """Shows what pays most now, by the same draws of means and gates."""

    _looks_ahead = False


def _first_catalogue(n_arms: Any, arm_names: Any) -> Catalogue:
    names = json_form(list(arm_names) if isinstance(arm_names, range) else arm_names)
    if n_arms is None and isinstance(names, list):
        n_arms = len(names)
    n_arms = whole_number("n_arms (or the number of arm_names)", n_arms, 1, MAX_ARMS)
    if isinstance(names, list) and len(names) == n_arms:
        return Catalogue.of(names)
    return Catalogue.of(Model(np.ones(n_arms), [1, 1], names).arm_names)


def _changed(state: Stored, changes: dict[str, Any]) -> Stored:
    old, new = state.settings, state.settings._replace(**changes).checked()
    if new.segments[: len(old.segments)] != old.segments:
        raise ValueError(
            f"segments must begin with the saved ones, {shown(list(old.segments))}, "
            f"got {shown(list(new.segments))}"
        )
    if new.half_life != old.half_life:
        if isinstance(old.half_life, str) and isinstance(new.half_life, str):
            ratio = checked_span(old.half_life) / checked_span(new.half_life)
            return Stored(new, state.ledger.rescaled(ratio), Counts(), state.stream)
        return Stored(new, state.ledger.undated(), Counts(), state.stream)
    return state._replace(settings=new)


def _state_of(source: Any) -> Stored:
    if isinstance(source, AudienceTS):
        return source._stored()
    if isinstance(source, str | os.PathLike):
        return stored.read(Path(source).expanduser())
    raise TypeError(f"merge takes agents or the paths of their states, got {shown(source)}")


def _listed(name: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ValueError(f"{name} must be a list, got {shown(values)}")
    return list(values)


def _added_attributes(attributes: dict[str, Any]) -> dict[str, Any]:
    """Those that a subclass or a caller has added."""
    return {key: value for key, value in attributes.items() if key not in _OWN_ATTRIBUTES}


def _new_token() -> str:
    return uuid.uuid4().hex[:12]
