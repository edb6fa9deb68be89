"""Refusing a model that would not fit in memory, before any of it is built."""

import contextlib
import os
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

_SHARE = 0.5  # of the machine's memory
_IF_UNKNOWN = 16 * 2**30
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")
_FLOAT = 4
_COPIES_OF_A_WEIGHT = 6  # itself, its gradient, Adam's two moments, and the scratch of a step
_COPIES_OF_AN_INPUT = 3  # SB3 makes a one-hot batch in integers, then in floats, then joins it
_UNITS = 64  # SB3's default


def check_size(
    name: str, settings: dict[str, Any], space: gym.Space[Any], n_envs: int, steps: int
) -> None:
    try:
        needed = bytes_needed(name, settings, space, n_envs, steps)
    except (TypeError, ValueError):  # an option of the wrong type, which SB3 will name
        return
    if needed > (allowed := _SHARE * machine_memory()):
        buffer = "buffer_size" if name == "dqn" else "n_steps"
        raise ValueError(
            f"{name} would need about {needed / 2**30:,.1f} GB for observations of "
            f"{gym.spaces.flatdim(space):,} inputs, and may use {allowed / 2**30:,.1f} GB, half of "
            'this machine: use fewer arms, a shorter window or observation="counts", or lower '
            f"batch_size and {buffer}"
        )


def bytes_needed(
    name: str, settings: dict[str, Any], space: gym.Space[Any], n_envs: int, steps: int
) -> int:
    """The parts that grow with the arms and the window: first layers, batches and the buffer."""
    inputs = gym.spaces.flatdim(space)
    stored = int(np.prod(space.shape)) * np.dtype(space.dtype).itemsize if space.shape else inputs
    batch = int(settings["batch_size"])
    if name == "dqn":  # each step has its observation and the next
        rows, batch = 2 * min(int(settings["buffer_size"]), steps + n_envs), 2 * batch
    else:  # the buffer is copied when it is flattened
        rollout = int(settings["n_steps"]) * n_envs
        rows, batch = 2 * rollout, min(batch, rollout)
    weights = _COPIES_OF_A_WEIGHT * _first_units(name, settings.get("policy_kwargs") or {})
    return inputs * _FLOAT * (weights + _COPIES_OF_AN_INPUT * max(batch, n_envs)) + rows * stored


def _first_units(name: str, network: dict[str, Any]) -> int:
    """Of all the layers that read the observation."""
    if name == "recurrent-ppo":
        return 4 * network.get("lstm_hidden_size", 256) * (1 if network.get("shared_lstm") else 2)
    layers = network.get("net_arch", [_UNITS])
    if isinstance(layers, dict):
        return sum(sum(one[:1]) for one in layers.values())
    return sum((layers or [_UNITS])[:1]) * (1 if name == "dqn" else 2)


def machine_memory() -> int:
    limits = []
    with contextlib.suppress(AttributeError, OSError, ValueError):  # Windows has no sysconf
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError, ValueError):
        limits.append(int(_CONTAINER_LIMIT.read_text()))
    return min(limits, default=_IF_UNKNOWN)
