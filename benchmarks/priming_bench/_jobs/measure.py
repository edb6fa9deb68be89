"""Running one job, and what its record keeps of the run."""

import platform
import time
from typing import Any

import numpy as np

from priming_bench._agents.building import for_audience, for_person, ready_for
from priming_bench._jobs.job import Job, version_of
from priming_bench._results.record import Failure, Record, Traffic
from priming_bench._runs.audience import best_script, run_audience
from priming_bench._runs.causes import regret_tables
from priming_bench._runs.envs import make_audience, make_env
from priming_bench._runs.episode import STRETCH, new_rounds, play
from priming_bench._workers.child import timed
from priming_bench._workers.sources import OWN_DIGEST
from priming_gym import Model, benchmark
from priming_gym.support.checks import Floats, Ints

MOST_POSITIONS = 100  # of a stay, in a record

_STRIP_SAMPLES, _LAST_ROUNDS = 200, 50
_PACKAGES = ("priming-gym", "gymnasium", "numpy", "numba")
_RL_PACKAGES = ("stable-baselines3", "sb3-contrib", "torch")


def run_job(job: Job) -> Record | Failure:
    """The measured part of the job's record."""
    try:
        if (ours := version_of("priming-gym")) != job.setting.release:
            raise ImportError(
                f"this worker has priming-gym {ours}: install {job.setting.release} there"
            )
        with ready_for(job.agent) as other_files:
            traffic = job.setting.traffic
            measured = _audience(job, traffic) if traffic else _one_person(job)
        packages = _PACKAGES + _RL_PACKAGES * job.agent.uses_torch
        versions = {"python": platform.python_version()} | {p: version_of(p) for p in packages}
        made_by = {"versions": versions, "build": OWN_DIGEST, "agent_files": dict(other_files)}
        return measured | made_by
    except (Exception, SystemExit) as error:
        return job.failure(error)


def _one_person(job: Job) -> Record:
    env = make_env(job.setting.arguments, job.seed)
    horizon = env.unwrapped.horizon
    rounds, sampled = _checkpoints(horizon), _strip_rounds(horizon)
    last = np.arange(max(horizon - _LAST_ROUNDS, 0), horizon)
    out = new_rounds(env, min(horizon, STRETCH))
    sums, strip, ending = np.zeros(len(rounds)), np.zeros_like(sampled), np.zeros_like(last)
    start, reward, started = 0, 0.0, time.perf_counter()
    with timed():
        agent = for_person(job.agent, job.setting.arguments, job.seed)
        for stretch in play(env, agent, job.seed, out):
            _add_by_interval(sums, rounds, start, stretch.expected_rewards)
            for wanted, actions in ((sampled, strip), (last, ending)):
                here = (wanted >= start) & (wanted < start + len(stretch.actions))
                actions[here] = stretch.actions[wanted[here] - start]
            reward += float(stretch.rewards.sum())
            start += len(stretch.actions)
    return {
        "seconds": time.perf_counter() - started,
        "observed_reward": reward,
        "rounds": rounds.tolist(),
        "expected_reward": np.cumsum(sums).tolist(),
        "benchmarks": {
            name: _against(env.unwrapped.model, name, rounds, out.plays)
            for name in dict.fromkeys([job.setting.benchmark, "paper"])
        },
        "plays_by_count": out.plays.sum(axis=0).tolist(),
        "strip": strip.tolist(),
        "last_actions": ending.tolist(),
    }


def _audience(job: Job, traffic: Traffic) -> Record:
    """The benchmark is the best sequence, shown to the same people for the same stays."""
    envs = make_audience(job.setting.arguments, job.seed, traffic.batch_size)
    scenario = envs.unwrapped.scenario
    script, best = best_script(scenario)
    started = time.perf_counter()
    with timed():
        agent = for_audience(job.agent, job.setting.arguments, job.seed, traffic.batch_size)
        trace = run_audience(envs, agent, traffic.impressions, delay=traffic.delay, seed=job.seed)
    seconds, reached = time.perf_counter() - started, trace.reached[-1]
    plays = script.plays(scenario.model, len(reached))
    rewards = script.rewards(scenario.model, len(reached))
    against = {
        "policy": "best sequence",
        "proven": bool(best.exact),
        "gain": float(reached @ rewards / reached.sum()),
        "expected_reward": (trace.reached @ rewards).tolist(),
        "regret_from": {
            cause: float(reached @ table[plays] - (table * trace.plays).sum())
            for cause, table in regret_tables(scenario.model).items()
        },
    }
    by_position = {
        "reached": reached,
        "reward_by_position": trace.by_position / reached,
        "best_by_position": rewards,
        "usual_arms": trace.opening[trace.opening.any(axis=1).cumprod() > 0].argmax(axis=1),
        "best_arms": plays[0][: len(trace.opening)],
    }
    return {
        "seconds": seconds,
        "observed_reward": trace.observed_reward,
        "rounds": trace.reached.sum(axis=1).tolist(),
        "expected_reward": trace.expected_rewards.tolist(),
        "benchmarks": {"optimal": against},
        "plays_by_count": trace.plays.sum(axis=0).tolist(),
        "strip": [],
        "last_actions": [],
        "audience": traffic._asdict()
        | {"people": trace.people, "best_total": best.total, "upper_bound": best.upper_bound}
        | {key: values[:MOST_POSITIONS].tolist() for key, values in by_position.items()},
    }


def _against(model: Model, name: str, rounds: Ints, plays: Ints) -> dict[str, Any]:
    policy = benchmark(model, name)
    return {
        "policy": policy.name,
        "proven": policy.proven,
        "gain": policy.gain,
        "expected_reward": policy.expected_reward(rounds).tolist(),
        "regret_from": {
            cause: float(policy.total_of(table, rounds[-1]) - (table * plays).sum())
            for cause, table in regret_tables(model).items()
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
