"""Building an entrant's agent for one person or for an audience, and finding which it serves."""

import contextlib
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from priming_bench._agents.best_cap import best_cap
from priming_bench._agents.spec import ONLINE, ORACLE, TRAINED, Entrant
from priming_bench._jobs.job import make_audience, make_env
from priming_bench._runs.audience import Script, best_script, serves_audiences
from priming_bench._runs.episode import as_agent
from priming_bench._workers.child import timed
from priming_bench._workers.user_code import activated

PERSON, AUDIENCE = "person", "audience"

_SCRIPTED = ("optimal", "best-arm")


@contextlib.contextmanager
def ready_for(entrant: Entrant) -> Iterator[dict[str, str]]:
    """Build and run the entrant inside this. It yields what `activated` does."""
    # An agent's prints must not end up inside the output of --json.
    with contextlib.redirect_stdout(sys.stderr), activated(entrant.code) as other_files:
        entrant.import_code()
        yield other_files


def for_person(entrant: Entrant, arguments: dict[str, Any], seed: int) -> Any:
    """On an env of its own, so that a factory cannot disturb the scored one."""
    agent = as_agent(entrant.build(make_env(arguments, seed), seed))
    if serves_audiences(agent) and not hasattr(agent, "act"):
        raise ValueError(
            f"{entrant.label} serves audiences only: "
            'give the scenario a stay, such as stay="geometric(8)"'
        )
    return agent


def for_audience(entrant: Entrant, arguments: dict[str, Any], seed: int, batch_size: int) -> Any:
    envs = make_audience(arguments, seed, batch_size)
    if entrant.protocol == ORACLE and entrant.name in _SCRIPTED:
        scenario = envs.unwrapped.scenario
        best_arm = Script((int(np.argmax(scenario.model.means)),))
        return best_script(scenario)[0] if entrant.name == "optimal" else best_arm
    if entrant.name == "capped-thompson" and entrant.options.get("cap") == "best":
        chosen = entrant.options.get("count_current")
        cap = best_cap(envs.unwrapped.scenario, [True, False] if chosen is None else [chosen])
        entrant = replace(entrant, options=entrant.options | cap)
    agent = None
    if entrant.protocol == ONLINE and entrant.is_users:
        agent = _from_factory(entrant, envs, make_env(arguments, seed), seed)
    elif entrant.protocol == ONLINE and not entrant.uses_torch:
        agent = entrant.build(envs, seed)
    elif entrant.protocol == TRAINED:
        agent = entrant.build(make_env(arguments, seed), seed)
    if not serves_audiences(agent := as_agent(agent)):
        raise ValueError(f"{entrant.label} serves one person at a time: it has no choose and learn")
    return agent


def _from_factory(entrant: Entrant, envs: Any, env: Any, seed: int) -> Any:
    """A factory may be written for the vector env, or for a single one as in release 0.1.0."""
    try:
        return entrant.build(envs, seed)
    except Exception as on_vector:
        try:
            if serves_audiences(agent := as_agent(entrant.build(env, seed))):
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


def refusals(entrant: Entrant, arguments: dict[str, Any], kinds: list[str]) -> dict[str, str]:
    """Why the entrant cannot be built for each of `kinds` that it cannot."""
    if entrant.protocol == ORACLE or (entrant.uses_torch and not entrant.is_users):
        # Too slow to try, and known.
        alone = f"{entrant.label} serves one person at a time"
        trained = entrant.protocol == TRAINED and entrant.name != "recurrent-ppo"
        serves_both = trained or entrant.name in _SCRIPTED
        return {AUDIENCE: alone} if AUDIENCE in kinds and not serves_both else {}
    errors: dict[str, str] = {}
    with ready_for(entrant), timed():
        for kind in kinds:
            try:
                if kind == PERSON:
                    for_person(entrant, arguments | {"stay": None}, 0)
                else:
                    agent = for_audience(entrant, arguments, 0, batch_size=1)
                    if entrant.is_users:
                        _try_one_impression(agent, make_audience(arguments, 0, batch_size=1))
            except (Exception, SystemExit) as error:
                plain = isinstance(error, ValueError)
                errors[kind] = str(error) if plain else f"{type(error).__name__}: {error}"
    return errors
