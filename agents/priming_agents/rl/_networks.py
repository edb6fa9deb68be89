"""Policies in which one network serves every arm: Deep Sets (Zaheer et al., NeurIPS 2017).

Saved models refer to these classes by their import path, so they must keep it.
"""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import create_mlp
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from priming_gym.support.checks import shown


class DeepSet(nn.Module):
    """Reads a row for each arm, and gives each arm a score and the person a summary.

    Swapping two rows swaps their scores, so what it learns of one arm holds for all.
    """

    def __init__(self, policy: Any) -> None:
        super().__init__()
        layers, activation = policy.net_arch, policy.activation_fn
        if not (isinstance(layers, list) and layers):
            raise ValueError(
                f"the shared network's net_arch must list its layers' sizes, such as [32, 32], got "
                f'{shown(layers)}: change it, or pass network="mlp"'
            )
        n_arms, width = int(policy.action_space.n), layers[-1]
        self.latent_dim_pi, self.latent_dim_vf = n_arms, width  # as SB3 names the two outputs
        columns = policy.observation_space.shape[0] // n_arms
        self.encode = nn.Sequential(*create_mlp(columns, 0, layers, activation))
        self.own, self.context = nn.Linear(width, width), nn.Linear(2 * width, width)
        self.score = nn.Sequential(activation(), nn.Linear(width, 1))
        self.summary = nn.Sequential(nn.Linear(2 * width, width), activation())

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        arms = self.encode(observations.unflatten(1, (self.latent_dim_pi, -1)))
        pooled = torch.cat([arms.max(dim=1).values, arms.mean(dim=1)], dim=1)
        scores = self.score(self.own(arms) + self.context(pooled)[:, None])
        return scores.squeeze(2), self.summary(pooled)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self(observations)[0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self(observations)[1]


class SharedActorCritic(ActorCriticPolicy):
    """The scores are the logits, and the value is read from the summary."""

    mlp_extractor: Any

    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = DeepSet(self)

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        self.action_net = nn.Identity()
        self.init_weights(self.mlp_extractor.score[-1], gain=0.01)  # as SB3 does its own last layer


class Dueling(nn.Module):
    """The scores are the advantages (Wang et al., ICML 2016)."""

    def __init__(self, arms: DeepSet) -> None:
        super().__init__()
        self.arms, self.value = arms, nn.Linear(arms.latent_dim_vf, 1)

    def forward(self, observations: Tensor) -> Tensor:
        scores, summary = self.arms(observations)
        return self.value(summary) + scores - scores.mean(dim=1, keepdim=True)


class SharedDQNPolicy(DQNPolicy):
    def make_q_net(self) -> QNetwork:
        network = super().make_q_net()
        network.q_net = nn.Sequential(Dueling(DeepSet(self)))
        return network.to(self.device)


SHARED_POLICIES: dict[str, Any] = {"ppo": SharedActorCritic, "dqn": SharedDQNPolicy}
