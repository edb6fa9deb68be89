"""An agent of a comparison, in a form that a worker can build it from."""

import importlib
import importlib.util
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import priming_agents
from priming_agents.registry import RL_NAMES
from priming_agents.training_record import TrainedOn
from priming_bench._workers.lookup import check_import
from priming_bench._workers.user_code import Code, import_factory
from priming_gym import benchmark

ONLINE, TRAINED, ORACLE = "online", "trained", "oracle"


@dataclass(frozen=True)
class AgentSpec:
    """`name`, `options` and `digest` (of the user's code or model) decide its results."""

    label: str
    name: str
    options: dict[str, Any] = field(default_factory=dict)
    protocol: str = ONLINE
    digest: str = ""
    factory: Callable[..., Any] | None = None
    code: Code | None = None  # `build` works only where this is `activated`
    trained_on: TrainedOn | None = None  # for a frozen model
    family: str = ""  # the label that the user gave to the grid of options that it came from

    @property
    def is_users(self) -> bool:
        return bool(self.factory or self.code)

    @property
    def uses_torch(self) -> bool:
        return self.trained_on is not None or (self.name in RL_NAMES and not self.is_users)

    def import_code(self) -> None:
        """Ahead of `build`, so that a slow import does not use up a run's time."""
        if self.uses_torch:
            importlib.import_module("priming_agents.rl")
        elif self.code and not self.factory:
            check_import(import_factory, self.name)

    def build(self, env: Any, seed: int) -> Any:
        options = dict(self.options)
        if self.is_users:
            factory = self.factory or import_factory(self.name)
            return factory(env, **({"seed": seed} if _takes_seed(factory) else {}), **options)
        if self.protocol == ORACLE:
            env.reset(seed=seed)  # with resample=True, this is what draws the run's instance
            return priming_agents.follow(benchmark(env.unwrapped.model, self.name), seed)
        if self.protocol == TRAINED:
            from priming_agents.rl import train

            return train(self.name, env, options.pop("train_steps"), seed=seed, **options)
        return priming_agents.make(self.name, env, seed, **options)


def _takes_seed(factory: Callable[..., Any]) -> bool:
    parameters = inspect.signature(factory).parameters.values()
    return any(one.name == "seed" or one.kind is one.VAR_KEYWORD for one in parameters)
