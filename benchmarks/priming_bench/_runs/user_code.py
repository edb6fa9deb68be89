"""Finding a user's `module:factory`, and noticing when its source has changed."""

import hashlib
import importlib
import importlib.util
import modulefinder
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from priming_gym.support.checks import unknown

_OURS = ["priming_gym", "priming_agents", "priming_bench"]
_IMPORTED_DIGESTS: dict[str, str] = {}


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def local_modules(name: str, folders: Sequence[str]) -> dict[str, Path]:
    """The files in `folders` that the `module:factory` imports, however indirectly."""
    finder = modulefinder.ModuleFinder(list(folders), excludes=_OURS)
    try:
        finder.import_hook(name.partition(":")[0])
    except (ImportError, AttributeError, SyntaxError):  # installed, a namespace package, or broken
        return {}
    files = {key: getattr(module, "__file__", None) for key, module in finder.modules.items()}
    return {key: Path(file) for key, file in sorted(files.items()) if file}


def source_digest(name: str, folders: Sequence[str]) -> str:
    """Of the local files behind the factory, or else of its own module's file."""
    files = list(local_modules(name, folders).values())
    if not files:
        import_factory(name, folders, "")
        files = [Path(getattr(sys.modules[name.partition(":")[0]], "__file__", None) or "")]
    return digest_of(b"".join(file.read_bytes() for file in files if file.is_file()))


def import_factory(name: str, folders: Sequence[str], digest: str) -> Any:
    """A notebook or a reused worker may hold older code than `digest`; that is imported anew."""
    module_name, _, attribute = name.partition(":")
    if _IMPORTED_DIGESTS.get(module_name) != digest or module_name not in sys.modules:
        sys.path[:] = [*folders, *(entry for entry in sys.path if entry not in folders)]
        importlib.invalidate_caches()
        if module_name in _IMPORTED_DIGESTS:
            _forget(local_modules(name, folders))
        _IMPORTED_DIGESTS[module_name] = digest
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise ValueError(
            f"cannot import {module_name!r} for the agent {name!r} ({type(error).__name__}: "
            f"{error}). The module must be installed, or be in the working directory"
        ) from error
    if not callable(factory := getattr(module, attribute, None)):
        public = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise unknown(f"factory in {module_name}", attribute, public)
    return factory


def _forget(modules: dict[str, Path]) -> None:
    for name, file in modules.items():
        sys.modules.pop(name, None)
        # Python's bytecode cache misses an edit made within the same second.
        Path(importlib.util.cache_from_source(str(file))).unlink(missing_ok=True)
