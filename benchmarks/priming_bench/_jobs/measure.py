"""Playing one person or one audience, and what a record keeps of it."""

import contextlib
import time
from typing import Any

import numpy as np

from priming_bench._jobs.benchmarks import best_sequence_parts, policy_part, supplied_part
from priming_bench._jobs.job import Job
from priming_bench._recipes.agents import AgentRecipe
from priming_bench._recipes.envs import EnvRecipe
from priming_bench._results.record import NO_ARM, SUPPLIED, Record, Traffic
from priming_bench._runs.audience import AudienceTrace, best_script, run_audience, scenario_of
from priming_bench._runs.episode import STRETCH, new_rounds, play
from priming_bench._runs.payments import Payments
from priming_bench._runs.seeding import Use, randomness_for, with_own_noise
from priming_bench._workers.child import timed
from priming_gym.envs.inspection import expected_reward_needs_check, unchanged_scenario
from priming_gym.person.scenario import Scenario
from priming_gym.support.checks import Floats, Ints

MOST_POSITIONS = 100  # of a stay, in a record

_STRIP_SAMPLES, _LAST_ROUNDS = 200, 50


def measure_person(job: Job, built_on: EnvRecipe) -> Record:
    """The agent is built on an env of its own, so that a factory cannot disturb the scored one."""
    recipe, against, seed = job.setting.env, job.setting.against, job.seed
    horizon, started = recipe.arguments["horizon"], time.perf_counter()
    rounds = _checkpoints(horizon)
    with contextlib.closing(recipe.single(seed)) as env, seeded_globals(job), timed():
        agent = job.agent.for_person(built_on.single(seed), seed)
        measured, plays = _measure_episode(_paired(env, job), agent, seed, rounds)
    measured["seconds"] = time.perf_counter() - started
    benchmarks = {}
    if isinstance(against, str):
        _checked_scenario(unchanged_scenario(env))
        names = dict.fromkeys([against, "paper"])
        benchmarks = {name: policy_part(env.unwrapped.model, name, rounds, plays) for name in names}
    elif isinstance(against, AgentRecipe):
        # A benchmark may know the person, so it is given the very env that it plays.
        with contextlib.closing(recipe.single(seed)) as env, seeded_globals(job), timed():
            agent = against.for_person(env, seed)
            best, _ = _measure_episode(_paired(env, job), agent, seed, rounds)
        benchmarks[SUPPLIED] = supplied_part(against, np.array(best["expected_reward"]), horizon)
    elif against is not None:
        benchmarks[SUPPLIED] = supplied_part(against, against * rounds, horizon)
    return measured | {"benchmarks": benchmarks}


def seeded_globals(job: Job) -> contextlib.AbstractContextManager[None]:
    """Only a user's code can draw from the global generators."""
    return (
        randomness_for(Use.AGENT, job.seed).active() if job.is_users else contextlib.nullcontext()
    )


def _paired(env: Any, job: Job) -> Any:
    return with_own_noise(env, job.seed) if job.setting.env_draws else env


def _measure_episode(env: Any, agent: Any, seed: int, rounds: Ints) -> tuple[Record, Ints]:
    """What a record keeps of it, and the plays by arm and level. It may end before `rounds` do."""
    horizon = int(rounds[-1])
    sampled, last = _strip_rounds(horizon), np.arange(max(horizon - _LAST_ROUNDS, 0), horizon)
    out = new_rounds(env, min(horizon, STRETCH))
    strip, ending = np.full_like(sampled, NO_ARM), np.full_like(last, NO_ARM)
    sums, start, reward, extremes, is_observed = np.zeros(len(rounds)), 0, 0.0, [], True
    paid_sums, payments = np.zeros(len(rounds)), Payments()
    for stretch in play(env, agent, seed, out):
        _add_by_interval(sums, rounds, start, stretch.expected_rewards)
        for wanted, actions in ((sampled, strip), (last, ending)):
            here = (wanted >= start) & (wanted < start + len(stretch.actions))
            actions[here] = stretch.actions[wanted[here] - start]
        reward += float(stretch.rewards.sum())
        start += len(stretch.actions)
        if not out.plays.size:  # a changed person, whose rewards are not known beforehand
            extremes += [float(stretch.rewards.min()), float(stretch.rewards.max())]
            is_observed &= np.array_equal(stretch.rewards, stretch.expected_rewards)
            _add_by_interval(paid_sums, rounds, start - len(stretch.actions), stretch.rewards)
            payments.add(stretch.rewards, stretch.expected_rewards)
    _check_finite(reward, sums.sum())
    measured: Record = {
        "observed_reward": reward,
        "rounds": rounds.tolist(),
        "expected_reward": np.cumsum(sums).tolist(),
        "plays_by_count": out.plays.sum(axis=0).tolist(),
        "strip": strip.tolist(),
        "last_actions": ending.tolist(),
    }
    if start < horizon:
        measured["ended_after"] = start
    if extremes:
        measured |= {"reward_range": [min(extremes), max(extremes)], "as_paid": is_observed}
    if payments.disagree and expected_reward_needs_check(env):
        measured["expected_reward"] = np.cumsum(paid_sums).tolist()
        measured |= {"as_paid": True, "rejected_total": payments.expected}
    return measured, out.plays


def measure_audience(job: Job, traffic: Traffic) -> Record:
    against, started = job.setting.against, time.perf_counter()
    trace = _serve(job.agent, job, traffic)
    seconds = time.perf_counter() - started
    rounds, reached = trace.reached.sum(axis=1), trace.reached[-1]
    benchmarks, audience = {}, traffic._asdict() | {"people": trace.people}
    audience |= {} if trace.quits is None else {"quits": trace.quits}
    by_position = {
        "reached": reached,
        "reward_by_position": trace.by_position / reached,
        "usual_arms": trace.opening[trace.opening.any(axis=1).cumprod() > 0].argmax(axis=1),
    }
    if isinstance(against, str):
        scenario = _checked_scenario(trace.scenario)
        benchmarks["optimal"], totals, curves = best_sequence_parts(scenario, trace)
        audience, by_position = audience | totals, by_position | curves
    elif against is not None:
        # People may stay longer with one policy than another, so each is judged for each person.
        each: Any = against
        if isinstance(against, AgentRecipe):
            each = _serve(against, job, traffic).per_person
        totals_by_then = each * trace.people * rounds / rounds[-1]
        benchmarks[SUPPLIED] = supplied_part(against, totals_by_then, rounds[-1])
    as_paid = np.isclose(trace.observed_reward, trace.expected_rewards[-1], rtol=1e-12, atol=0)
    scoring: Record = {} if trace.scenario else {"as_paid": bool(as_paid)}
    if trace.rejected_total is not None:
        scoring["rejected_total"] = trace.rejected_total
    return {
        "seconds": seconds,
        "observed_reward": trace.observed_reward,
        "rounds": rounds.tolist(),
        "expected_reward": trace.expected_rewards.tolist(),
        "benchmarks": benchmarks,
        "plays_by_count": trace.plays.sum(axis=0).tolist(),
        "strip": [],
        "last_actions": [],
        "audience": audience
        | {key: values[:MOST_POSITIONS].tolist() for key, values in by_position.items()},
    } | scoring


def _serve(recipe: AgentRecipe, job: Job, traffic: Traffic) -> AudienceTrace:
    env, (impressions, batch_size, delay) = job.setting.env, traffic
    with contextlib.closing(env.vector(job.seed, batch_size)) as envs:
        if job.setting.against == "optimal":  # solving is not held against the time limit
            best_script(_checked_scenario(scenario_of(envs)))
        with seeded_globals(job), timed():
            agent = recipe.for_audience(env, job.seed, batch_size)
            trace = run_audience(_paired(envs, job), agent, impressions, delay=delay, seed=job.seed)
    _check_finite(trace.observed_reward, trace.expected_rewards[-1])
    return trace


def _checked_scenario(scenario: Scenario | None) -> Scenario:
    if scenario is None:
        raise ValueError("the env is Priming-v0 for seed 0 but not for this one: give a benchmark")
    return scenario


def _check_finite(*totals: float) -> None:
    if not np.isfinite(totals).all():
        raise ValueError("the env paid a reward that is not a finite number")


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
