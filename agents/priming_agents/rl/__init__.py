"""PPO, DQN and RecurrentPPO from Stable-Baselines3, learning online or trained beforehand."""

from priming_gym.support.checks import import_extra

import_extra("stable_baselines3", "rl")
import_extra("sb3_contrib", "rl")

from priming_agents.rl._online import OnlineLearner  # noqa: E402
from priming_agents.rl._trained import TrainedPolicy, from_bytes, load  # noqa: E402
from priming_agents.rl._training import train  # noqa: E402
from priming_agents.rl._vec_env import SB3VecEnv  # noqa: E402

__all__ = ["OnlineLearner", "SB3VecEnv", "TrainedPolicy", "from_bytes", "load", "train"]
