"""The names that modules had in earlier releases, which programs and pickles still use."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    # Release 0.1.0
    "priming_gym._benchmarks": "priming_gym.policies",
    "priming_gym._scenario": "priming_gym.scenario",
    "priming_gym._solver": "priming_gym.solver",
    "priming_agents._rotation_ts.belief": "priming_agents._rotation_ts.upgrade",
    "priming_agents._rotation_ts.planner": "priming_agents._rotation_ts.upgrade",
    "priming_agents._rotation_ts.posterior": "priming_agents._rotation_ts.upgrade",
    # Release 0.2.0
    "priming_agents._audience.learner": "priming_agents._audience.upgrade",
    "priming_agents._audience.voting": "priming_agents._audience.upgrade",
    "priming_gym._adapter": "priming_gym.envs._adapter",
    "priming_gym._draws": "priming_gym.envs._draws",
    "priming_gym._env": "priming_gym.envs.single",
    "priming_gym._render": "priming_gym.envs._render",
    "priming_gym._rewards": "priming_gym.envs._rewards",
    "priming_gym._vector_step": "priming_gym.envs._vector_step",
    "priming_gym._wrappers": "priming_gym.envs.wrappers",
    "priming_gym.episode": "priming_gym.envs.episode",
    "priming_gym.observations": "priming_gym.envs.observations",
    "priming_agents._rotation_ts.hope": "priming_agents._rotation_ts.optimism",
    "priming_bench._runs.jobs": "priming_bench._results.record",
    "priming_bench._runs.results": "priming_bench._results.results",
}


class _Aliases(MetaPathFinder, Loader):
    """Imports a module only when its old name is asked for, as some of them load Numba."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


def install() -> None:
    sys.meta_path.append(_Aliases())
