"""The env's arguments and the agents' options, as columns of the results."""

from typing import Any

from priming_bench._results.record import Record, Runs, Traffic, arguments_of, grid_of, traffic_of
from priming_gym.person.scenario import DEFAULTS

_SCORES = {
    *("scenario", "agent", "protocol", "seed", "benchmark", "proven", "runs", "people"),
    *("seconds", "release", "expected_reward", "observed_reward", "reward_per_round"),
    *("reward_per_person", "benchmark_reward", "benchmark_gain"),
}
_INTERVALS = ("regret", "difference", "share", "total_reward")  # and the columns that start so


class Columns:
    """A name that is taken gets a prefix: an agent's own `horizon` is `agent_horizon`.

    Attributes:
        arguments, options: By column, the name of the env's argument or of the agents' option.
        swept: The columns of the arguments that a grid varied.
    """

    def __init__(self, records: Runs) -> None:
        settings = {record["scenario"]: record for record in records}.values()
        swept = dict.fromkeys(name for one in settings for name in grid_of(one)[1])
        names = dict.fromkeys(name for one in settings for name in arguments_of(one)) | swept
        self.arguments = {"env_" * _is_score(name) + name: name for name in names}
        self.swept = [column for column, name in self.arguments.items() if name in swept]
        taken = {*self.arguments, *DEFAULTS, *Traffic._fields}
        self.options = {
            "agent_" * (name in taken or _is_score(name)) + name: name
            for record in records
            for name in record["agent_options"]
        }

    def of(self, record: Record) -> dict[str, Any]:
        """Every column, with None where the run has no such argument or option."""
        known, options = grid_of(record)[1] | arguments_of(record), record["agent_options"]
        return (
            {column: known.get(name) for column, name in self.arguments.items()}
            | {column: options.get(name) for column, name in self.options.items()}
            | traffic_of(record)
        )


def _is_score(name: str) -> bool:
    return name in _SCORES or name.startswith(_INTERVALS)
