"""What an env or an agent is built from, and finding the user's code behind it."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import cloudpickle

from priming_bench._workers.child import timed
from priming_bench._workers.pool import ProcessDied, WorkerPool, pickled_whole
from priming_bench._workers.sources import digest_of, digest_of_files, loaded_users_modules
from priming_bench._workers.user_code import Code, copy_code, import_factory
from priming_gym.support.checks import shown

_SLOWEST_IMPORT = 60  # seconds beyond the time limit, for a module that imports a large library


@dataclass(frozen=True, eq=False)
class Recipe:
    """`name`, `options` and `digest` decide the results, which are shown under `label`."""

    label: str
    name: str
    options: dict[str, Any] = field(default_factory=dict)
    source: Any = None  # what the user passed, if it was an object
    code: Code | None = None  # the user's modules; build only where they are `running`
    digest: str = ""  # of the source or the code

    @property
    def is_users(self) -> bool:
        return self.source is not None or self.code is not None

    def load(self) -> Any:
        """The user's object, imported if it was given as "module:name"."""
        return self._import() if self.source is None else self.source

    def load_ahead(self) -> None:
        """So that a slow import does not use up a run's time."""
        with timed(grace=_SLOWEST_IMPORT):
            self.load()

    def _import(self) -> Any:
        return import_factory(self.name)


AnyRecipe = TypeVar("AnyRecipe", bound=Recipe)


class Search(NamedTuple):
    """Finds a user's modules, which only the pool's processes import."""

    pool: WorkerPool
    folder: Path | None = None  # of a sweep's grid, which comes before the working directory

    @property
    def is_stored(self) -> bool:
        """A run's key will depend on what is found."""
        return self.folder is not None

    def path(self, name: str) -> Path:
        return Path(self.folder or "", name)

    def with_digest(self, recipe: AnyRecipe) -> AnyRecipe:
        """For a recipe that has a `source`."""
        return replace(recipe, digest=_digest_of_object(recipe.source) if self.is_stored else "")

    def with_code(self, recipe: AnyRecipe) -> AnyRecipe:
        """For a recipe that is named "module:name"."""
        module = recipe.name.partition(":")[0]
        if module == "__main__":  # which no worker can import, so the object itself travels
            source = recipe.load()
            code = Code(recipe.name, self._folders(), {}, _digest_of_object(source))
        else:
            code, source = self.copy(recipe.name, module, recipe.load_ahead)
        return replace(recipe, source=source, code=code, digest=code.digest)

    def copy(self, name: str, module: str, load: Callable[[], Any]) -> tuple[Code, Any]:
        """`copy_code`, in a worker."""
        try:
            return self.pool.call(copy_code, name, self._folders(), module, load, users_code=True)
        except (ProcessDied, TimeoutError) as error:
            raise ValueError(f"cannot load {name!r}: {error}") from None

    def _folders(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(str(one.resolve()) for one in (self.path(""), Path())))


def name_of_callable(function: Any) -> str:
    if not isinstance(function, partial):
        return getattr(function, "__name__", type(function).__name__)
    name = name_of_callable(function.func)
    fixed = ", ".join(f"{key}={shown(value)}" for key, value in function.keywords.items())
    return f"{name}({fixed})" if fixed else name


def _digest_of_object(thing: Any) -> str:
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
