"""One job is one agent's run in one setting, with one seed. Running it gives one record."""

import functools
import hashlib
import importlib.metadata
import json
import traceback
from dataclasses import dataclass, field
from typing import Any

from priming_bench._agents.spec import AgentSpec
from priming_bench._envs.building import EnvMaker
from priming_bench._jobs.benchmarks import Against
from priming_bench._results.record import SUPPLIED, Failure, Record, Traffic, swept_label
from priming_bench._workers.sources import OWN_DIGEST
from priming_bench._workers.user_code import Code, combined
from priming_gym.support.forms import json_form

# All runs are held in memory, and this many fit in 2 GB: see benchmarks/sweep_memory.py.
MOST_JOBS = 70_000

version_of = functools.cache(importlib.metadata.version)


@dataclass(frozen=True, eq=False)
class Setting:
    """What the agents of a comparison share. With no `traffic`, a run is one person's episode."""

    name: str  # the scenario's
    envs: EnvMaker
    against: Against
    traffic: Traffic | None
    note: str = ""  # what was decided on the user's behalf
    swept: dict[str, Any] = field(default_factory=dict)  # this point of a grid
    release: str = field(default_factory=lambda: version_of("priming-gym"))

    @functools.cached_property
    def digest(self) -> str:
        against = _identity(self.against) if isinstance(self.against, AgentSpec) else self.against
        env = [self.envs.arguments, self.labels.get("env")]
        return _digest([env, against, self.traffic, self.release, OWN_DIGEST])

    @functools.cached_property
    def labels(self) -> Record:
        """The part of a record that it decides."""
        is_named, custom = isinstance(self.against, str | None), self.envs.custom
        labels: Record = {
            "scenario": swept_label(self.name, self.swept),
            "arguments": self.envs.arguments,
            "benchmark": self.against if is_named else SUPPLIED,
            "note": self.note,
            "grid": {"scenario": self.name, "values": json_form(self.swept)} if self.swept else {},
        }
        if isinstance(self.against, AgentSpec):
            labels["benchmark_digest"] = self.against.digest
        if custom:
            # Its options are among the arguments, unless a fact about the env has the same name.
            hidden = {k: v for k, v in custom.options.items() if v != self.envs.arguments[k]}
            labels["env"] = {"name": custom.name, "digest": custom.digest, "options": hidden}
        return labels


@dataclass(frozen=True, slots=True)
class Job:
    setting: Setting
    agent: AgentSpec
    seed: int

    @property
    def key(self) -> str:
        """A digest of all that decides the result, and of no label."""
        return _digest([self.setting.digest, _identity(self.agent), self.seed])

    @property
    def code(self) -> Code | None:
        """The user's code that it names, for the agent, the env and the benchmark."""
        return combined(self.setting.envs.code, *(spec.code for spec in self.agents))

    @property
    def is_users(self) -> bool:
        return bool(self.setting.envs.custom) or any(spec.is_users for spec in self.agents)

    @property
    def agents(self) -> list[AgentSpec]:
        against = self.setting.against
        return [self.agent, against] if isinstance(against, AgentSpec) else [self.agent]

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


def _identity(spec: AgentSpec) -> list[Any]:
    return [spec.name, spec.options, spec.digest]


def _digest(parts: list[Any]) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]
