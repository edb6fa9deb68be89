"""Building an agent for one person or for an audience."""

import contextlib
import importlib
import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import priming_agents
from priming_agents.registry import RL_NAMES
from priming_agents.training_record import TrainedOn
from priming_bench._recipes.best_settings import best_settings
from priming_bench._recipes.envs import EnvRecipe
from priming_bench._recipes.recipe import Recipe
from priming_bench._runs.audience import Script, best_script, scenario_of, serves_audiences
from priming_bench._runs.episode import as_agent
from priming_bench._runs.seeding import Use, seed_spaces
from priming_bench._workers.user_code import Code, running
from priming_gym import benchmark
from priming_gym.person.scenario import Scenario
from priming_gym.planning.rules import greedy

ONLINE, ORACLE, TRAINED = PROTOCOLS = "online", "oracle", "trained"  # in a ranking's order
SCRIPTED = ("optimal", "best-arm", "greedy")  # the oracles that can serve an audience


@dataclass(frozen=True, eq=False)
class AgentRecipe(Recipe):
    protocol: str = ONLINE
    trained_on: TrainedOn | None = None  # for a frozen model
    family: str = ""  # the label that the user gave to the grid of options that it came from

    @property
    def uses_torch(self) -> bool:
        return self.trained_on is not None or (self.name in RL_NAMES and not self.is_users)

    def for_person(self, env: Any, seed: int) -> Any:
        agent = self._build(env, seed)
        if serves_audiences(agent) and not hasattr(agent, "act"):
            raise ValueError(
                f"{self.label} serves audiences only: give the scenario a stay, such as "
                'stay="geometric(8)" or, with an env of your own, give a number of impressions'
            )
        return agent

    def for_audience(self, env: EnvRecipe, seed: int, batch_size: int) -> Any:
        envs, agent = env.vector(seed, batch_size), None
        if self.protocol == TRAINED:
            agent = self._build(env.single(seed), seed)
        elif self.is_users:
            agent = self._build_on_either(envs, env.single(seed), seed)
        elif self.name == "optimal":
            agent = best_script(self._scenario_of(envs))[0]
        elif self.name == "best-arm":
            agent = Script((int(np.argmax(self._scenario_of(envs).model.means)),))
        elif self.name == "greedy":
            scenario = self._scenario_of(envs)
            arms, repeat_from = greedy(scenario.model, scenario.horizon)
            agent = Script(tuple(arms.tolist()), repeat_from)
        elif self.protocol == ONLINE and not self.uses_torch:
            agent = self._with_best_settings(envs)._build(envs, seed)
        if not serves_audiences(agent):
            raise ValueError(
                f"{self.label} serves one person at a time: it has no choose and learn"
            )
        return agent

    def _build(self, env: Any, seed: int) -> Any:
        options = dict(self.options)
        if self.is_users:
            if _takes_seed(factory := self.load()):
                options["seed"] = seed
            _check_call(self.name, factory, options)
            return as_agent(factory(seed_spaces(env, Use.AGENT, seed), **options))
        if self.protocol == ORACLE:
            env.reset(seed=seed)  # with resample=True, this is what draws the run's instance
            return priming_agents.follow(benchmark(env.unwrapped.model, self.name), seed)
        if self.protocol == TRAINED:
            from priming_agents.rl import train

            return train(self.name, env, options.pop("train_steps"), seed=seed, **options)
        return priming_agents.make(self.name, env, seed, **options)

    def _build_on_either(self, envs: Any, env: Any, seed: int) -> Any:
        """A factory may be written for the vector env, or for a single one."""
        try:
            return self._build(envs, seed)
        except Exception as on_vector:
            try:
                if serves_audiences(agent := self._build(env, seed)):
                    return agent
            except Exception as on_single:
                if str(on_single) != str(on_vector):
                    raise RuntimeError(
                        f"given the vector env, {on_vector!r}; given a single one, {on_single!r}"
                    ) from on_vector
            raise

    def _with_best_settings(self, envs: Any) -> "AgentRecipe":
        wants_best_cap = self.name == "capped-thompson" and self.options.get("cap") == "best"
        if not (wants_best_cap or self.options.get("pace") == "best"):
            return self
        settings = best_settings(self._scenario_of(envs), self.name, self.options)
        return replace(self, options=self.options | settings)

    def _scenario_of(self, envs: Any) -> Scenario:
        scenario = scenario_of(envs)
        if not (scenario and scenario.stay):
            raise ValueError(
                f"{self.label} must know the model, so it needs an unchanged Priming-v0"
            )
        return scenario


@contextlib.contextmanager
def ready_for(agent: AgentRecipe, env: EnvRecipe, code: Code | None) -> Iterator[dict[str, str]]:
    """Build and run the agent and the env inside this. It yields what `running` does."""
    with running(code) as other_files:
        if agent.uses_torch:
            importlib.import_module("priming_agents.rl")
        for recipe in (agent, env):
            if recipe.code:
                recipe.load_ahead()
        yield other_files


def _check_call(name: str, factory: Callable[..., Any], options: dict[str, Any]) -> None:
    try:
        inspect.signature(factory).bind(None, **options)
    except TypeError as error:
        raise ValueError(
            f"cannot call {name} ({error}): it is given the env first, and then by name its "
            "options and any seed. Only suite takes a trainer, whose budget is named train_steps"
        ) from None


def _takes_seed(factory: Callable[..., Any]) -> bool:
    parameters = inspect.signature(factory).parameters.values()
    return any(one.name == "seed" or one.kind is one.VAR_KEYWORD for one in parameters)
