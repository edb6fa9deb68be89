"""The user who tires of repeats: the model, the `Priming-v0` environment and its optimum."""

import gymnasium

from priming_gym._env import PrimingEnv
from priming_gym._model import Model
from priming_gym._wrappers import CountObservation
from priming_gym.policies import Benchmark, benchmark
from priming_gym.solver import Plan, solve

__all__ = ["Benchmark", "CountObservation", "Model", "Plan", "PrimingEnv", "benchmark", "solve"]

gymnasium.register(
    "Priming-v0",
    entry_point="priming_gym:PrimingEnv",
    vector_entry_point="priming_gym.vector:PrimingVectorEnv",
    # The env checks its own actions and call order, so these wrappers would only cost time.
    order_enforce=False,
    disable_env_checker=True,
)
