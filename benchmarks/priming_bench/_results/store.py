"""Results on disk: JSON files that each hold a format version and a list of records.

A long argument stands once, and records name it: `{"same_as": NAME}`. A comparison's file holds
those under `long_arguments`; a sweep's are files of their own.
"""

import functools
import json
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from priming_bench._results.formats import FORMAT_VERSION, fault_in
from priming_bench._results.record import Record, natural_order
from priming_bench._results.results import Results
from priming_bench._results.sharing import LONG_FOLDER, LongArguments, Sharing
from priming_gym.support.checks import too_new
from priming_gym.support.files import is_replaceable, write_atomically
from priming_gym.support.forms import check_depth

COMPARISON_FILE, RUNS_FOLDER = "results.json", "runs"

_RECORDS_OPEN, _RECORDS_CLOSE = ', "records": [\n', "]}\n"
_OUR_RESULTS = re.compile(rb'\{"format_version": \d+, "(long_arguments"|records": \[\{"scenario")')
_label_order = functools.lru_cache(maxsize=1024)(natural_order)  # many runs share a label


class DamagedFile(ValueError):
    pass


class RunStore:
    """A folder with a file for each run."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._long, self._reader = folder, LongArguments(), _Reader()
        self._written: set[str] = set()

    def get(self, key: str) -> Record | None:
        try:
            return self._reader.read(self._path(key))[0]
        except (FileNotFoundError, DamagedFile):
            return None

    def put(self, key: str, record: Record) -> None:
        stored = _shortened(record, self._long)
        for name in self._long.texts.keys() - self._written:
            write_atomically(self._folder / name, self._long.texts[name])
            self._written.add(name)
        write_atomically(self._path(key), _lines([stored], {}))

    def _path(self, key: str) -> Path:
        return self._folder / RUNS_FOLDER / f"{key}.json"


def write_records(path: Path, records: Sequence[Record]) -> None:
    long = LongArguments()
    write_atomically(path, _lines([_shortened(record, long) for record in records], long.texts))


def is_our_results(start: bytes) -> bool:
    return bool(_OUR_RESULTS.match(start))


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Everything that `compare`, `sweep` or `reproduce` stored in `folder`."""
    root, reader, sharing, records = Path(folder), _Reader(), Sharing(), list[Record]()
    runs = sorted((root / RUNS_FOLDER).glob("*.json"))
    for path in filter(Path.is_file, [root, root / COMPARISON_FILE, *runs]):
        try:
            records += reader.read(path, sharing)
        except DamagedFile:
            named_by_us = re.fullmatch("[0-9a-f]{32}", path.stem)
            if named_by_us or not runs or is_replaceable(path, is_our_results):
                raise  # and otherwise it is a user's own file, beside a sweep's
    if not records:
        raise ValueError(f"no results in {root}: give the --out folder of a compare or a sweep")
    return Results(sorted(records, key=_order))


def _order(record: Record) -> tuple[Any, ...]:
    size = record["arguments"]["horizon"] or 0, record.get("audience", {}).get("impressions", 0)
    return _label_order(record["scenario"]), size, record["seed"], _label_order(record["agent"])


def _shortened(record: Record, long: LongArguments) -> Record:
    names = {key: name for key, one in record["arguments"].items() if (name := long.name_of(one))}
    if not names:
        return record
    references = {key: {"same_as": name} for key, name in names.items()}
    return record | {"arguments": record["arguments"] | references}


def _lines(records: Sequence[Record], long: dict[str, str]) -> Iterator[str]:
    """A record on each line, so that neither writing nor reading holds the whole text."""
    table = ", ".join(f'"{name}": {text}' for name, text in long.items())
    yield f'{{"format_version": {FORMAT_VERSION}, "long_arguments": {{{table}}}{_RECORDS_OPEN}'
    for number, record in enumerate(records, start=1):
        yield json.dumps(record, allow_nan=False) + ("\n" if number == len(records) else ",\n")
    yield _RECORDS_CLOSE


class _Reader:
    """The records that it reads share their arguments."""

    def __init__(self) -> None:
        self._long: dict[str, Any] = {}
        self._arguments: dict[str, dict[str, Any]] = {}

    def read(self, path: Path, sharing: Sharing | None = None) -> list[Record]:
        try:
            content, stored = _parse(path)
            if (version := int(content["format_version"])) <= FORMAT_VERSION:
                check_depth(str(path), long := content.get("long_arguments", {}))
                self._long |= long
                records = (self._whole(record, path) for record in stored)
                if found := [sharing.compact(one) if sharing else one for one in records]:
                    return found
                raise ValueError
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            fault = f" ({error})" if isinstance(error, DamagedFile) else " or holds no results"
            raise DamagedFile(
                f"{path} is damaged{fault}: remove it, or run its command again"
            ) from None
        raise too_new(path, version, FORMAT_VERSION)

    def _whole(self, record: Record, path: Path) -> Record:
        if fault := fault_in(record):
            raise DamagedFile(fault)
        if (text := json.dumps(record["arguments"])) not in self._arguments:
            self._arguments[text] = {
                key: self._long_value(value["same_as"], path) if _is_reference(value) else value
                for key, value in record["arguments"].items()
            }
        return record | {"arguments": self._arguments[text]}

    def _long_value(self, name: str, path: Path) -> Any:
        if name not in self._long:
            file = path.absolute().parent.parent / LONG_FOLDER / Path(name).name
            try:
                check_depth(str(file), value := json.loads(file.read_bytes()))
                self._long[name] = value
            except (OSError, ValueError, RecursionError):
                raise DamagedFile(f"cannot read {file}, which it needs") from None
        return self._long[name]


def _is_reference(value: Any) -> bool:
    return isinstance(value, dict) and list(value) == ["same_as"]


def _parse(path: Path) -> tuple[dict[str, Any], Iterator[Record]]:
    """Line by line if the file is as `_lines` wrote it; any other JSON is read whole."""
    with path.open("rb") as file:
        first = file.readline()
        if not (is_our_results(first) and first.rstrip().endswith(_RECORDS_OPEN.rstrip().encode())):
            content = json.loads(first + file.read())
            return content, iter(content.get("records", []))
    return json.loads(first + _RECORDS_CLOSE.encode()), _records_by_line(path)


def _records_by_line(path: Path) -> Iterator[Record]:
    with path.open("rb") as file:
        file.readline()
        for line in file:
            if line.strip() == _RECORDS_CLOSE.strip().encode():
                return
            yield json.loads(line.rstrip().removesuffix(b","))
    raise DamagedFile("it is cut short")
