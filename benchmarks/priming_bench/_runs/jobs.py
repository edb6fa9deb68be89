"""One job is one agent's episode with one user; running it gives one record."""

import contextlib
import functools
import hashlib
import importlib.metadata
import json
import platform
import sys
import time
import traceback
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from priming_agents.registry import RL_NAMES
from priming_bench._runs.entrants import ONLINE, Entrant
from priming_bench._runs.episode import STRETCH, new_rounds, play
from priming_gym import Model, benchmark
from priming_gym.policies import BENCHMARKS
from priming_gym.scenario import load_scenario
from priming_gym.support.checks import Floats, Ints, unknown

Record = dict[str, Any]

_STRIP_SAMPLES, _LAST_ROUNDS = 200, 50
_PACKAGES = ("priming-gym", "gymnasium", "numpy", "numba")
_RL_PACKAGES = ("stable-baselines3", "sb3-contrib", "torch")


@dataclass(frozen=True)
class Job:
    scenario: str
    arguments: dict[str, Any]
    entrant: Entrant
    seed: int
    benchmark: str
    release: str

    @property
    def key(self) -> str:
        """A digest of all that decides the result, and of no label."""
        entrant = self.entrant
        agent = [entrant.name, entrant.options, entrant.digest]
        decisive = [self.arguments, agent, self.seed, self.benchmark, self.release]
        return hashlib.sha256(json.dumps(decisive, sort_keys=True).encode()).hexdigest()[:32]

    def labelled(self, record: Record) -> Record:
        return record | {"scenario": self.scenario, "agent": self.entrant.label}


@dataclass(frozen=True)
class Failure:
    scenario: str
    agent: str
    seed: int
    error: str
    traceback: str

    @classmethod
    def of(cls, job: Job, error: BaseException) -> "Failure":
        message, details = f"{type(error).__name__}: {error}", traceback.format_exception(error)
        return cls(job.scenario, job.entrant.label, job.seed, message, "".join(details))


def make_jobs(
    label: str,
    scenario: Any,
    overrides: dict[str, Any],
    entrants: Sequence[Entrant],
    seeds: Iterable[int],
    against: str,
) -> list[Job]:
    """Check all that can be checked before any work starts. Jobs of one seed are adjacent."""
    if against not in BENCHMARKS:
        raise unknown("benchmark", against, BENCHMARKS)
    arguments = load_scenario(scenario, **overrides).arguments
    known_users = {entrant.trained_on for entrant in entrants} - {None}
    if known_users and users_vary(arguments) and not arguments["resample"]:
        if len(known_users) > 1:
            raise ValueError("the models were trained on different users: set instance_seed")
        arguments["instance_seed"] = known_users.pop()
    env = gym.make("Priming-v0", **arguments)
    for entrant in entrants:
        built_in = not (entrant.factory or entrant.folders or entrant.name in RL_NAMES)
        if built_in and entrant.protocol == ONLINE:
            entrant.build(env, 0)
    release = _version("priming-gym")
    return [
        Job(label, arguments, one, seed, against, release) for seed in seeds for one in entrants
    ]


def users_vary(arguments: dict[str, Any]) -> bool:
    return arguments["resample"] or (
        arguments["means"] is None and arguments["instance_seed"] is None
    )


def make_env(arguments: dict[str, Any], seed: int) -> Any:
    """The env of run `seed`, which is also the user's seed unless the scenario names a user."""
    chosen: dict[str, Any] = {"instance_seed": seed} if arguments["instance_seed"] is None else {}
    return gym.make("Priming-v0", **arguments | chosen)


def run_job(job: Job) -> Record | Failure:
    try:
        # An agent's prints must not end up inside the output of --json.
        with contextlib.redirect_stdout(sys.stderr):
            return _measure(job)
    except (Exception, SystemExit) as error:
        return Failure.of(job, error)


def _measure(job: Job) -> Record:
    if job.release != _version("priming-gym"):
        raise ImportError(
            f"this worker has priming-gym {_version('priming-gym')}: install {job.release} there"
        )
    started, entrant = time.perf_counter(), job.entrant
    # The agent is built on an env of its own, so that a factory cannot disturb the scored one.
    agent = entrant.build(make_env(job.arguments, job.seed), job.seed)
    env = make_env(job.arguments, job.seed)
    horizon = env.unwrapped.horizon
    rounds, sampled = _checkpoints(horizon), _strip_rounds(horizon)
    last = np.arange(max(horizon - _LAST_ROUNDS, 0), horizon)
    out = new_rounds(env, min(horizon, STRETCH))
    sums, strip, ending = np.zeros(len(rounds)), np.zeros_like(sampled), np.zeros_like(last)
    start, reward = 0, 0.0
    for stretch in play(env, agent, job.seed, out):
        _add_by_interval(sums, rounds, start, stretch.expected_rewards)
        for wanted, actions in ((sampled, strip), (last, ending)):
            here = (wanted >= start) & (wanted < start + len(stretch.actions))
            actions[here] = stretch.actions[wanted[here] - start]
        reward += float(stretch.rewards.sum())
        start += len(stretch.actions)
    seconds = time.perf_counter() - started
    uses_rl = entrant.name in RL_NAMES or entrant.trained_on is not None
    return {
        "scenario": job.scenario,
        "arguments": job.arguments,
        "agent": entrant.label,
        "agent_name": entrant.name,
        "agent_options": entrant.options,
        "agent_digest": entrant.digest,
        "protocol": entrant.protocol,
        "seed": job.seed,
        "benchmark": job.benchmark,
        "observed_reward": reward,
        "rounds": rounds.tolist(),
        "expected_reward": np.cumsum(sums).tolist(),
        "benchmarks": {
            name: _against(env.unwrapped.model, name, rounds, out.plays)
            for name in dict.fromkeys([job.benchmark, "paper"])
        },
        "plays_by_count": out.plays.sum(axis=0).tolist(),
        "strip": strip.tolist(),
        "last_actions": ending.tolist(),
        "seconds": seconds,
        "versions": {"python": platform.python_version()}
        | {name: _version(name) for name in _PACKAGES + (_RL_PACKAGES if uses_rl else ())},
    }


def _against(model: Model, name: str, rounds: Ints, plays: Ints) -> dict[str, Any]:
    """The benchmark's curve, and the regret split in three parts that add up to it.

    A play falls short of its arm's peak by wear-in before the peak and by wear-out after it.
    """
    policy = benchmark(model, name)
    peak = np.broadcast_to((model.means * model.gate.max(axis=1))[:, None], model.gate.shape)
    shortfall = model.means[:, None] * model.gate - peak
    early = np.arange(model.window + 1) < model.gate.argmax(axis=1)[:, None]
    parts = {"weak_arms": peak, "wear_in": shortfall * early, "wear_out": shortfall * ~early}
    return {
        "policy": policy.name,
        "proven": policy.proven,
        "gain": policy.gain,
        "expected_reward": policy.expected_reward(rounds).tolist(),
        "regret_from": {
            cause: float(policy.total_of(table, rounds[-1]) - (table * plays).sum())
            for cause, table in parts.items()
        },
    }


def _checkpoints(horizon: int) -> Ints:
    """Dense enough for both linear and log axes."""
    points = np.concatenate([np.linspace(0, horizon, 81)[1:], np.geomspace(1, horizon, 40)])
    return np.unique(np.maximum(np.rint(points), 1)).astype(np.int64)


def _strip_rounds(horizon: int) -> Ints:
    """One round from each equal slice, at an offset that no rotation keeps in step with."""
    slices = np.arange(min(horizon, _STRIP_SAMPLES))
    offsets = np.random.default_rng(0).random(len(slices))
    return ((slices + offsets) * horizon / len(slices)).astype(np.int64)


def _add_by_interval(sums: Floats, ends: Ints, start: int, values: Floats) -> None:
    """Add the values of rounds `start...` to the sums of the intervals that `ends` close."""
    first = int(np.searchsorted(ends, start, side="right"))
    cuts = ends[first:][ends[first:] < start + len(values)] - start
    sums[first : first + len(cuts) + 1] += np.add.reduceat(values, np.append(0, cuts))


@functools.cache
def _version(package: str) -> str:
    return importlib.metadata.version(package)
