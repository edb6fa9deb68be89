"""A user's own code: a copy of its source is taken once, and every run imports that.

So the digest is always of the code that ran, whatever a notebook holds or an editor saves
meanwhile, and a worker needs no shared disk. Only worker processes ever import it.
"""

import contextlib
import functools
import importlib
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib.abc import SourceLoader
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from priming_bench._workers.sources import (
    Module,
    digest_of,
    digest_of_files,
    file_of,
    is_users,
    users_modules,
)
from priming_gym.support.checks import unknown


@dataclass(frozen=True)
class Code:
    name: str  # "module:name"
    folders: tuple[str, ...]  # searched before sys.path
    modules: dict[str, Module]
    digest: str


@dataclass
class _Imported:
    """What one `Code` has brought into this process."""

    code: Code
    modules: dict[str, ModuleType] = field(default_factory=dict)
    search_path: list[str] = field(default_factory=list)
    others: dict[str, str] = field(default_factory=dict)  # files run from outside the copy


_imported: dict[tuple[str, str], _Imported] = {}
_active: list[_Imported] = []


def copy_code(
    name: str, folders: tuple[str, ...], module_name: str, load: Callable[[], Any]
) -> tuple[Code, Any]:
    """The code from `module_name` on, with whatever else `load` imports, and what that returns."""
    importlib.invalidate_caches()
    with _searching([*folders, *sys.path]):
        modules = users_modules([module_name])
    before = set(sys.modules)
    with running(Code(name, folders, modules, "")):
        result = load()
        loaded = {key: file_of(sys.modules[key]) for key in sorted(sys.modules)}
        new = [key for key, file in loaded.items() if key not in before and is_users(file)]
        modules = users_modules([*modules, *new]) | modules
    del _imported[name, ""]
    # An installed agent stays where it is, but its package still counts.
    package = module_name.partition(".")[0]
    installed = [
        Path(file)
        for key, file in loaded.items()
        if file and key.partition(".")[0] == package and key not in modules
    ]
    sources = sorted(
        (key, module.source.replace(b"\r\n", b"\n")) for key, module in modules.items()
    )
    digest = digest_of(repr([sources, digest_of_files(filter(Path.is_file, installed))]).encode())
    return Code(name, folders, modules, digest), result


def combined(*codes: Code | None) -> Code | None:
    """As one, so that an agent and an env that share a module get the same import of it."""
    given = [code for code in codes if code]
    if len(given) < 2:
        return next(iter(given), None)
    return Code(
        " ".join(code.name for code in given),
        tuple(dict.fromkeys(folder for code in given for folder in code.folders)),
        {name: module for code in given for name, module in code.modules.items()},
        " ".join(code.digest for code in given),
    )


def import_module(name: str) -> ModuleType:
    """The module of "module:name"."""
    module_name = name.partition(":")[0]
    try:
        with warnings.catch_warnings():  # each copy of a module registers its envs anew
            warnings.filterwarnings("ignore", ".*Overriding environment")
            return importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        raise ValueError(
            f"cannot import {module_name!r} for {name!r} ({type(error).__name__}: {error}). "
            "The module must be installed, or be in the working directory, and is named without .py"
        ) from error


def import_factory(name: str) -> Any:
    module, (module_name, _, attribute) = import_module(name), name.partition(":")
    if not callable(factory := getattr(module, attribute, None)):
        public = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise unknown(f"factory in {module_name}", attribute, public)
    return factory


@contextlib.contextmanager
def running(code: Code | None) -> Iterator[dict[str, str]]:
    """Inside, imports come from the copy, and no other agent's modules are loaded.

    Yields the digests of the user's other files that have run: those imported by a computed
    name or path. It fills as they do. What the code prints stays out of the output of --json.
    """
    if code is None:
        with contextlib.redirect_stdout(sys.stderr):
            yield {}
        return
    _watch_what_runs()
    own = _imported.setdefault(
        (code.name, code.digest), _Imported(code, search_path=[*code.folders, *sys.path])
    )
    before, finder = set(sys.modules), _Finder(code.modules)
    sys.modules.update(own.modules)
    sys.meta_path.insert(0, finder)
    _active.append(own)
    try:
        with contextlib.redirect_stdout(sys.stderr), _searching(own.search_path):
            yield own.others
    finally:
        _active.pop()
        sys.meta_path.remove(finder)
        for name in sys.modules.keys() - before:
            if name in code.modules or is_users(file_of(sys.modules[name])):
                own.modules[name] = sys.modules.pop(name)


def unchanged(others: dict[str, str], code: Code) -> bool:
    """Whether the files that `running` listed are as they were."""
    for name, digest in others.items():
        files = [file for folder in code.folders if (file := Path(folder, name)).is_file()]
        # A library may run a temporary file of its own, which is gone by now.
        if digest not in [digest_of_files([file]) for file in files] and (
            files or not Path(name).is_absolute()
        ):
            return False
    return True


class _Finder:
    def __init__(self, modules: dict[str, Module]) -> None:
        self._modules = modules

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if (module := self._modules.get(name)) is None:
            return None
        spec = ModuleSpec(name, _Loader(module) if module.file else None, origin=module.file)
        spec.submodule_search_locations, spec.has_location = module.folders, bool(module.file)
        return spec


class _Loader(SourceLoader):
    """With no `path_stats` it skips the bytecode cache, which misses an edit in the same second."""

    def __init__(self, module: Module) -> None:
        self._module = module

    def get_filename(self, fullname: str) -> str:
        return self._module.file or ""

    def get_data(self, path: str) -> bytes:
        return self._module.source if path == self._module.file else Path(path).read_bytes()

    def get_resource_reader(self, fullname: str) -> Any:
        return SourceFileLoader(fullname, self.get_filename(fullname)).get_resource_reader(fullname)


@contextlib.contextmanager
def _searching(path: list[str]) -> Iterator[None]:
    """Search `path`, which keeps whatever the user's code adds to it."""
    usual, sys.path[:] = sys.path[:], path
    try:
        yield
    finally:
        path[:], sys.path[:] = sys.path, usual


@functools.cache
def _watch_what_runs() -> None:
    def note(event: str, arguments: Sequence[Any]) -> None:
        if event == "exec" and _active and is_users(getattr(arguments[0], "co_filename", None)):
            _note_file(_active[-1], arguments[0].co_filename)

    sys.dont_write_bytecode = True
    sys.addaudithook(note)


def _note_file(own: _Imported, name: str) -> None:
    file = Path(name).absolute()
    if file.is_file() and all(name != module.file for module in own.code.modules.values()):
        inside = [file.relative_to(one) for one in own.code.folders if file.is_relative_to(one)]
        own.others.setdefault(str([*inside, file][0]), digest_of_files([file]))
