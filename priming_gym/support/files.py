"""Users' files: reading them however an editor saved them, and writing so as to lose nothing."""

import codecs
import contextlib
import os
import re
import tomllib
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from priming_gym.support.checks import MAX_SEED, flag, too_new, whole_number
from priming_gym.support.forms import check_depth, too_deep

_ENOUGH_TO_RECOGNISE = 1 << 16  # bytes from the start of a file

LEFT_OVER = re.compile("[\udc80-\udcff]+")
_PUNCTUATION = b"\x80\x84\x85\x91\x92\x93\x94\x96\x97\x99\xa0\xab\xae\xbb".decode("cp1252")
_SELDOM_WESTERN = re.compile(b"[\x82\x83\x86-\x89\x98]".decode("cp1252"))  # but common in CP932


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
    """Read as Windows-1252 the bytes that UTF-8 decoding with "surrogateescape" left over."""
    return text if text.isascii() else LEFT_OVER.sub(as_western, text)


def as_western(run: re.Match[str]) -> str:
    """Raises UnicodeError if these bytes are rather of another code page, such as GBK or CP932.

    In Western text they come alone, or as two or three letters inside a word.
    """
    text = run[0].encode(errors="surrogateescape").decode("cp1252")
    start, end = run.span()
    word = run.string[max(start - 1, 0) : start] + text + run.string[end : end + 1]
    is_in_a_word = text.strip(_PUNCTUATION).isalpha() and re.search("[A-Za-z]", word)
    is_alone = len(text.strip(_PUNCTUATION)) < 2
    if len(text) > 3 or _SELDOM_WESTERN.search(text) or not (is_alone or is_in_a_word):
        raise UnicodeError
    return text


def legible(name: str | os.PathLike[str]) -> str:
    r"""A file's name as text that can be stored: a byte that is not UTF-8 is written as \xe9."""
    return re.sub("[\udc80-\udcff]", lambda byte: f"\\x{ord(byte[0]) - 0xDC00:x}", os.fspath(name))


def check_writable(
    paths: Iterable[Path], is_ours: Callable[[bytes], object], overwrite: bool = False
) -> None:
    """Find out before the work that `paths` cannot be written, or would replace a user's file.

    `is_ours` is shown the start of each file that exists, with Unix line ends, and says whether
    priming-gym wrote it. The content decides, so a folder can be copied or renamed and needs no
    list of its files.
    """
    overwrite, theirs = flag("overwrite", overwrite), []
    for path in paths:
        folder = next(one for one in path.absolute().parents if os.path.lexists(one))
        if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
            raise ValueError(f"cannot write {path}: {folder} is not a writable folder")
        if path.exists() and not path.is_file():
            raise ValueError(f"cannot write {path}, which is not a file: choose another name")
        if not (overwrite or is_replaceable(path, is_ours)):
            theirs.append(str(path))
    if theirs:
        raise ValueError(
            f"this would replace {', '.join(theirs)}, which priming-gym did not write: "
            "choose another --out, or add --overwrite (overwrite=True in Python)"
        )


def is_replaceable(path: Path, is_ours: Callable[[bytes], object]) -> bool:
    """Nothing of the user's is lost: the file is absent, empty or ours."""
    try:
        with path.open("rb") as file:
            start = file.read(_ENOUGH_TO_RECOGNISE)
    except OSError as error:
        return isinstance(error, FileNotFoundError)
    if b"\0" not in start:  # text, whose line ends git may have changed
        start = re.sub(rb"\r+\n", b"\n", start)
    return not start or bool(is_ours(start))


def write_atomically(path: Path, content: str | bytes | Iterable[str]) -> None:
    """Readers see the old file or the whole new one, whatever interrupts the write."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            for part in [content] if isinstance(content, str | bytes) else content:
                file.write(part.encode(errors="replace") if isinstance(part, str) else part)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def read_toml(path: Path, newest_version: int) -> dict[str, Any]:
    """The file's keys, less `format_version` (1 when absent), which must not be too new."""
    try:
        table = tomllib.loads(_decode(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise ValueError(f"{path} is not text in a known encoding: save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    except RecursionError:
        raise too_deep(str(path)) from None
    check_depth(str(path), table)
    if not table:
        raise ValueError(f"{path} is empty: write its settings in it, or save it again")
    checked_version(path, table.pop("format_version", 1), newest_version)
    return table


def checked_version(source: object, version: Any, newest_version: int) -> int:
    version = whole_number(f"format_version in {source}", version, 1, MAX_SEED)
    if version > newest_version:
        raise too_new(source, version, newest_version)
    return version


def _decode(data: bytes) -> str:
    if encoding := marked_encoding(data):
        return data.decode(encoding)
    return mended(data.decode(errors="surrogateescape"))
