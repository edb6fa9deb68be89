"""Which agents can take an env, found by building them before any run."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from priming_bench._recipes.agent_names import parse_agents
from priming_bench._recipes.agents import ORACLE, SCRIPTED, TRAINED, AgentRecipe, ready_for
from priming_bench._recipes.envs import EnvRecipe
from priming_bench._recipes.recipe import Search
from priming_bench._workers.child import timed
from priming_bench._workers.pool import CannotSend, ProcessDied, WorkerPool
from priming_bench._workers.user_code import combined
from priming_gym.support.global_random import GlobalRandomness

DEFAULT_AGENTS = (
    "rotation-ts",
    "capped-thompson",
    "thompson",
    "ucb1",
    "moss",
    "wi-ucb",
    "wiwo-ucb",
)
RECENCY_AGENTS = ("recovering-gp", "isi-combucb1")
AUDIENCE_AGENTS = (
    "audience-ts",
    "soft-cap",
    "capped-thompson",
    "capped-thompson(cap=best)",
    "thompson",
)
PACED_AGENTS = ("thompson(pace=best)", "capped-thompson(cap=best, pace=best)")


class Trial(NamedTuple):
    """What an agent is to be built for."""

    env: EnvRecipe
    is_audience: bool
    has_unit_rewards: bool = True


def usual_agents(trial: Trial, pool: WorkerPool) -> tuple[list[AgentRecipe], list[str]]:
    """Those that can take the env, and the labels of the others."""
    arguments = trial.env.arguments
    names = list(AUDIENCE_AGENTS if trial.is_audience else DEFAULT_AGENTS)
    if trial.is_audience and {"fallback", "quit"} <= arguments.keys():
        names += PACED_AGENTS
    if not trial.is_audience and arguments.get("memory") == "recency":
        names += RECENCY_AGENTS
    usual = parse_agents(names, Search(pool))
    refusals = {one.label: why for one in usual if (why := refusal(one, trial, pool))}
    if len(refusals) == len(usual):
        raise ValueError(refusals[usual[0].label])
    return [one for one in usual if one.label not in refusals], list(refusals)


def check_agents(agents: Sequence[AgentRecipe], trial: Trial, pool: WorkerPool) -> None:
    # A user's factory may be slow, and a fault in it fails its own runs.
    for agent in (one for one in agents if one.uses_torch or not one.is_users):
        if why := refusal(agent, trial, pool):
            if trial.env.is_users and trial.is_audience and agent.name not in AUDIENCE_AGENTS:
                why += (
                    ". Your env is an audience, since it is a vector env, has a stay, or was given "
                    "a number of impressions"
                )
            raise ValueError(why if agent.label in why else f"{agent.label}: {why}")


def refusal(agent: AgentRecipe, trial: Trial, pool: WorkerPool) -> str | None:
    """Why the agent cannot be built, if it cannot."""
    if agent.protocol == ORACLE or (agent.uses_torch and not agent.is_users):
        # Too slow to try, and known.
        is_trained = agent.protocol == TRAINED and agent.name != "recurrent-ppo"
        if trial.is_audience and not (is_trained or agent.name in SCRIPTED):
            return f"{agent.label} serves one person at a time"
        return None
    by_name = bool(agent.code or trial.env.code)
    as_object = trial.env.is_users or (agent.is_users and not agent.uses_torch)
    try:
        return pool.run(_error_in_trial, agent, trial, by_name=by_name, as_object=as_object)
    except (ProcessDied, TimeoutError, CannotSend):  # its runs will say so
        return None


def _error_in_trial(recipe: AgentRecipe, trial: Trial) -> str | None:
    env = trial.env
    with (
        ready_for(recipe, env, combined(env.code, recipe.code)),
        timed(),
        GlobalRandomness(0).active(),
    ):
        try:
            if trial.is_audience:
                _try_one_impression(recipe, env)
            else:
                agent = recipe.for_person(env.without_stay().single(0), 0)
                if not trial.has_unit_rewards:
                    agent.allow_any_reward()
        except (Exception, SystemExit) as error:
            is_worded = isinstance(error, ValueError) and str(error)
            return str(error) if is_worded else f"{type(error).__name__}: {error}"
    return None


def _try_one_impression(recipe: AgentRecipe, env: EnvRecipe) -> None:
    """A recurrent model's `choose` refuses, and a user's may be meant for something else."""
    agent = recipe.for_audience(env, 0, batch_size=1)
    if recipe.is_users:
        people = env.vector(0, 1)
        observations = people.reset(seed=0)[0]
        agent.choose(observations)
        agent.learn(observations, np.zeros(people.num_envs, np.int64), np.zeros(people.num_envs))
