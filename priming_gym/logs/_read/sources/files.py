"""From what the user named, such as a folder, a glob or a compressed file, to plain files."""

import bz2
import glob
import gzip
import importlib
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path, PurePath
from typing import IO, Any

from priming_gym.logs._read.options import ReadOptions
from priming_gym.logs._read.sources.workspace import Workspace

STANDARD_INPUT = "-"

# What lies beside logs, including what a fit writes. Anything else in a folder must be a log.
_NOT_LOGS = (".md", ".toml", ".png", ".pdf", ".html", ".py", ".ipynb", ".sql", ".crc", ".yaml")

_zstd = importlib.import_module(
    "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
)

DAMAGE = (
    EOFError,
    gzip.BadGzipFile,
    lzma.LZMAError,
    zipfile.BadZipFile,
    zlib.error,
    _zstd.ZstdError,
)

_BLOCK = 1 << 20
_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": _zstd.ZstdDecompressor,  # or a skippable frame
    rb"BZh[1-9](1AY|\x17rE8)": bz2.BZ2Decompressor,
    rb"\xfd7zXZ": lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ),
}
_MOST_RATIO, _ALWAYS_ROOM = 500, 64 << 20


def inputs(log: Any) -> list[Any]:
    """Each file, as a `Path`, and each data frame, in order. "-" stays as it is."""
    found: list[Any] = []
    for one in log if isinstance(log, list | tuple) else [log]:
        if isinstance(one, str) and not one:
            raise ValueError("the log's path is empty: name a file, a folder or a glob")
        is_path = isinstance(one, str | os.PathLike) and str(one) != STANDARD_INPUT
        found += _files(Path(one)) if is_path else [one]
    return list({identity(one): one for one in found}.values())


def identity(one: Any) -> Any:
    if isinstance(one, Path):
        return one.resolve()
    return one if isinstance(one, str) else id(one)


def refuse_as_output(out: str | os.PathLike[str], log: Any, options: ReadOptions) -> None:
    """Raise if writing to `out` would destroy a file of the log, under any of its names."""
    if not Path(out).exists():
        return
    for one in inputs(log) + inputs(options.clicks):
        if isinstance(one, Path) and one.exists() and one.samefile(out):
            raise ValueError(
                f"--out {out} is the log itself: choose another name, such as mine.toml"
            )


def may_be_log(inside: PurePath) -> bool:
    """For a file in a folder or an archive. Names that start with "_" are markers, as _SUCCESS."""
    hidden = any(part.startswith((".", "_", "~$")) for part in inside.parts)
    return not (hidden or inside.suffix.lower() in _NOT_LOGS or inside.stem.lower() == "readme")


def natural_order(name: object) -> list[Any]:
    """So that part-9 comes before part-10."""
    pieces = re.split(r"([0-9]+)", str(name))
    return [int(piece) if at % 2 else piece for at, piece in enumerate(pieces)]


def _files(path: Path) -> list[Path]:
    path = path if path.exists() else path.expanduser()
    if path.is_dir():
        found = [one for one in path.rglob("*") if may_be_log(one.relative_to(path))]
        found = [one for one in found if one.is_file()]
        if not found:
            raise ValueError(f"the folder {path} holds no log files")
    elif not path.exists() and re.search(r"[*?[]", str(path)):
        matches = map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
        found = [file for one in matches if may_be_log(Path(one.name)) for file in _files(one)]
        if not found:
            raise ValueError(f"cannot read {path}: no file matches")
    else:
        return [path]
    return sorted(found, key=natural_order)


def room_for(path: Path) -> int:
    """The most bytes that the file may unpack to. Logs shrink to about a tenth."""
    return max(_ALWAYS_ROOM, _MOST_RATIO * path.stat().st_size)


def decompressed(file: IO[bytes], start: bytes) -> Iterator[bytes] | None:
    """None if a file that starts so is not compressed."""
    if start.startswith(b"\x1f\x8b"):
        return blocks(gzip.GzipFile(fileobj=file))
    for signature, decompressor in _DECOMPRESSORS.items():
        if re.match(signature, start):
            return _streams(file, decompressor)
    return None


def _streams(file: IO[bytes], decompressor: Callable[[], Any]) -> Iterator[bytes]:
    """`bz2.open` and `lzma.open` take a damaged stream after the first for the end of the file."""
    data = b""
    while data or (data := file.read(_BLOCK)):
        if not (data := data.lstrip(b"\0")):  # padding
            continue
        stream = decompressor()
        while not stream.eof:
            if stream.needs_input and not (data := data or file.read(_BLOCK)):
                raise EOFError("it ends too soon")
            try:
                block, data = stream.decompress(data, _BLOCK), b""
            except OSError as error:  # how bz2 reports damage
                raise EOFError(str(error)) from None
            yield block
        data = stream.unused_data


def blocks(file: Any) -> Iterator[bytes]:
    return iter(lambda: file.read(_BLOCK), b"")


def saved(content: Iterable[bytes], name: str, work: Workspace, room: int | None = None) -> Path:
    with (path := work.new_file()).open("wb") as copy:
        for block in content:
            copy.write(block)
            if room is not None and copy.tell() > room:
                raise ValueError(
                    f"{name} unpacks to over {_MOST_RATIO} times its size, as blank lines would: "
                    "if it is a log, unpack it first"
                )
    return path
