"""Lending the global random generators to code that uses them, and giving them back as they were.

They are those of `random`, of `numpy.random` and, once it is imported, of PyTorch on the CPU.
"""

import contextlib
import random
import sys
from collections.abc import Callable, Iterator
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np


class _Generator(NamedTuple):
    get_state: Callable[[], Any]
    set_state: Callable[[Any], Any]
    seed: Callable[[int], Any]


class GlobalRandomness:
    """Inside `active()`, the global generators go on from where this object last left them."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self._states: dict[str, Any] = {}

    @contextlib.contextmanager
    def active(self) -> Iterator[None]:
        outer = _states()
        _restore(self._states, self.seed)
        sys.meta_path.insert(0, finder := _SeedsTorchOnImport(self.seed))
        try:
            yield
        finally:
            sys.meta_path.remove(finder)
            self._states = _states()
            _restore(outer, seed=None)


def seed_globals(seed: int) -> None:
    """For use while a `GlobalRandomness` is active, which undoes it."""
    _restore({}, seed)


def next_draws() -> list[Any]:
    """One from each generator, which tells whether anything else has drawn from it."""
    draws = [random.random(), np.random.random()]  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        draws.append(torch.rand(1).item())
    return draws


def _generators() -> dict[str, _Generator]:
    found = {
        "random": _Generator(random.getstate, random.setstate, random.seed),
        "numpy": _Generator(np.random.get_state, np.random.set_state, np.random.seed),
    }
    if cpu := getattr(sys.modules.get("torch"), "default_generator", None):
        found["torch"] = _Generator(cpu.get_state, cpu.set_state, cpu.manual_seed)
    return found


def _states() -> dict[str, Any]:
    return {name: generator.get_state() for name, generator in _generators().items()}


def _restore(states: dict[str, Any], seed: int | None) -> None:
    """A generator that has no state among these is seeded: afresh, if there is no `seed`."""
    for name, generator in _generators().items():
        if name in states:
            generator.set_state(states[name])
        else:
            generator.seed(random.SystemRandom().getrandbits(32) if seed is None else seed)


class _SeedsTorchOnImport(MetaPathFinder):
    """For code that imports PyTorch inside a function. Importing it for all would take seconds."""

    def __init__(self, seed: int) -> None:
        self._seed = seed

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        spec: Any = PathFinder.find_spec(name, path) if name == "torch" else None
        if spec and spec.loader:
            execute = spec.loader.exec_module

            def execute_and_seed(torch: ModuleType) -> None:
                execute(torch)
                torch.default_generator.manual_seed(self._seed)

            spec.loader.exec_module = execute_and_seed
        return spec
