"""Finding the source files behind an agent, and their digests."""

import ast
import functools
import hashlib
import importlib.util
import inspect
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import priming_agents
import priming_gym

_GYM, _AGENTS = Path(priming_gym.__file__).parent, Path(priming_agents.__file__).parent
_BENCH = Path(__file__).parents[1]
_RUNNER = [_BENCH / name for name in ("_jobs", "_recipes", "_runs", "_workers")]
_NOT_IN_RUNS = (_GYM / "advice", _GYM / "logs")
_NOT_THE_USERS = (_GYM, _AGENTS, _BENCH, Path(sysconfig.get_path("stdlib")))


class Module(NamedTuple):
    file: str | None  # None for a folder with no __init__.py
    source: bytes
    folders: list[str] | None  # where a package's own modules are


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def digest_of_files(files: Iterable[Path]) -> str:
    """The same wherever the files lie, and whichever line ends a checkout gave them."""
    return digest_of(b"\0".join(file.read_bytes().replace(b"\r\n", b"\n") for file in files))


# Taken at import, so that it stands for the code in memory even if a checkout is edited later.
OWN_DIGEST = digest_of_files(
    file
    for folder in (_GYM, _AGENTS, *_RUNNER)
    for file in sorted(folder.rglob("[!.]*.py"), key=lambda file: file.parts)
    if not any(map(file.is_relative_to, _NOT_IN_RUNS))
)


@functools.cache
def is_users(file: str | None) -> bool:
    """Python source that is neither ours nor an installed library's."""
    return bool(file and file.endswith(".py") and _is_users_place(Path(file)))


def file_of(module: object) -> str | None:
    file = inspect.getattr_static(module, "__file__", None)  # getattr would wake a lazy module
    return file if isinstance(file, str) else None


def loaded_users_modules() -> dict[Path, ModuleType]:
    """By file. The running script is left out: what it defines is always pickled whole."""
    loaded = {file_of(one) or "": one for one in sys.modules.copy().values()}
    loaded.pop(file_of(sys.modules.get("__main__")) or "", None)
    files = (file for file in sorted(loaded) if is_users(file) and Path(file).is_file())
    return {Path(file): loaded[file] for file in files}


def users_modules(names: Iterable[str]) -> dict[str, Module]:
    """The user's own among `names`, and all that they import at the top or inside a function."""
    found: dict[str, Module] = {}
    waiting, seen = list(names), set()
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        if module := _read(name):
            found[name] = module
            package = name if module.folders is not None else name.rpartition(".")[0]
            waiting += [name.rpartition(".")[0], *_imports_of(module.source, package)]
    return dict(sorted(found.items()))


def _is_users_place(path: Path) -> bool:
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not (installed or any(map(path.is_relative_to, _NOT_THE_USERS)))


def _read(name: str) -> Module | None:
    if not (spec := _find(name)):
        return None
    locations = spec.submodule_search_locations
    folders = None if locations is None else list(locations)
    if spec.origin and is_users(spec.origin) and Path(spec.origin).is_file():
        return Module(spec.origin, Path(spec.origin).read_bytes(), folders)
    if spec.origin is None and folders and all(_is_users_place(Path(one)) for one in folders):
        return Module(None, b"", folders)
    return None


def _find(name: str) -> ModuleSpec | None:
    """Unlike `importlib.util.find_spec` alone, this runs no package's code."""
    package, _, last = name.rpartition(".")
    if not package:
        try:
            return importlib.util.find_spec(name) if name else None
        except (ImportError, ValueError):
            return None
    folders = getattr(_find(package), "submodule_search_locations", None)
    return PathFinder.find_spec(last, list(folders)) if folders else None


def _imports_of(source: bytes, package: str) -> Iterator[str]:
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError, RecursionError, MemoryError):  # importing it will say so
        return
    for node in ast.walk(tree):
        match node:
            case ast.Import(names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module, names, level):
                base = _absolute("." * level + (module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in names))
            case ast.Call(function, [ast.Constant(str(name)), *_]):
                if ast.unparse(function).endswith(("import_module", "__import__")):
                    yield _absolute(name, package)


def _absolute(name: str, package: str) -> str:
    try:
        return importlib.util.resolve_name(name, package)
    except ImportError:
        return ""
