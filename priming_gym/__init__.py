"""The user who tires of repeats: the model, the `Priming-v0` environment and its optimum."""

import gymnasium

from priming_gym._env import PrimingEnv
from priming_gym._model import Model
from priming_gym._wrappers import CountObservation

__all__ = ["CountObservation", "Model", "PrimingEnv"]

gymnasium.register("Priming-v0", entry_point="priming_gym:PrimingEnv")
