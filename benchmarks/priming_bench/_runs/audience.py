"""Serving an audience: a batch of impressions at each step, with rewards that come late."""

import copy
import functools
import inspect
import json
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from numpy.typing import ArrayLike

from priming_bench._runs.payments import Payments, warn_of_disagreement
from priming_gym import BestSequence, Model, best_sequence
from priming_gym.envs.inspection import (
    expected_reward_needs_check,
    history_length,
    horizon_of,
    problem_of,
    reports_expected_reward,
    unchanged_scenario,
)
from priming_gym.person.limits import MAX_HORIZON
from priming_gym.person.scenario import Scenario
from priming_gym.support.checks import Floats, Ints, shown, whole_number

LARGEST_SEED = 2**32 - 1  # what SB3 can take

_CHECKPOINTS = 80
_OPENING = 30  # the positions at which the arms shown are counted
_LONGEST_WAIT = 10_000  # steps in which nobody leaves, if the env does not say that anyone will
_LAST_PART = 0.25  # of the impressions, by when an agent's opening has settled


@dataclass(frozen=True)
class Script:
    """A policy that knows each person's position: `arms`, then `arms[repeat_from:]` for ever."""

    arms: tuple[int, ...]
    repeat_from: int = 0

    def at(self, positions: Ints) -> Ints:
        in_cycle = (positions - self.repeat_from) % (len(self.arms) - self.repeat_from)
        return self._arms[np.minimum(positions, self.repeat_from + in_cycle)]

    def rewards(self, model: Model, length: int) -> Floats:
        """`[position]`: what it is expected to earn there."""
        return model.rewards_along(self.at(np.arange(length)))

    def plays(self, model: Model, length: int) -> tuple[Ints, Ints]:
        """The arm and its level, at each position."""
        arms = self.at(np.arange(length))
        return arms, model.memory.levels_along(arms)

    @functools.cached_property
    def _arms(self) -> Ints:
        return np.array(self.arms, np.int64)


@dataclass(frozen=True, eq=False)
class AudienceTrace:
    """What `run_audience` saw.

    Expected rewards are the env's `info["expected_reward"]`. If it gives none, or if a wrapper or a
    subclass could have changed the reward since, they are the rewards themselves.

    Attributes:
        reached: `[checkpoint, position]`: how many people had got to that position by then. The
            last checkpoint is the end of the run.
        expected_rewards: `[checkpoint]`: the running total.
        by_position: `[position]`: the same total, by position in the stay.
        observed_reward: The total that the env paid.
        opening: `[position, arm]`: what was shown at the first positions, late in the run.
        plays: `[arm, level]`: the impressions at each; empty unless there is a `scenario`.
        scenario: The env's, if it is Priming-v0 and nothing changes its actions or rewards.
        rejected_total: That of the env's expected rewards, if it was so far from what was paid
            that the rewards stand in for them.
        quits: How many people quit, if the env says so in `info["quit"]`.
    """

    reached: Ints
    expected_rewards: Floats
    by_position: Floats
    observed_reward: float
    opening: Ints
    plays: Ints
    scenario: Scenario | None
    rejected_total: float | None = None
    quits: int | None = None

    @property
    def people(self) -> int:
        return int(self.reached[-1, 0])

    @property
    def per_person(self) -> float:
        return float(self.expected_rewards[-1]) / self.people

    @property
    def share(self) -> float:
        """Of what the best sequence would have earned from the same people and stays. Quitting
        hides those stays, so then it is of what it earns from as many average people."""
        if self.scenario is None:
            raise ValueError(
                "only an unchanged Priming-v0 has a best sequence: use share_of or per_person"
            )
        script, best = best_script(self.scenario)
        if self.scenario.model.quit is not None:
            return self.per_person / best.total
        return self.share_of(script.rewards(self.scenario.model, len(self.by_position)))

    def share_of(self, rewards: ArrayLike) -> float:
        """Of what a policy with these expected rewards by position would have earned."""
        if self.quits is not None:
            raise ValueError("another policy would have other people quit: compare per_person")
        best = self.reached[-1] @ np.asarray(rewards)[: len(self.by_position)]
        return float(self.expected_rewards[-1] / best)


def run_audience(
    envs: VectorEnv, agent: Any, impressions: int, *, delay: int = 1, seed: int | None = None
) -> AudienceTrace:
    """Let an agent with `choose` and `learn` serve `envs`, whose episodes are people.

    Each step is a batch of `envs.num_envs` impressions, and its rewards reach the agent `delay`
    batches late. After `impressions`, rounded up to a whole batch, nobody new arrives and nothing
    new is taught, but those who are there finish their stays and are counted. Cutting them off
    would reward an agent that tires people early. Different seeds share no person. If people can
    quit, and `learn` has a parameter `quit`, it is told who did.
    """
    if not serves_audiences(agent):
        raise TypeError(
            "an audience's agent needs choose(observations) and "
            f"learn(observations, arms, rewards), got {shown(agent)}"
        )
    impressions = whole_number("impressions", impressions, 1, MAX_HORIZON)
    delay = whole_number("delay", delay, 0, MAX_HORIZON)
    # A vector env gives its copies consecutive seeds, so those of two runs must lie far apart.
    first = None if seed is None else whole_number("seed", seed, 0, LARGEST_SEED) << 32
    tally = _Tally(envs, impressions)
    as_paid = _Tally(envs, impressions) if expected_reward_needs_check(envs) else None
    payments = Payments()
    for batch in _batches(envs, agent, impressions, delay, first):
        tally.add(batch)
        if as_paid:
            as_paid.add(batch._replace(expected_rewards=batch.rewards))
            payments.add(batch.rewards, batch.expected_rewards)
    if as_paid and payments.disagree:
        warn_of_disagreement()
        return replace(as_paid.trace(), rejected_total=payments.expected)
    return tally.trace()


def serves_audiences(agent: Any) -> bool:
    methods = (getattr(agent, name, None) for name in ("choose", "learn"))
    return isinstance(agent, Script) or all(map(callable, methods))


def scenario_of(envs: VectorEnv) -> Scenario | None:
    """That of an unchanged Priming-v0, with its horizon cut to any limit on the episodes."""
    scenario = unchanged_scenario(envs)
    return scenario and replace(scenario, horizon=horizon_of(envs) or scenario.horizon)


def best_script(scenario: Scenario) -> tuple[Script, BestSequence]:
    """The best sequence as a policy, and as the solver gave it."""
    if scenario.lifetime is None or scenario.resample:
        raise ValueError("a best sequence needs a scenario with a stay, and without resample")
    best = _best_once(scenario.model, json.dumps(scenario.lifetime.spec), scenario.horizon)
    return Script(best.arms, best.repeat_from), best


@functools.lru_cache(maxsize=2)  # every agent of a comparison meets the same audience
def _best_once(model: Model, stay: str, horizon: int) -> BestSequence:
    return best_sequence(model, json.loads(stay), horizon)


class _Batch(NamedTuple):
    """One entry for each impression."""

    observations: Any
    positions: Ints
    arms: Ints
    levels: Ints | None
    rewards: Floats
    expected_rewards: Floats
    quits: Any  # bool; None if the env does not say


def _batches(
    envs: VectorEnv, agent: Any, impressions: int, delay: int, seed: int | None
) -> Iterator[_Batch]:
    crowd, teacher = _Crowd(envs, agent, seed), _Teacher(agent, delay)
    while impressions > 0:
        batch = crowd.serve(~crowd.restarting)
        impressions -= len(batch.arms)
        yield batch
        teacher.step(batch)

    # Nobody new is served, and nothing new is taught, while the last people finish their stays.
    staying, may_never_end, waited = crowd.positions > 0, horizon_of(envs) is None, 0
    while staying.any():
        yield crowd.serve(staying)
        teacher.step(None)
        left = staying & (crowd.positions == 0)
        staying &= ~left
        waited = 0 if left.any() else waited + 1
        if may_never_end and waited > _LONGEST_WAIT:
            raise ValueError(
                f"nobody has left in {_LONGEST_WAIT:,} steps: an audience's episodes must end, "
                "so give each copy of the env a TimeLimit"
            )


class _Crowd:
    """The people in the copies of a vector env, under any of its ways to reset a copy."""

    def __init__(self, envs: VectorEnv, agent: Any, seed: int | None) -> None:
        self._envs, self._agent = envs, agent
        self._mode = AutoresetMode(envs.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP))
        self._observations: Any = envs.reset(seed=seed)[0]
        self._histories = _own_histories(envs, agent)
        self._has_expected = reports_expected_reward(envs)
        self._has_levels = unchanged_scenario(envs) is not None
        self.positions = np.zeros(envs.num_envs, np.int64)  # in each one's stay
        self.restarting = np.zeros(envs.num_envs, np.bool_)  # the next step only resets these

    def serve(self, served: Any) -> _Batch:
        """Step every copy, with the agent's arms for those that are `served`."""
        seen = _rows(self._observations if self._histories is None else self._histories, served)
        positions, actions = self.positions[served], np.zeros_like(self.positions)
        arms = _choose(self._agent, seen, positions).copy() if served.any() else actions[:0]
        actions[served] = arms
        self._observations, rewards, terminated, truncated, infos = self._envs.step(actions)
        expected = _column(infos, served, "expected_reward") if self._has_expected else None
        quits = _column(infos, served, "quit")
        batch = _Batch(
            observations=seen,
            positions=positions,
            arms=arms,
            levels=_column(infos, served, "level", "count") if self._has_levels else None,
            rewards=rewards[served],
            expected_rewards=rewards[served] if expected is None else expected,
            quits=None if quits is None else quits > 0,
        )
        self._move_on(actions, terminated | truncated)
        return batch

    def _move_on(self, actions: Ints, left: Any) -> None:
        self.positions = np.where(left | self.restarting, 0, self.positions + 1)
        if self._histories is not None:
            self._histories = np.column_stack([self._histories[:, 1:], actions])
            self._histories[self.positions == 0] = self._agent.n_arms
        if self._mode is AutoresetMode.NEXT_STEP:
            self.restarting = left
        elif self._mode is AutoresetMode.DISABLED and left.any():
            self._observations = self._envs.reset(options={"reset_mask": left})[0]


class _Teacher:
    """Tells the agent of each batch, `delay` steps after it was served."""

    def __init__(self, agent: Any, delay: int) -> None:
        self._agent, self._delay, self._hears_quits = agent, delay, _hears_quits(agent)
        self._waiting: deque[_Batch | None] = deque()

    def step(self, batch: _Batch | None) -> None:
        self._waiting.append(batch)
        due = self._waiting.popleft() if len(self._waiting) > self._delay else None
        if due and len(due.arms) and not isinstance(self._agent, Script):
            more = {"quit": due.quits} if self._hears_quits and due.quits is not None else {}
            self._agent.learn(due.observations, due.arms, due.rewards, **more)


def _own_histories(envs: VectorEnv, agent: Any) -> Ints | None:
    """Empty ones, for a built-in learner on an env whose observations are something else."""
    is_built_in = type(agent).__module__.startswith("priming_agents.")  # a subclass may read them
    if not (is_built_in and hasattr(agent, "memory")) or history_length(envs):
        return None
    return np.full((envs.num_envs, agent.memory.window), agent.n_arms)


def _hears_quits(agent: Any) -> bool:
    try:
        return "quit" in inspect.signature(agent.learn).parameters
    except (AttributeError, ValueError):  # a script, or a method written in C
        return False


def _rows(observations: Any, wanted: Any) -> Any:
    """Of a batch in any space. A Dict's or a Tuple's holds a batch for each of its parts."""
    if isinstance(observations, dict):
        return {key: _rows(part, wanted) for key, part in observations.items()}
    if isinstance(observations, tuple):
        return tuple(_rows(part, wanted) for part in observations)
    return observations[wanted]


def _choose(agent: Any, observations: Any, positions: Ints) -> Ints:
    if isinstance(agent, Script):
        return agent.at(positions)
    chosen = agent.choose(copy.deepcopy(observations))
    arms = np.asarray(chosen[0] if isinstance(chosen, tuple) else chosen)
    if arms.shape != positions.shape or arms.dtype.kind not in "iu":
        raise ValueError(
            f"choose must return (arms, probabilities), with an integer arm for each of the "
            f"{len(positions):,} rows, got {arms.dtype} arms of shape {arms.shape}"
        )
    return arms


def _column(infos: dict[str, Any], wanted: Any, *keys: str) -> Any:
    """The first of `keys` that is there. Same-step autoreset files a last step's info apart."""
    for key in keys:
        if parts := [part[key] for part in (infos, infos.get("final_info", {})) if key in part]:
            return sum(part[wanted] for part in parts)
    return None


class _Tally:
    def __init__(self, envs: VectorEnv, impressions: int) -> None:
        self._scenario = scenario_of(envs)
        self._impressions, self._shown, self._observed = impressions, 0, 0.0
        self._quits: int | None = None
        self._reached, self._by_position = np.zeros(0, np.int64), np.zeros(0)
        self._opening = np.zeros((_OPENING, problem_of(envs).n_arms), np.int64)
        self._plays = np.zeros(self._scenario.model.gate.shape if self._scenario else (0, 0), int)
        # By the part of the run that they fall in, so that the latest of each part is kept.
        self._checkpoints: dict[int, tuple[Ints, float]] = {}

    def add(self, batch: _Batch) -> None:
        if not len(batch.arms):
            return
        self._shown += len(batch.arms)
        self._observed += float(batch.rewards.sum())
        if batch.quits is not None:
            self._quits = (self._quits or 0) + int(batch.quits.sum())
        reached = np.bincount(batch.positions, minlength=len(self._reached))
        earned: Any = np.bincount(batch.positions, batch.expected_rewards, len(reached))
        reached[: len(self._reached)] += self._reached
        earned[: len(self._reached)] += self._by_position
        self._reached, self._by_position = reached, earned
        part = -(-_CHECKPOINTS * self._shown // self._impressions)
        self._checkpoints[min(part, _CHECKPOINTS + 1)] = reached, float(earned.sum())
        if self._shown > (1 - _LAST_PART) * self._impressions:
            early = batch.positions < _OPENING
            np.add.at(self._opening, (batch.positions[early], batch.arms[early]), 1)
        if self._scenario and batch.levels is not None:
            np.add.at(self._plays, (batch.arms, batch.levels), 1)

    def trace(self) -> AudienceTrace:
        longest = len(self._reached)
        counts, totals = zip(*self._checkpoints.values(), strict=True)
        return AudienceTrace(
            reached=np.array([np.pad(one, (0, longest - len(one))) for one in counts]),
            expected_rewards=np.array(totals),
            by_position=self._by_position,
            observed_reward=self._observed,
            opening=self._opening[:longest],
            plays=self._plays,
            scenario=self._scenario,
            quits=self._quits,
        )
