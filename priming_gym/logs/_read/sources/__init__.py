"""Files of every format, and data frames, as tables of text that DuckDB reads."""

import re
import sys
import urllib.parse
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any

import duckdb

from priming_gym.logs._read.sources import files
from priming_gym.logs._read.sources.source import Source, literal
from priming_gym.logs._read.sources.tables import frame_source, parquet_source, sheet_sources
from priming_gym.logs._read.sources.text import EmptyFile, text_source
from priming_gym.logs._read.sources.workspace import Workspace, unreadable

_MOST_NESTING = 3
_SUPPORTED = "CSV, JSON Lines, Parquet or xlsx"
_UNSUPPORTED = {
    rb"%PDF-": "a PDF",
    rb"Obj\x01": "an Avro file",
    rb"ORC[\x00-\x1f]": "an ORC file",
    rb"ARROW1|FEA1|\xff\xff\xff\xff": "an Arrow or Feather file",
    rb"SQLite format": "an SQLite database",
    rb".{8}DUCK.\x00": "a DuckDB database",
    rb"\x89HDF": "an HDF5 file",
    rb"\x80[\x02-\x05]": "a pickle",
    rb"\x93NUMPY": "a NumPy array",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb".{257}ustar": "a tar archive",
    rb"\x04\x22\x4d\x18": "compressed with LZ4",
    rb"\xff\x06\x00\x00sNaPpY": "compressed with Snappy",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "an image",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "XML or HTML",
}


def open_sources(inputs: list[Any], work: Workspace, frame_name: str) -> list[Source]:
    sources = []
    for at, one in enumerate(inputs):
        name = f"{frame_name} {at + 1}" if len(inputs) > 1 else frame_name
        try:
            if isinstance(one, Path):
                name = str(one)
                sources += [_with_partitions(found, one) for found in _open(one, name, work)]
            elif isinstance(one, str):
                name = "standard input"
                copy = files.saved(files.blocks(sys.stdin.buffer), name, work)
                sources += _open(copy, name, work)
            else:
                sources.append(frame_source(one, name, work))
        except EmptyFile:
            if len(inputs) == 1 or (not sources and at == len(inputs) - 1):
                raise
            work.notes.append(f"{name} is empty, and was skipped.")
        except files.DAMAGE as error:
            raise unreadable(name, f"it is damaged ({error}): copy or export it again") from None
        except OSError as error:
            raise unreadable(name, error.strerror or error) from None
        except duckdb.Error as error:
            raise unreadable(name, error) from None
    return sources


def _open(path: Path, name: str, work: Workspace, depth: int = 0, room: int = 0) -> list[Source]:
    """The first bytes tell the format, whatever the file is called."""
    if depth > _MOST_NESTING:
        raise ValueError(f"{name} is an archive of archives: unpack it first")
    with path.open("rb") as file:
        # DuckDB reads a file by its name, and a pipe can be read only once.
        if not path.is_file() or not str(path.resolve()).isprintable():
            return _open(files.saved(files.blocks(file), name, work), name, work, depth)
        start, room = file.read(512), room or files.room_for(path)
        file.seek(0)
        if content := files.decompressed(file, start):
            return _open(files.saved(content, name, work, room), name, work, depth + 1, room)
    if start.startswith(b"PAR1"):
        return [parquet_source(path, name, work)]
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return sheet_sources(path, name, work)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        try:
            return _open_zip(path, name, work, depth, room)
        except RuntimeError as error:  # a password, or a rare kind of compression
            raise unreadable(name, f"{error}: unpack it first") from None
    for signature, kind in _UNSUPPORTED.items():
        if re.match(signature, start, re.DOTALL):
            raise ValueError(f"{name} is {kind}, which is not supported: save it as {_SUPPORTED}")
    return [text_source(path, name, work)]


def _open_zip(path: Path, name: str, work: Workspace, depth: int, room: int) -> list[Source]:
    sources = []
    with zipfile.ZipFile(path) as archive:
        members = sorted(archive.namelist(), key=files.natural_order)
        if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(members):
            if (broken := archive.testzip()) is not None:  # which calamine would not notice
                raise zipfile.BadZipFile(f"a bad checksum for {broken}")
            return sheet_sources(path, name, work)
        for member in members:
            if not member.endswith("/") and files.may_be_log(PurePosixPath(member)):
                with archive.open(member) as file:
                    saved = files.saved(files.blocks(file), name, work, room)
                found = _open(saved, f"{name}/{member}", work, depth + 1, room)
                sources += [_with_partitions(one, PurePosixPath(member)) for one in found]
    if not sources:
        raise ValueError(f"the archive {name} holds no log files")
    return sources


def _with_partitions(source: Source, path: Path | PurePosixPath) -> Source:
    """A folder such as date=2024-01-31 is a column that the files inside it leave out."""
    pairs = (urllib.parse.unquote(part).partition("=") for part in path.parent.parts)
    added = {name: value for name, equals, value in pairs if equals and name not in source.header}
    if not added:
        return source
    values = [value.replace("__HIVE_DEFAULT_PARTITION__", "") for value in added.values()]
    cells = dict(zip(added, map(literal, values), strict=True))
    return source.with_columns(cells, lambda _: values)
