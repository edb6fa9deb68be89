"""What is kept of a run: a record if it ended, and a failure if it did not."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from priming_gym.scenario import DEFAULTS

Record = dict[str, Any]


class Traffic(NamedTuple):
    """How an audience is served; see `run_audience`."""

    impressions: int
    batch_size: int
    delay: int


@dataclass(frozen=True)
class Failure:
    scenario: str
    agent: str
    seed: int
    error: str
    traceback: str


def arguments_of(record: Record) -> dict[str, Any]:
    """With the defaults of any arguments that are newer than the record."""
    return DEFAULTS | record["arguments"]
