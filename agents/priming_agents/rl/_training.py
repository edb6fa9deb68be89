"""Training a policy beforehand, on many copies of an env."""

import warnings
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from priming_agents.rl._isolation import PrivateRandomness
from priming_agents.rl._networks import SHARED_POLICIES
from priming_agents.rl._settings import NEW_PEOPLE, TRAINED, build, protocol_for, settings_for
from priming_agents.rl._size import check_size
from priming_agents.rl._trained import TrainedPolicy
from priming_agents.rl._vec_env import BlindWarning, SB3VecEnv, warn_if_blind
from priming_agents.training_record import TrainedOn
from priming_gym import PrimingEnv
from priming_gym.envs.inspection import copy_of, observation_form_of, problem_of
from priming_gym.envs.observations import WITH_REWARDS
from priming_gym.envs.vector import PrimingVectorEnv
from priming_gym.person.limits import MAX_HORIZON
from priming_gym.support.checks import shown, unknown, whole_number

_NETWORKS = ("shared", "mlp")
_WINDOWS_AN_EPISODE = 3
_ROUNDS_A_PERSON = 200
_WRAPPERS_OF_MAKE = OrderEnforcing, PassiveEnvChecker, TimeLimit


def train(
    name: str,
    env: gym.Env[Any, Any] | VectorEnv,
    steps: int = 500_000,
    *,
    seed: int | None = None,
    num_envs: int = 128,
    episode_length: int | None = None,
    network: str | None = None,
    **options: Any,
) -> TrainedPolicy:
    """Train "ppo", "dqn" or "recurrent-ppo" for `steps` rounds, rounded up to whole rollouts,
    over `num_envs` copies of `env`, wrappers and all. `options` go to the SB3 class.

    Args:
        episode_length: Where training episodes are cut. On new people it is 200 rounds by default,
            so that the policy meets many. For PPO on one person it is three windows, as it needs
            many fresh starts to learn which arm to start on. Otherwise they are whole.
        network: "shared", which reads every arm's statistics with one network, or "mlp". By
            default it is shared for "ppo" and "dqn", if the observation is "statistics".
    """
    _check_copyable(env)
    scenario, randomness = problem_of(env).scenario, PrivateRandomness(seed)
    steps = whole_number("steps", steps, 1, MAX_HORIZON)
    num_envs = whole_number("num_envs", num_envs, 1, MAX_HORIZON)
    form = observation_form_of(env)
    protocol, policy = protocol_for(scenario, form in WITH_REWARDS), _policy(name, network, form)
    if episode_length is None and protocol is NEW_PEOPLE:
        episode_length = _ROUNDS_A_PERSON
    elif episode_length is None and scenario and name == "ppo" and protocol is TRAINED:
        episode_length = _WINDOWS_AN_EPISODE * scenario.model.window
    limit = MAX_HORIZON if episode_length is None else episode_length
    limit = whole_number("episode_length", limit, 1, MAX_HORIZON)
    space = getattr(env, "single_observation_space", env.observation_space)
    check_size(name, settings_for(name, protocol, options), space, num_envs, steps)
    if scenario and scenario.resample:
        warn_if_blind(form, has_memory=name == "recurrent-ppo")
    with warnings.catch_warnings(action="ignore", category=BlindWarning):  # it is said once
        copies = _vec_env_of(env, num_envs, limit)
    with randomness.active():
        model = build(name, protocol, copies, randomness.seed, options, policy)
        if name == "dqn" and model.train_freq.unit.value == "episode" and num_envs > 1:
            raise ValueError("SB3 counts train_freq in episodes only on one env: add num_envs=1")
        # Noise of its own, so that an evaluation with the same seed is not a training episode.
        model.env.seed(int(np.random.SeedSequence(randomness.seed).generate_state(1, np.uint64)[0]))
        model.learn(steps)
    if name == "dqn" and model.num_timesteps <= model.learning_starts:
        warnings.warn(
            f"dqn has learned nothing, as it starts to only after {model.learning_starts:,} steps: "
            "give it more, or lower learning_starts",
            stacklevel=2,
        )
    vars(model).update(TrainedOn.attributes_for(scenario))
    return TrainedPolicy(model, sample=True if protocol is NEW_PEOPLE else None)


def _policy(name: str, network: str | None, form: str | None) -> Any:
    """None for SB3's own."""
    if network not in (None, *_NETWORKS):
        raise unknown("network", network, _NETWORKS)
    can_share = form == "statistics" and name in SHARED_POLICIES
    if network == "shared" and not can_share:
        raise ValueError(
            f'network="shared" is for {" and ".join(SHARED_POLICIES)}, on an env with '
            'observation="statistics" and no wrapper that reshapes it: change those, or drop it'
        )
    return SHARED_POLICIES[name] if can_share and network != "mlp" else None


def _check_copyable(env: Any) -> None:
    if isinstance(env, VectorEnv) and type(env) is not PrimingVectorEnv:
        raise ValueError(
            f"train() makes its own copies, and cannot copy {shown(env)}: pass one env with its "
            "wrappers, or hand SB3VecEnv(envs) to SB3 yourself"
        )


def _vec_env_of(env: Any, num_envs: int, limit: int) -> VecEnv:
    """The native vector env, unless that would leave out something that the user has added."""
    inner = env
    while "step" not in vars(inner) and type(inner) in _WRAPPERS_OF_MAKE:
        limit = min(limit, vars(inner).get("_max_episode_steps", limit))
        inner = inner.env
    if type(inner) not in (PrimingEnv, PrimingVectorEnv) or "step" in vars(inner):
        return DummyVecEnv([lambda: TimeLimit(_checked_copy(env), limit)] * num_envs)
    return SB3VecEnv(
        gym.make_vec(
            "Priming-v0",
            num_envs,
            autoreset_mode="SameStep",
            max_episode_steps=min(limit, inner.horizon),
            observation=inner.observation_form,
            **inner.scenario.arguments,
        )
    )


def _checked_copy(env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
    try:
        return copy_of(env)
    except TypeError as error:
        raise ValueError(
            f"train() cannot copy {env} ({error}): train with SB3 yourself, and wrap the model "
            "in TrainedPolicy"
        ) from None
