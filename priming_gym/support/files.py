"""Users' files: telling their encoding, and writing them so that a failure loses nothing."""

import codecs
import contextlib
import os
import re
import uuid
from pathlib import Path


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig" if start.startswith(codecs.BOM_UTF8) else None


def mended(text: str) -> str:
    """Read as Windows-1252 the bytes that UTF-8 decoding with "surrogateescape" left over.

    Raises UnicodeError on a long run of them, which is the mark of another code page.
    """

    def western(run: re.Match[str]) -> str:
        if len(run[0]) > 3:
            raise UnicodeError
        return run[0].encode(errors="surrogateescape").decode("cp1252")

    return text if text.isascii() else re.sub("[\udc80-\udcff]+", western, text)


def write_atomically(path: Path, content: str | bytes) -> None:
    """Readers see the old file or the whole new one, whatever interrupts the write."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
