"""One job is one agent's run in one setting, with one seed. Running it gives one record."""

import functools
import hashlib
import importlib.metadata
import json
import traceback
from dataclasses import dataclass
from typing import Any

from priming_bench._agents.spec import AgentSpec
from priming_bench._results.record import Failure, Record, Traffic
from priming_bench._workers.sources import OWN_DIGEST

# All runs are held in memory, and this many fit in 2 GB: see benchmarks/sweep_memory.py.
MOST_JOBS = 70_000

version_of = functools.cache(importlib.metadata.version)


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
    agent: AgentSpec
    seed: int

    @property
    def key(self) -> str:
        """A digest of all that decides the result, and of no label."""
        spec = self.agent
        agent = [spec.name, spec.options, spec.digest]
        return _digest([self.setting.digest, agent, self.seed])

    def record(self, measured: Record) -> Record:
        """What was measured, under this job's labels. A setting's records share its parts."""
        setting, spec = self.setting, self.agent
        own = {
            "scenario": setting.label,
            "arguments": setting.arguments,
            "agent": spec.label,
            "agent_name": spec.name,
            "agent_options": spec.options,
            "agent_digest": spec.digest,
            "protocol": spec.protocol,
            "seed": self.seed,
            "benchmark": setting.benchmark,
            "note": setting.note,
        }
        return own | measured | own

    def failure(self, error: BaseException) -> Failure:
        message, details = f"{type(error).__name__}: {error}", traceback.format_exception(error)
        return Failure(self.setting.label, self.agent.label, self.seed, message, "".join(details))


def _digest(parts: list[Any]) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]
