"""Building the env of a run: Priming-v0 from its arguments, or a user's own."""

import inspect
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from types import ModuleType
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv, VectorWrapper
from gymnasium.wrappers import TimeLimit, TransformAction

from priming_bench._recipes.recipe import Recipe
from priming_bench._runs.seeding import Use, randomness_for, seed_spaces
from priming_bench._workers.user_code import import_module
from priming_gym import TASKS
from priming_gym.envs.inspection import action_space_of, copy_of, horizon_of
from priming_gym.person.population import has_drawn_instance
from priming_gym.person.scenario import DEFAULTS
from priming_gym.support.checks import shown, unknown

# The keywords of gym.make("Priming-v0").
_INNER = (
    *DEFAULTS,
    "scenario",
    "observation",
    "render_mode",
    "max_episode_steps",
    "disable_env_checker",
)


@dataclass(frozen=True, eq=False)
class EnvRecipe(Recipe):
    """`options` are the keywords of Priming-v0, or of what builds the user's env.

    A user's `source` is an env, an id's spec, or something to call for an env.
    """

    facts: dict[str, Any] = field(default_factory=dict)  # what a user's env was found to have
    note: str = ""  # for the description, unless an argument chooses the instance

    @property
    def arguments(self) -> dict[str, Any]:
        return self.options | self.facts

    def single(self, seed: int) -> Any:
        """A user's vector env has no single form, and comes as it is."""
        if not self.is_users:
            return make_env(self.options, seed)
        with randomness_for(Use.BUILDING_ENV, seed).active():
            env = self.users_env(seed, 1)
        return seed_spaces(env, Use.ENV_SPACES, seed)

    def vector(self, seed: int, num_envs: int) -> Any:
        if not self.is_users:
            return _make_vector_env(self.options, seed, num_envs)
        with randomness_for(Use.BUILDING_ENV, seed).active():
            if not isinstance(envs := self.users_env(seed, num_envs), VectorEnv):
                copies: Any = [lambda: envs, *[partial(self.users_env, seed, 1)] * (num_envs - 1)]
                envs = SyncVectorEnv(copies, autoreset_mode=AutoresetMode.SAME_STEP)
        return seed_spaces(envs, Use.ENV_SPACES, seed)

    def users_env(self, seed: int, num_envs: int) -> Any:
        """A single or a vector env, whichever the source gives."""
        env = _built(self.load(), self.options, seed, num_envs)
        if isinstance(env, VectorEnv):
            return env
        if not isinstance(env, gym.Env):
            raise ValueError(f"{self.name} must return a Gymnasium env, got {shown(env)}")
        actions, horizon = action_space_of(env), self.arguments.get("horizon")
        if start := int(actions.start):
            env = TransformAction(env, partial(operator.add, start), gym.spaces.Discrete(actions.n))
        if horizon and horizon < (horizon_of(env) or math.inf):
            return TimeLimit(env, horizon)
        return env

    def without_stay(self) -> "EnvRecipe":
        return self if self.is_users else replace(self, options=self.options | {"stay": None})

    def _import(self) -> Any:
        """The name is that of an attribute of the module, or an id that the module registers."""
        module, attribute = import_module(self.name), self.name.partition(":")[2]
        if isinstance(found := getattr(module, attribute, None), gym.Env | VectorEnv):
            return found
        if attribute in gym.registry:
            return _registered_by(module, attribute)
        if not attribute.isidentifier():
            raise unknown(f"env id after importing {module.__name__}", attribute, gym.registry)
        return super()._import()


def make_env(arguments: dict[str, Any], seed: int) -> Any:
    return gym.make("Priming-v0", **_with_instance(arguments, seed))


def instances_vary(arguments: dict[str, Any]) -> bool:
    return arguments["resample"] or (
        has_drawn_instance(arguments) and arguments["instance_seed"] is None
    )


def _make_vector_env(arguments: dict[str, Any], seed: int, num_envs: int) -> Any:
    arguments = _with_instance(arguments, seed)
    return gym.make_vec("Priming-v0", num_envs, autoreset_mode="SameStep", **arguments)


@cache
def _registered_by(module: ModuleType, env_id: str) -> EnvSpec:
    """Remembered, since another copy of the module may register the same id later."""
    return gym.spec(env_id)


def _with_instance(arguments: dict[str, Any], seed: int) -> dict[str, Any]:
    """The run's seed is also the instance's, unless the scenario names an instance."""
    resamples = arguments.get("resample", arguments.get("scenario") in TASKS)
    is_open = arguments.get("instance_seed") is None and not resamples
    return arguments | {"instance_seed": seed} if is_open else arguments


def _built(source: Any, options: dict[str, Any], seed: int, num_envs: int) -> Any:
    if isinstance(source, gym.Env | VectorEnv):
        return _copied(source, options)
    make, creator, fixed = source, source, source.keywords if isinstance(source, partial) else {}
    if isinstance(source, EnvSpec):
        make, creator, fixed = partial(gym.make, source), _creator_of(source), source.kwargs
    parameters = inspect.signature(creator).parameters
    offered = {"seed": seed, "num_envs": num_envs}
    run = {key: offered[key] for key in offered if key in parameters and key not in fixed}
    named = {key: value for key, value in options.items() if key in parameters}
    if wraps := _kind_wrapped_by(creator, options):
        # It gets the keywords that it names, and the Priming-v0 inside gets the others.
        known = dict.fromkeys([*(one for one in list(parameters)[1:] if one not in run), *_INNER])
        for key in sorted(options.keys() - known):
            raise unknown("argument of your wrapper or of Priming-v0", key, known)
        inner = {key: value for key, value in options.items() if key not in parameters}
        if wraps is VectorEnv:
            return make(_make_vector_env(inner, seed, num_envs), **run, **named)
        return make(make_env(inner, seed), **run, **named)
    if any(one.kind is one.VAR_KEYWORD for one in parameters.values()):
        return make(**run, **options)
    for key in options.keys() - {*parameters, "horizon"}:
        raise unknown("argument of your env", key, (one for one in parameters if one not in run))
    return make(**run, **named)


def _copied(env: Any, options: dict[str, Any]) -> Any:
    advice = "pass a function that builds it"
    for key in sorted(options.keys() - {"horizon"}):
        raise ValueError(f"{key} cannot be set on an env that is already built: {advice}")
    try:
        return copy_of(env)
    except TypeError as error:
        raise ValueError(f"each run needs a copy of {env} ({error}): {advice}") from None


def _creator_of(spec: EnvSpec) -> Callable[..., Any]:
    if isinstance(spec.entry_point, str):
        return gym.envs.registration.load_env_creator(spec.entry_point)
    if spec.entry_point is None:
        raise ValueError(f"{spec.id} has no single form: pass a function that calls gym.make_vec")
    return spec.entry_point


def _kind_wrapped_by(creator: Any, options: dict[str, Any]) -> type | None:
    """The kind of env that `creator` must be given first, if it is a wrapper."""
    first = next(iter(inspect.signature(creator).parameters.values()), None)
    if (
        not first
        or first.default is not first.empty
        or first.name in (*options, "seed", "num_envs")
    ):
        return None
    kind = creator.func if isinstance(creator, partial) else creator
    bases = kind.__mro__ if inspect.isclass(kind) else ()
    if first.name == "envs" or VectorWrapper in bases:
        return VectorEnv
    return gym.Env if first.name == "env" or gym.Wrapper in bases else None
