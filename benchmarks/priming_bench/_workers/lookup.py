"""Finding a user's code by name, and what stands for it in a run's key."""

import pickle
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from priming_bench._workers.child import timed
from priming_bench._workers.pool import ProcessDied, WorkerPool, pickled_whole
from priming_bench._workers.sources import digest_of, digest_of_files, loaded_users_modules
from priming_bench._workers.user_code import Code, copy_code

_SLOWEST_IMPORT = 60  # seconds beyond the time limit, for a module that imports a large library


class Search(NamedTuple):
    """Modules are looked for in `folders`, and are imported only by the pool's processes."""

    folders: tuple[str, ...]
    pool: WorkerPool
    is_stored: bool  # a run's key will depend on what is found

    @classmethod
    def of(cls, pool: WorkerPool, folder: Path | None) -> "Search":
        """`folder` is that of a sweep's grid. The working directory comes after it."""
        paths = (folder or Path(), Path())
        return cls(tuple(dict.fromkeys(str(one.resolve()) for one in paths)), pool, bool(folder))

    def copy(self, name: str, module: str, load: Callable[[], Any]) -> tuple[Code, Any]:
        try:
            return self.pool.call(copy_code, name, self.folders, module, load, users_code=True)
        except (ProcessDied, TimeoutError) as error:
            raise ValueError(f"cannot load {name!r}: {error}") from None

    def find(self, name: str, load: Callable[[str], Any]) -> tuple[Code, Any]:
        """The code of "module:name", and None or, if no file holds it, the thing itself."""
        if (module := name.partition(":")[0]) != "__main__":
            return self.copy(name, module, partial(check_import, load, name))
        found = load(name)
        return Code(name, self.folders, {}, digest_of_object(found)), found


def check_import(load: Callable[[str], Any], name: str) -> None:
    with timed(grace=_SLOWEST_IMPORT):
        load(name)


def digest_of_object(thing: Any) -> str:
    """Of its pickle, code included, and of the user's modules, which it may import when it runs."""
    try:
        packed = pickled_whole(thing)
    except (pickle.PicklingError, TypeError) as error:
        raise ValueError(
            f"cannot tell whether stored runs were made with {thing!r} ({error}): "
            "put it in a module, and name it as module:name"
        ) from None
    # cloudpickle tags each class with a random id, which would make every new process a change.
    for tag in list(getattr(cloudpickle.cloudpickle, "_DYNAMIC_CLASS_TRACKER_BY_ID", ())):
        packed = packed.replace(tag.encode(), b"")
    return digest_of(packed + digest_of_files(loaded_users_modules()).encode())
