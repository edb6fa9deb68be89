"""Unpacking a file whole, or not at all."""

import bz2
import gzip
import importlib
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any

from priming_gym.logs._read.sources.workspace import Workspace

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
