"""Keeping SB3's use of the global random generators away from the caller, and the reverse."""

import contextlib
import random
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

from priming_gym.support.checks import whole_number

_GLOBALS_IN_USE = threading.RLock()


class PrivateRandomness:
    """Inside `active()`, the global generators are this object's own, and PyTorch uses one
    thread, so that results depend on neither the caller nor the number of cores."""

    def __init__(self, seed: int | None) -> None:
        if seed is None:
            seed = int(np.random.default_rng().integers(2**31))
        self.seed = whole_number("the seed of an RL agent", seed, 0, 2**32 - 1)
        generator = torch.Generator().manual_seed(self.seed)
        self._states = np.random.RandomState(self.seed).get_state(), generator.get_state()

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        with _GLOBALS_IN_USE:
            threads, python_state = torch.get_num_threads(), random.getstate()
            outer = _swap(self._states)
            torch.set_num_threads(1)
            try:
                yield
            finally:
                self._states = _swap(outer)
                torch.set_num_threads(threads)
                random.setstate(python_state)  # SB3 seeds this one, but never draws from it


def _swap(states: tuple[Any, Any]) -> tuple[Any, Any]:
    before = np.random.get_state(), torch.get_rng_state()  # noqa: NPY002
    np.random.set_state(states[0])  # noqa: NPY002
    torch.set_rng_state(states[1])
    return before
