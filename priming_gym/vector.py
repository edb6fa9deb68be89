"""Many copies of Priming-v0, stepped by one compiled call."""

from priming_gym.envs.vector import PrimingVectorEnv

__all__ = ["PrimingVectorEnv"]
