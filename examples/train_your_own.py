"""PPO in one file, in the style of CleanRL, trained on a task of the suite and then scored.

Copy this, and put your own learner in `train`. Usage: python train_your_own.py [STEPS]
"""

import sys
from typing import Any

import gymnasium as gym
import torch
from torch import Tensor, nn
from torch.distributions import Categorical

import priming_bench

COPIES, ROLLOUT, EPOCHS, BATCH = 128, 32, 3, 512
LEARNING_RATE, GAMMA, GAE_LAMBDA, CLIP, ENTROPY = 3e-3, 0.9, 0.8, 0.2, 0.01


class Agent(nn.Module):
    """One small network scores every arm, from that arm's row of the observation."""

    def __init__(self, n_arms: int, n_inputs: int) -> None:
        super().__init__()
        self.n_arms = n_arms
        self.body = nn.Sequential(nn.Linear(n_inputs // n_arms, 32), nn.ReLU(), nn.Linear(32, 32))
        self.actor = nn.Sequential(nn.ReLU(), nn.Linear(32, 1))
        self.critic = nn.Sequential(nn.ReLU(), nn.Linear(32, 1))

    def forward(self, observations: Tensor) -> tuple[Categorical, Tensor]:
        arms = self.body(observations.unflatten(-1, (self.n_arms, -1)))
        values = self.critic(arms.max(dim=-2).values)
        return Categorical(logits=self.actor(arms).squeeze(-1)), values.squeeze(-1)

    @torch.no_grad()
    def act(self, observation: Any) -> int:
        return int(self(torch.as_tensor(observation))[0].sample())

    def update(self, action: int, reward: float) -> None:
        """The observation already holds the rewards."""


def train(env: Any, train_steps: int, seed: int) -> Agent:
    """The suite has seeded PyTorch. A vector env gives its copies consecutive seeds."""
    envs: Any = gym.make_vec(env.spec, COPIES, autoreset_mode="SameStep")
    agent = Agent(envs.single_action_space.n, envs.single_observation_space.shape[0])
    optimizer = torch.optim.Adam(agent.parameters(), LEARNING_RATE)
    observations = torch.as_tensor(envs.reset(seed=seed * COPIES)[0])
    for _ in range(train_steps // (COPIES * ROLLOUT)):
        observations, rollout = collect(envs, agent, observations)
        for _ in range(EPOCHS):
            for rows in torch.randperm(COPIES * ROLLOUT).split(BATCH):
                optimizer.zero_grad()
                loss_of(agent, *(column[rows] for column in rollout)).backward()
                optimizer.step()
    return agent


@torch.no_grad()
def collect(envs: Any, agent: Agent, observations: Tensor) -> tuple[Tensor, list[Tensor]]:
    """The next observations, and the arguments of `loss_of`, with a row for each step."""
    steps = []
    for _ in range(ROLLOUT):
        policy, values = agent(observations)
        actions = policy.sample()
        after, rewards, terminated, truncated, _ = envs.step(actions.numpy())
        outcome = torch.as_tensor(rewards).float(), torch.as_tensor(~(terminated | truncated))
        steps.append((observations, actions, policy.log_prob(actions), values, *outcome))
        observations = torch.as_tensor(after)
    seen, actions, log_chances, values, rewards, goes_on = map(
        torch.stack, zip(*steps, strict=True)
    )

    advantages, advantage, later = torch.zeros_like(values), 0, agent(observations)[1]
    for t in reversed(range(ROLLOUT)):
        surprise = rewards[t] + GAMMA * goes_on[t] * later - values[t]
        advantages[t] = advantage = surprise + GAMMA * GAE_LAMBDA * goes_on[t] * advantage
        later = values[t]
    columns = seen, actions, log_chances, advantages, advantages + values
    return observations, [column.flatten(0, 1) for column in columns]


def loss_of(
    agent: Agent, seen: Tensor, actions: Tensor, before: Tensor, advantages: Tensor, returns: Tensor
) -> Tensor:
    policy, values = agent(seen)
    ratios = (policy.log_prob(actions) - before).exp()
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    gains = torch.min(ratios * advantages, ratios.clamp(1 - CLIP, 1 + CLIP) * advantages)
    return 0.5 * (values - returns).square().mean() - (gains + ENTROPY * policy.entropy()).mean()


if __name__ == "__main__":
    steps = int(sys.argv[1]) if sys.argv[1:] else 500_000
    print(priming_bench.suite([train], tasks="Thresholds", train_steps=steps, runs=1))
