"""The env of a run."""

from typing import Any

import gymnasium as gym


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
