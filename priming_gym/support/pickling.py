"""Pickles as versioned dicts, which do not depend on where a state's named tuples are defined."""

import functools
import importlib
import inspect
from typing import Any, ClassVar, get_args

from priming_gym.support.checks import too_new

FORMAT_VERSION = 1  # releases up to 0.3.0 pickled bare attributes, with no version


class Versioned:
    """An attribute that the class annotates as a named tuple is stored by its fields' names."""

    _old_pickles: ClassVar[str]  # the module whose `upgrade(instance)` mends an older pickle

    def _attributes_to_pickle(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), functools.cached_property)
        }

    def _after_unpickling(self) -> None:
        """Rebuild what `_attributes_to_pickle` left out."""

    def __getstate__(self) -> dict[str, Any]:
        attributes = _as_dicts(type(self), self._attributes_to_pickle())
        return {"format_version": FORMAT_VERSION, "attributes": attributes}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.keys() != {"format_version", "attributes"}:
            vars(self).update(state)
            importlib.import_module(self._old_pickles).upgrade(self)
        elif state["format_version"] > FORMAT_VERSION:
            raise too_new("this pickle", state["format_version"], FORMAT_VERSION)
        else:
            vars(self).update(_as_tuples(type(self), state["attributes"]))
        self._after_unpickling()


def _as_dicts(owner: type, fields: dict[str, Any]) -> dict[str, Any]:
    converted = dict(fields)
    for name, kind in _tuple_fields(owner):
        if type(fields.get(name)) is kind:
            converted[name] = _as_dicts(kind, fields[name]._asdict())
    return converted


def _as_tuples(owner: type, fields: dict[str, Any]) -> dict[str, Any]:
    converted = dict(fields)
    for name, kind in _tuple_fields(owner):
        if isinstance(value := fields.get(name), dict) and _has_fields_of(kind, value):
            converted[name] = kind(**_as_tuples(kind, value))
    return converted


def _has_fields_of(kind: Any, stored: dict[str, Any]) -> bool:
    """It may lack those that have a default, which a later release can have added."""
    return {*kind._fields} - {*kind._field_defaults} <= stored.keys() <= {*kind._fields}


def _tuple_fields(owner: type) -> list[tuple[str, Any]]:
    """The name and the class of each that is annotated as a named tuple, or as one of several."""
    return [
        (name, kind)
        for base in owner.__mro__
        for name, hint in inspect.get_annotations(base).items()
        for kind in (hint, *get_args(hint))
        if hasattr(kind, "_fields")
    ]
