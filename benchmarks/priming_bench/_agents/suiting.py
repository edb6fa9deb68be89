"""Which agents can take an env, found by building them before any run."""

from collections.abc import Sequence

import numpy as np

from priming_bench._agents.building import (
    AUDIENCE,
    PERSON,
    SCRIPTED,
    for_audience,
    for_person,
    ready_for,
)
from priming_bench._agents.naming import parse_agents
from priming_bench._agents.spec import ORACLE, TRAINED, AgentSpec
from priming_bench._envs.building import EnvMaker
from priming_bench._workers.child import timed
from priming_bench._workers.pool import CannotSend, ProcessDied, WorkerPool
from priming_bench._workers.user_code import combined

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


def usual_agents(
    envs: EnvMaker, kind: str, has_unit_rewards: bool, pool: WorkerPool
) -> tuple[list[AgentSpec], str]:
    """Those that can take the env, and the names of the others."""
    names = DEFAULT_AGENTS + RECENCY_AGENTS * (envs.arguments.get("memory") == "recency")
    can_pace = {"fallback", "quit"} <= envs.arguments.keys()
    usual = parse_agents(
        AUDIENCE_AGENTS + PACED_AGENTS * can_pace if kind == AUDIENCE else names, pool
    )
    refused = {
        one.label: refusals_of(one, envs, [kind], pool, has_unit_rewards).get(kind) for one in usual
    }
    if all(refused.values()):
        raise ValueError(refused[usual[0].label])
    left_out = ", ".join(label for label, refusal in refused.items() if refusal)
    return [one for one in usual if not refused[one.label]], left_out


def check_agents(specs: Sequence[AgentSpec], envs: EnvMaker, kind: str, pool: WorkerPool) -> None:
    # A user's factory may be slow, and a fault in it fails its own runs.
    for spec in (one for one in specs if one.uses_torch or not one.is_users):
        if refusal := refusals_of(spec, envs, [kind], pool).get(kind):
            if envs.custom and kind == AUDIENCE and "one person" in refusal:
                refusal += (
                    ". Your env is an audience, since it is a vector env, has a stay, or was given "
                    "a number of impressions"
                )
            raise ValueError(refusal if spec.label in refusal else f"{spec.label}: {refusal}")


def refusals_of(
    spec: AgentSpec,
    envs: EnvMaker,
    kinds: list[str],
    pool: WorkerPool,
    has_unit_rewards: bool = True,
) -> dict[str, str]:
    """Why the agent cannot be built for each of `kinds` that it cannot."""
    if spec.protocol == ORACLE or (spec.uses_torch and not spec.is_users):
        # Too slow to try, and known.
        alone = f"{spec.label} serves one person at a time"
        trained = spec.protocol == TRAINED and spec.name != "recurrent-ppo"
        serves_both = trained or spec.name in SCRIPTED
        return {AUDIENCE: alone} if AUDIENCE in kinds and not serves_both else {}
    by_name = bool(spec.code or envs.code)
    as_object = bool(envs.custom or (spec.factory and not spec.uses_torch))
    try:
        call = _refusals, spec, envs, kinds, has_unit_rewards
        return pool.run(*call, by_name=by_name, as_object=as_object)
    except (ProcessDied, TimeoutError, CannotSend):  # its runs will say so
        return {}


def _refusals(
    spec: AgentSpec, envs: EnvMaker, kinds: list[str], has_unit_rewards: bool
) -> dict[str, str]:
    errors: dict[str, str] = {}
    with ready_for(spec, envs, combined(envs.code, spec.code)), timed():
        for kind in kinds:
            try:
                if kind == PERSON:
                    agent = for_person(spec, envs.without_stay().single(0), 0)
                    if not has_unit_rewards:
                        agent.allow_any_reward()
                else:
                    _try_one_impression(spec, envs)
            except (Exception, SystemExit) as error:
                plain = isinstance(error, ValueError)
                errors[kind] = str(error) if plain else f"{type(error).__name__}: {error}"
    return errors


def _try_one_impression(spec: AgentSpec, envs: EnvMaker) -> None:
    """A recurrent model's `choose` refuses, and a user's may be meant for something else."""
    agent = for_audience(spec, envs, 0, batch_size=1)
    if spec.is_users:
        people = envs.vector(0, 1)
        observations = people.reset(seed=0)[0]
        agent.choose(observations)
        agent.learn(observations, np.zeros(people.num_envs, np.int64), np.zeros(people.num_envs))
