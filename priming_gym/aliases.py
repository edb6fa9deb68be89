"""The names that modules and classes had in earlier releases, which programs and pickles use."""

import functools
import importlib
import pkgutil
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    # Release 0.1.0
    "priming_gym._benchmarks": "priming_gym.planning.benchmarks",
    "priming_gym._scenario": "priming_gym.person.scenario",
    "priming_gym._solver": "priming_gym.planning.rotations",
    "priming_agents._rotation_ts.belief": "priming_agents._gates.belief",
    "priming_agents._rotation_ts.planner": "priming_agents._old_pickles",
    "priming_agents._rotation_ts.posterior": "priming_agents._old_pickles",
    # Release 0.2.0
    "priming_agents._audience.learner": "priming_agents._old_pickles",
    "priming_agents._audience.voting": "priming_agents._old_pickles",
    "priming_agents._gates.draws": "priming_agents._gates.belief",
    "priming_agents._rotation_ts.hope": "priming_agents._rotation_ts.optimism",
    "priming_bench._runs.jobs": "priming_bench._results.record",
    "priming_bench._runs.results": "priming_bench._results.results",
    "priming_gym._adapter": "priming_gym.envs._adapter",
    "priming_gym._draws": "priming_gym.envs._draws",
    "priming_gym._env": "priming_gym.envs.single",
    "priming_gym._render": "priming_gym.envs._render",
    "priming_gym._rewards": "priming_gym.envs._rewards",
    "priming_gym._vector_step": "priming_gym.envs.vector",
    "priming_gym._wrappers": "priming_gym.envs.observations",
    "priming_gym.episode": "priming_gym.envs.episode",
    "priming_gym.observations": "priming_gym.envs.observations",
    # Release 0.3.0
    "priming_agents._audience.paced": "priming_agents._audience.rivals",
    "priming_agents._bounds": "priming_agents._wi_ucb",
    "priming_gym._distributions": "priming_gym.person.distributions",
    "priming_gym._model": "priming_gym.person.model",
    "priming_gym._presets": "priming_gym.person.presets",
    "priming_gym.arrivals": "priming_gym.person.evidence",
    "priming_gym.envs._vector_step": "priming_gym.envs.vector",
    "priming_gym.envs.wrappers": "priming_gym.envs.observations",
    "priming_gym.evidence": "priming_gym.person.evidence",
    "priming_gym.limits": "priming_gym.person.limits",
    "priming_gym.logs._check.search": "priming_gym.logs._check.memories",
    "priming_gym.memory": "priming_gym.person.memory",
    "priming_gym.memory.compiled": "priming_gym.person.memory.compiled",
    "priming_gym.policies": "priming_gym.planning.benchmarks",
    "priming_gym.posterior": "priming_gym.person.posterior",
    "priming_gym.scenario": "priming_gym.person.scenario",
    "priming_gym.sequences": "priming_gym.planning.sequences",
    "priming_gym.solver": "priming_gym.planning.rotations",
    "priming_gym.stay": "priming_gym.person.stay",
    "priming_gym.support.toml": "priming_gym.support.files",
}

_OLD_FIELDS = "priming_agents._old_pickles.OldFields"
_RIVALS = "priming_agents._audience.rivals"

# Each old name is under the present name of its module.
RENAMED = {
    # Release 0.1.0
    "priming_agents._fixed._State": _OLD_FIELDS,
    "priming_agents._moss._State": _OLD_FIELDS,
    "priming_agents._old_pickles.Posterior": _OLD_FIELDS,
    "priming_agents._old_pickles.Rotation": _OLD_FIELDS,
    "priming_agents._phases._State": _OLD_FIELDS,
    "priming_agents._rotation_ts._State": _OLD_FIELDS,
    "priming_agents._successive_elimination._State": _OLD_FIELDS,
    "priming_agents._thompson._CappedState": _OLD_FIELDS,
    "priming_agents._thompson._State": _OLD_FIELDS,
    "priming_agents._ucb1._State": _OLD_FIELDS,
    "priming_agents._ucb2._State": _OLD_FIELDS,
    "priming_agents._window.Window": _OLD_FIELDS,
    # Release 0.2.0
    "priming_agents._audience.pooled.Serving": _OLD_FIELDS,
    "priming_agents._old_pickles.Learner": "priming_agents._old_pickles.OldObject",
    "priming_agents._old_pickles.Policy": _OLD_FIELDS,
    # Release 0.3.0
    "priming_agents._audience.pooled.PooledCappedThompson": f"{_RIVALS}.PooledCappedThompson",
    "priming_agents._audience.pooled.PooledRandom": f"{_RIVALS}.PooledRandom",
    "priming_agents._audience.pooled.PooledThompson": f"{_RIVALS}.PooledThompson",
    "priming_agents._gates.posterior.Posterior": "priming_agents._gates.posterior.GatePosterior",
    "priming_agents._rotation_ts.lookahead.Search": "priming_agents._old_pickles.OldSearch",
    "priming_gym.person.posterior.Posterior": "priming_gym.person.posterior.FitPosterior",
}


class _Finder(MetaPathFinder, Loader):
    """Imports a module only when its old name is asked for, as some of them load Numba."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])
        install()


_FINDER = _Finder()


def install() -> None:
    """Give their old names to the modules that are loaded. Each package calls this last."""
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)  # or a moved package's modules would be loaded twice
    for name in {path.rpartition(".")[0] for path in (*MOVED, *RENAMED)}:
        if (module := sys.modules.get(name)) and module.__name__ == name:
            vars(module)["__getattr__"] = functools.partial(_old_attribute, name)


def _old_attribute(module: str, name: str) -> Any:
    if new := (MOVED | RENAMED).get(f"{module}.{name}"):
        return pkgutil.resolve_name(new)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")
