"""Building an agent for one person or for an audience."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from priming_bench._agents.best_settings import best_settings
from priming_bench._agents.spec import ONLINE, ORACLE, TRAINED, AgentSpec
from priming_bench._envs.building import EnvMaker, import_env
from priming_bench._runs.audience import Script, best_script, scenario_of, serves_audiences
from priming_bench._runs.episode import as_agent
from priming_bench._workers.lookup import check_import
from priming_bench._workers.user_code import Code, running
from priming_gym.person.scenario import Scenario

PERSON, AUDIENCE = "person", "audience"
SCRIPTED = ("optimal", "best-arm")


@contextlib.contextmanager
def ready_for(spec: AgentSpec, envs: EnvMaker, code: Code | None) -> Iterator[dict[str, str]]:
    """Build and run the agent and the env inside this. It yields what `activated` does."""
    with running(code) as other_files:
        spec.import_code()
        if envs.custom and envs.custom.source is None:
            check_import(import_env, envs.custom.name)
        yield other_files


def for_person(spec: AgentSpec, env: Any, seed: int) -> Any:
    agent = as_agent(spec.build(env, seed))
    if serves_audiences(agent) and not hasattr(agent, "act"):
        raise ValueError(
            f"{spec.label} serves audiences only: give the scenario a stay, such as "
            'stay="geometric(8)" or, with an env of your own, give a number of impressions'
        )
    return agent


def for_audience(spec: AgentSpec, maker: EnvMaker, seed: int, batch_size: int) -> Any:
    envs = maker.vector(seed, batch_size)
    if spec.protocol == ORACLE and spec.name in SCRIPTED:
        scenario = _known(spec, envs)
        best_arm = Script((int(np.argmax(scenario.model.means)),))
        return best_script(scenario)[0] if spec.name == "optimal" else best_arm
    best_cap = spec.name == "capped-thompson" and spec.options.get("cap") == "best"
    if best_cap or (not spec.is_users and spec.options.get("pace") == "best"):
        settings = best_settings(_known(spec, envs), spec.name, spec.options)
        spec = replace(spec, options=spec.options | settings)
    agent = None
    if spec.protocol == ONLINE and spec.is_users:
        agent = _from_factory(spec, envs, maker.single(seed), seed)
    elif spec.protocol == ONLINE and not spec.uses_torch:
        agent = spec.build(envs, seed)
    elif spec.protocol == TRAINED:
        agent = spec.build(maker.single(seed), seed)
    if not serves_audiences(agent := as_agent(agent)):
        raise ValueError(f"{spec.label} serves one person at a time: it has no choose and learn")
    return agent


def _known(spec: AgentSpec, envs: Any) -> Scenario:
    if not ((scenario := scenario_of(envs)) and scenario.stay):
        raise ValueError(f"{spec.label} must know the model, so it needs an unchanged Priming-v0")
    return scenario


def _from_factory(spec: AgentSpec, envs: Any, env: Any, seed: int) -> Any:
    """A factory may be written for the vector env, or for a single one as in release 0.1.0."""
    try:
        return spec.build(envs, seed)
    except Exception as on_vector:
        try:
            if serves_audiences(agent := as_agent(spec.build(env, seed))):
                return agent
        except Exception as on_single:
            if str(on_single) != str(on_vector):
                raise RuntimeError(
                    f"given the vector env, {on_vector!r}; given a single one, {on_single!r}"
                ) from on_vector
        raise
