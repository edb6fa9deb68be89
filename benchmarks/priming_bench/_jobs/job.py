"""One job is one agent's run in one setting, with one seed. Running it gives one record."""

import functools
import hashlib
import importlib.metadata
import json
import traceback
from dataclasses import dataclass
from typing import Any, NamedTuple

import gymnasium as gym

from priming_bench._agents.spec import Entrant
from priming_bench._workers.sources import OWN_DIGEST
from priming_gym.scenario import DEFAULTS

Record = dict[str, Any]

version_of = functools.cache(importlib.metadata.version)


class Traffic(NamedTuple):
    """How an audience is served; see `run_audience`."""

    impressions: int
    batch_size: int
    delay: int


@dataclass(frozen=True, eq=False)
class Setting:
    """What the agents of a comparison share. With no `traffic`, a run is one person's episode."""

    label: str
    arguments: dict[str, Any]
    benchmark: str
    traffic: Traffic | None
    note: str  # what was decided on the user's behalf
    release: str

    @functools.cached_property
    def digest(self) -> str:
        return _digest([self.arguments, self.benchmark, self.traffic, self.release, OWN_DIGEST])


@dataclass(frozen=True, slots=True)
class Job:
    setting: Setting
    entrant: Entrant
    seed: int

    @property
    def key(self) -> str:
        """A digest of all that decides the result, and of no label."""
        entrant = self.entrant
        agent = [entrant.name, entrant.options, entrant.digest]
        return _digest([self.setting.digest, agent, self.seed])

    def record(self, measured: Record) -> Record:
        """What was measured, under this job's labels. A setting's records share its parts."""
        setting, entrant = self.setting, self.entrant
        own = {
            "scenario": setting.label,
            "arguments": setting.arguments,
            "agent": entrant.label,
            "agent_name": entrant.name,
            "agent_options": entrant.options,
            "agent_digest": entrant.digest,
            "protocol": entrant.protocol,
            "seed": self.seed,
            "benchmark": setting.benchmark,
            "note": setting.note,
        }
        return own | measured | own


@dataclass(frozen=True)
class Failure:
    scenario: str
    agent: str
    seed: int
    error: str
    traceback: str

    @classmethod
    def of(cls, job: Job, error: BaseException) -> "Failure":
        message, details = f"{type(error).__name__}: {error}", traceback.format_exception(error)
        return cls(job.setting.label, job.entrant.label, job.seed, message, "".join(details))


def arguments_of(record: Record) -> dict[str, Any]:
    """With the defaults of any arguments that are newer than the record."""
    return DEFAULTS | record["arguments"]


def users_vary(arguments: dict[str, Any]) -> bool:
    return arguments["resample"] or (
        arguments["means"] is None and arguments["instance_seed"] is None
    )


def make_env(arguments: dict[str, Any], seed: int) -> Any:
    return gym.make("Priming-v0", **_of_run(arguments, seed))


def make_audience(arguments: dict[str, Any], seed: int, batch_size: int) -> Any:
    return gym.make_vec(
        "Priming-v0", batch_size, autoreset_mode="SameStep", **_of_run(arguments, seed)
    )


def _of_run(arguments: dict[str, Any], seed: int) -> dict[str, Any]:
    """The run's seed is also the user's, unless the scenario names a user."""
    return arguments | ({"instance_seed": seed} if arguments["instance_seed"] is None else {})


def _digest(parts: list[Any]) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]
