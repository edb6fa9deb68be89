"""A run of the suite: an agent is trained once, if at all, and then meets each held-out person."""

import inspect
import pickle
import sys
import time
from dataclasses import replace
from functools import partial
from typing import Any

import cloudpickle
import numpy as np

import priming_agents
from priming_bench._jobs.job import Job
from priming_bench._jobs.measure import measure_person, seeded_globals
from priming_bench._recipes.agents import ORACLE, TRAINED
from priming_bench._results.record import Record
from priming_bench._workers.child import timed
from priming_gym import Benchmark
from priming_gym.support.checks import shown


def measure_held_out(job: Job) -> Record:
    """The mean of the people's records, with each one's score under "held_out"."""
    started, task = time.perf_counter(), job.setting.env
    episodes = [_episode(job, instance) for instance in job.setting.held_out]
    held_out: Record = {"first_instance": job.setting.held_out[0]}
    if job.agent.protocol == TRAINED:
        with seeded_globals(job), timed():
            trained = job.agent.for_person(task.single(job.seed), job.seed)
            held_out["train_seconds"] = time.perf_counter() - started
            held_out["train_steps"] = _steps_of(trained, job)
            factories = _factories_for(trained, episodes)
        frozen = replace(job.agent, options={})
        episodes = [
            replace(episode, agent=replace(frozen, source=factory))
            for episode, factory in zip(episodes, factories, strict=True)
        ]
    elif job.agent.is_users:
        _refuse_unstated_training(job)

    # Only a policy that is meant to know the person is built on their env.
    knows = job.agent.protocol == ORACLE
    records = [measure_person(one, one.setting.env if knows else task) for one in episodes]
    held_out["scores"] = list(map(_score, records, episodes))
    return _mean_of(records) | {"seconds": time.perf_counter() - started, "held_out": held_out}


def _episode(job: Job, instance: int) -> Job:
    """Its seed tells the agent nothing of the person."""
    task = job.setting.env
    person = replace(task, options=task.options | {"resample": False, "instance_seed": instance})
    seed = np.random.SeedSequence([instance, job.seed]).generate_state(1).item()
    return Job(replace(job.setting, env=person), job.agent, seed)


def _steps_of(trained: Any, job: Job) -> int:
    """SB3 counts them. Any other trainer is trusted to have kept to its budget."""
    counted = getattr(getattr(trained, "model", None), "num_timesteps", None)
    return int(counted or job.agent.options.get("train_steps", 0))


def _is_sb3(agent: Any) -> bool:
    return "priming_agents.rl" in sys.modules and type(agent) is priming_agents.rl.TrainedPolicy


def _refuse_unstated_training(job: Job) -> None:
    """It would train again for each person, and be listed as having had no training."""
    env = job.setting.env.single(job.seed)
    with seeded_globals(job), timed():
        agent = job.agent.for_person(env, job.seed)
    if _is_sb3(agent) or env.snapshot().round:
        raise ValueError(
            f"{job.agent.label} trains or loads a policy, and states no budget: give its function "
            "a parameter named train_steps, or pass a model that is already trained by its path"
        )


def _factories_for(trained: Any, episodes: list[Job]) -> list[Any]:
    """For each episode, one of the agent as training left it, with nothing from other people."""
    if _is_sb3(trained):
        policy = priming_agents.rl.TrainedPolicy(trained.model, sample=trained.sample is not False)
        return [partial(_replay, arms) for arms in _played_in_step(policy, episodes)]
    if inspect.isclass(trained) or not hasattr(trained, "act"):
        raise ValueError(
            "a trainer must return the agent that it trained: an object with act and update, or "
            f"a model of SB3, got {shown(trained)}"
        )
    try:
        content = cloudpickle.dumps(trained)
    except (pickle.PicklingError, TypeError, RuntimeError) as error:
        raise ValueError(
            "each held-out person needs a copy of the trained agent, which cannot be pickled "
            f"({error}): return an agent that holds no open file, logger or process"
        ) from None
    return [lambda env: pickle.loads(content)] * len(episodes)


def _played_in_step(policy: Any, episodes: list[Job]) -> Any:
    """`[person, round]`: the arms. A network takes hardly longer for all people than for one."""
    envs = [episode.setting.env.single(episode.seed) for episode in episodes]
    observations = [env.reset(seed=one.seed)[0] for env, one in zip(envs, episodes, strict=True)]
    played = []
    for _ in range(envs[0].horizon):
        played.append(policy.act_in_step(observations).tolist())
        observations = [env.step(arm)[0] for env, arm in zip(envs, played[-1], strict=True)]
    return np.transpose(played)


def _replay(arms: Any, env: Any) -> priming_agents.Schedule:
    return priming_agents.Schedule(int(env.action_space.n), arms)


def _score(record: Record, episode: Job) -> float:
    """0 for choosing at random, and 1 for the optimum."""
    env = episode.setting.env.single(episode.seed)
    at_random = Benchmark(env.model, "random", tuple(range(env.model.n_arms)), by_coin=True)
    lowest = float(at_random.expected_reward(env.horizon))
    highest = record["benchmarks"]["optimal"]["expected_reward"][-1]
    return (record["expected_reward"][-1] - lowest) / (highest - lowest)


def _mean_of(values: list[Any]) -> Any:
    """Of records, or of like parts of them. Whole numbers, such as actions, are the first one's."""
    first = values[0]
    if isinstance(first, dict):
        shared = [key for key in first if all(key in one for one in values)]
        return {key: _mean_of([one[key] for one in values]) for key in shared}
    if isinstance(first, bool):
        return all(values)
    is_fractional = np.asarray(first).dtype.kind == "f"
    return np.mean(values, axis=0).tolist() if is_fractional else first
