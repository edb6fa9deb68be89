"""Keeping SB3's use of the global random generators away from the caller, and the reverse."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

from priming_gym.support.checks import whole_number
from priming_gym.support.global_random import GlobalRandomness

_GLOBALS_IN_USE = threading.RLock()


class PrivateRandomness(GlobalRandomness):
    """While it is active PyTorch also uses one thread, so that results depend on neither the caller
    nor the number of cores."""

    def __init__(self, seed: int | None) -> None:
        if seed is None:
            seed = int(np.random.default_rng().integers(2**31))
        super().__init__(whole_number("the seed of an RL agent", seed, 0, 2**32 - 1))

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        with _GLOBALS_IN_USE, super().active():
            threads = torch.get_num_threads()
            torch.set_num_threads(1)
            try:
                yield
            finally:
                torch.set_num_threads(threads)

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        if isinstance(self._states, tuple):  # as releases up to 0.3.0 kept them
            self._states = dict(zip(("numpy", "torch"), self._states, strict=True))
