"""Building an agent for one person or for an audience, and finding which it serves."""

import contextlib
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from priming_bench._agents.best_cap import best_cap
from priming_bench._agents.spec import ONLINE, ORACLE, TRAINED, AgentSpec
from priming_bench._runs.audience import Script, best_script, serves_audiences
from priming_bench._runs.envs import make_audience, make_env
from priming_bench._runs.episode import as_agent
from priming_bench._workers.child import timed
from priming_bench._workers.user_code import activated

PERSON, AUDIENCE = "person", "audience"

_SCRIPTED = ("optimal", "best-arm")


@contextlib.contextmanager
def ready_for(spec: AgentSpec) -> Iterator[dict[str, str]]:
    """Build and run the agent inside this. It yields what `activated` does."""
    # An agent's prints must not end up inside the output of --json.
    with contextlib.redirect_stdout(sys.stderr), activated(spec.code) as other_files:
        spec.import_code()
        yield other_files


def for_person(spec: AgentSpec, arguments: dict[str, Any], seed: int) -> Any:
    """On an env of its own, so that a factory cannot disturb the scored one."""
    agent = as_agent(spec.build(make_env(arguments, seed), seed))
    if serves_audiences(agent) and not hasattr(agent, "act"):
        raise ValueError(
            f"{spec.label} serves audiences only: "
            'give the scenario a stay, such as stay="geometric(8)"'
        )
    return agent


def for_audience(spec: AgentSpec, arguments: dict[str, Any], seed: int, batch_size: int) -> Any:
    envs = make_audience(arguments, seed, batch_size)
    if spec.protocol == ORACLE and spec.name in _SCRIPTED:
        scenario = envs.unwrapped.scenario
        best_arm = Script((int(np.argmax(scenario.model.means)),))
        return best_script(scenario)[0] if spec.name == "optimal" else best_arm
    if spec.name == "capped-thompson" and spec.options.get("cap") == "best":
        chosen = spec.options.get("count_current")
        cap = best_cap(envs.unwrapped.scenario, [True, False] if chosen is None else [chosen])
        spec = replace(spec, options=spec.options | cap)
    agent = None
    if spec.protocol == ONLINE and spec.is_users:
        agent = _from_factory(spec, envs, make_env(arguments, seed), seed)
    elif spec.protocol == ONLINE and not spec.uses_torch:
        agent = spec.build(envs, seed)
    elif spec.protocol == TRAINED:
        agent = spec.build(make_env(arguments, seed), seed)
    if not serves_audiences(agent := as_agent(agent)):
        raise ValueError(f"{spec.label} serves one person at a time: it has no choose and learn")
    return agent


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


def _try_one_impression(agent: Any, envs: Any) -> None:
    """A recurrent model's `choose` refuses, and a user's may be meant for something else."""
    observations = envs.reset(seed=0)[0]
    agent.choose(observations)
    agent.learn(observations, np.zeros(1, np.int64), np.zeros(1))


def refusals(spec: AgentSpec, arguments: dict[str, Any], kinds: list[str]) -> dict[str, str]:
    """Why the agent cannot be built for each of `kinds` that it cannot."""
    if spec.protocol == ORACLE or (spec.uses_torch and not spec.is_users):
        # Too slow to try, and known.
        alone = f"{spec.label} serves one person at a time"
        trained = spec.protocol == TRAINED and spec.name != "recurrent-ppo"
        serves_both = trained or spec.name in _SCRIPTED
        return {AUDIENCE: alone} if AUDIENCE in kinds and not serves_both else {}
    errors: dict[str, str] = {}
    with ready_for(spec), timed():
        for kind in kinds:
            try:
                if kind == PERSON:
                    for_person(spec, arguments | {"stay": None}, 0)
                else:
                    agent = for_audience(spec, arguments, 0, batch_size=1)
                    if spec.is_users:
                        _try_one_impression(agent, make_audience(arguments, 0, batch_size=1))
            except (Exception, SystemExit) as error:
                plain = isinstance(error, ValueError)
                errors[kind] = str(error) if plain else f"{type(error).__name__}: {error}"
    return errors
