"""The person who tires of repeats: the model, the `Priming-v0` environment and its optimum."""

import gymnasium

from priming_gym import aliases
from priming_gym.advice import Advice, plan
from priming_gym.envs.observations import CountObservation
from priming_gym.envs.single import PrimingEnv
from priming_gym.person.model import Model
from priming_gym.person.tasks import TASKS_BY_ID as _TASKS_BY_ID
from priming_gym.planning.benchmarks import Benchmark, benchmark
from priming_gym.planning.rotations import Plan, solve
from priming_gym.planning.sequences import BestSequence, best_sequence, sequence_value

__all__ = [
    "TASKS",
    "Advice",
    "Benchmark",
    "BestSequence",
    "CountObservation",
    "Model",
    "Plan",
    "PrimingEnv",
    "benchmark",
    "best_sequence",
    "plan",
    "sequence_value",
    "solve",
]

TASKS = tuple(_TASKS_BY_ID)
"""The registered ids of the suite's tasks. Each reset of one draws a new person."""

_ENVS = {"Priming-v0": {}, "PrimingBox-v0": {"observation": "one-hot"}} | {
    task: {"scenario": task, "observation": "statistics"} for task in TASKS
}
for _id, _arguments in _ENVS.items():
    gymnasium.register(
        _id,
        entry_point="priming_gym:PrimingEnv",
        vector_entry_point="priming_gym.vector:PrimingVectorEnv",
        kwargs=_arguments,
        # The env checks its own actions and call order, so these wrappers would only cost time.
        order_enforce=False,
        disable_env_checker=True,
    )

aliases.install()
