"""A request gives a setting. A job is one agent's run in it, with one seed, and gives a record."""

import functools
import hashlib
import importlib.metadata
import json
import traceback
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from priming_bench._recipes.agent_names import Against
from priming_bench._recipes.agents import AgentRecipe
from priming_bench._recipes.envs import EnvRecipe
from priming_bench._recipes.recipe import Recipe
from priming_bench._results.record import SUPPLIED, Failure, Record, Traffic, swept_label
from priming_bench._workers.sources import OWN_DIGEST
from priming_bench._workers.user_code import Code, combined
from priming_gym.person.limits import MAX_HORIZON
from priming_gym.support.checks import whole_number
from priming_gym.support.forms import json_form

# All runs are held in memory, and this many fit in 2 GB: see benchmarks/sweep_memory.py.
MOST_JOBS = 70_000

DEFAULT_IMPRESSIONS, DEFAULT_BATCH_SIZE, DEFAULT_DELAY = 200_000, 1_000, 1

_LARGEST_BATCH = 10**6
_FEWEST_TURNS = 4  # people who take each place in a default batch, one after another

version_of = functools.cache(importlib.metadata.version)


class Request(NamedTuple):
    """What the user asked for, before any of it is checked."""

    env: EnvRecipe
    overrides: dict[str, Any]  # of the env's options
    traffic: dict[str, Any]  # those of `Traffic`'s fields that were given
    agents: Sequence[AgentRecipe]  # none, if the usual ones are wanted
    against: Against


def checked_traffic(
    mean_stay: float,
    impressions: Any = DEFAULT_IMPRESSIONS,
    batch_size: Any = None,
    delay: Any = DEFAULT_DELAY,
) -> Traffic:
    impressions = whole_number("impressions", impressions, 1, MAX_HORIZON)
    if batch_size is None:
        batch_size = max(1, min(DEFAULT_BATCH_SIZE, int(impressions / mean_stay / _FEWEST_TURNS)))
    batch_size = whole_number("batch_size", batch_size, 1, _LARGEST_BATCH)
    delay = whole_number("delay (in batches)", delay, 0, MAX_HORIZON)
    if batch_size > impressions:
        raise ValueError(
            f"batch_size is {batch_size:,}, more than the {impressions:,} impressions: lower it"
        )
    return Traffic(impressions, batch_size, delay)


@dataclass(frozen=True, eq=False)
class Setting:
    """What the agents of a comparison share. With no `traffic`, a run is one person's episode."""

    env: EnvRecipe
    against: Against
    traffic: Traffic | None
    note: str = ""  # what was decided on the user's behalf
    has_unit_rewards: bool = True  # as far as was seen before any run
    env_draws: bool = False  # from the global generators, as far as was seen
    held_out: range = range(0)  # the instances that a run of the suite meets, one after another
    swept: dict[str, Any] = field(default_factory=dict)  # this point of a grid
    release: str = field(default_factory=lambda: version_of("priming-gym"))

    @functools.cached_property
    def digest(self) -> str:
        against = _identity(self.against) if isinstance(self.against, AgentRecipe) else self.against
        env = [self.env.arguments, self.labels.get("env")]
        if self.held_out:
            env.append(str(self.held_out))
        return _digest([env, against, self.traffic, self.release, OWN_DIGEST])

    @functools.cached_property
    def labels(self) -> Record:
        """The part of a record that it decides."""
        env, arguments = self.env, self.env.arguments
        labels: Record = {
            "scenario": swept_label(env.label, self.swept),
            "arguments": arguments,
            "benchmark": self.against if isinstance(self.against, str | None) else SUPPLIED,
            "note": self.note,
            "grid": {"scenario": env.label, "values": json_form(self.swept)} if self.swept else {},
        }
        if isinstance(self.against, AgentRecipe):
            labels["benchmark_digest"] = self.against.digest
        if env.is_users:
            # Its options are among the arguments, unless a fact about the env has the same name.
            hidden = {k: v for k, v in env.options.items() if v != arguments[k]}
            labels["env"] = {"name": env.name, "digest": env.digest, "options": hidden}
        return labels


@dataclass(frozen=True, slots=True)
class Job:
    setting: Setting
    agent: AgentRecipe
    seed: int

    @property
    def key(self) -> str:
        """A digest of all that decides the result, and of no label."""
        return _digest([self.setting.digest, _identity(self.agent), self.seed])

    @property
    def code(self) -> Code | None:
        """The user's code that it names, for the agent, the env and the benchmark."""
        return combined(*(recipe.code for recipe in self._recipes))

    @property
    def is_users(self) -> bool:
        return any(recipe.is_users for recipe in self._recipes)

    @property
    def _recipes(self) -> list[Recipe]:
        parts = self.setting.env, self.agent, self.setting.against
        return [part for part in parts if isinstance(part, Recipe)]

    def record(self, measured: Record) -> Record:
        """What was measured, under this job's labels. A setting's records share its parts."""
        own = self.setting.labels | {
            "agent": self.agent.label,
            "agent_family": self.agent.family,
            "agent_name": self.agent.name,
            "agent_options": self.agent.options,
            "agent_digest": self.agent.digest,
            "protocol": self.agent.protocol,
            "seed": self.seed,
        }
        return own | measured | own

    def failure(self, error: BaseException) -> Failure:
        message, details = f"{type(error).__name__}: {error}", traceback.format_exception(error)
        scenario = self.setting.labels["scenario"]
        return Failure(scenario, self.agent.label, self.seed, message, "".join(details))


def _identity(agent: AgentRecipe) -> list[Any]:
    return [agent.name, agent.options, agent.digest]


def _digest(parts: list[Any]) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]
