"""Any text file as DuckDB needs it: in UTF-8, with one kind of line ending."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from priming_gym.logs._read.sources.workspace import Workspace
from priming_gym.support.files import LEFT_OVER, as_western, marked_encoding

# Bytes of an unknown code page become these private characters, and are an error only in a
# column that the fit uses.
_FIRST_STAND_IN = 0x10FF00
UNDECODED = f"[{chr(_FIRST_STAND_IN + 0x80)}-{chr(_FIRST_STAND_IN + 0xFF)}]"

_BLOCK = 1 << 22
_CONTROL_BYTES = bytes([*range(1, 9), *range(14, 26)])
_MOST_EMPTY = 2_000_000  # lines, if they are also nine in ten
_BINARY_SHARE = 0.02  # of control bytes; random data have 8%


@dataclass
class Text:
    path: Path
    lines: int = 0
    empty_lines: Any = ()  # numbered from 1
    has_space_before_quote: bool = False
    notes: list[str] = field(default_factory=list)


def as_utf8(path: Path, name: str, work: Workspace) -> Text:
    """The file itself where it will do, and otherwise a copy."""
    with path.open("rb") as file:
        start = file.read(4096)
    known = marked_encoding(start) or work.options.encoding
    controls = len(start) - len(start.translate(None, _CONTROL_BYTES))
    if not known and controls > 1 + _BINARY_SHARE * len(start):
        raise ValueError(
            f"{name} is in a binary format that is not supported: save it as CSV, or, if it is "
            "text, name its encoding with --encoding"
        )
    if known in (None, "utf-8-sig") and (text := _surveyed(path, name)):
        return text
    try:
        copy, is_legacy = _recoded(path, known, work.new_file())
    except UnicodeError:
        raise not_text(name, work.options.encoding) from None
    text = _surveyed(copy, name)
    assert text is not None
    if is_legacy:
        text.notes.append("Not UTF-8, so read as Windows-1252; --encoding sets another.")
    return text


def not_text(name: str, encoding: str | None) -> ValueError:
    tried = encoding or "UTF-8, UTF-16 or Windows-1252"
    return ValueError(
        f"{name} is not {tried} text: name its encoding with --encoding, such as gbk (Chinese), "
        "cp932 (Japanese), cp949 (Korean) or cp1251 (Cyrillic)"
    )


def _surveyed(path: Path, name: str) -> Text | None:
    """None if DuckDB cannot read the file as it is."""
    text, empty, returns, pairs, newlines = Text(path), [np.zeros(0, np.int64)], 0, 0, 0
    with path.open("rb") as file:
        while block := file.read(_BLOCK) + file.readline(_BLOCK):
            if b"\0" in block or not _is_utf8(block):
                return None
            if not block.endswith(b"\n") and file.peek(1):
                block += file.readline()
            codes = np.frombuffer(block, np.uint8)
            ends = np.flatnonzero(codes == ord("\n"))
            lengths = np.diff(ends, prepend=-1) - 1
            if b"\r" in block:
                after_return = (codes[ends - 1] == ord("\r")) & (lengths > 0)
                returns, pairs = returns + block.count(b"\r"), pairs + int(after_return.sum())
                lengths -= after_return
            empty.append(newlines + 1 + np.flatnonzero(lengths == 0))
            newlines += len(ends)
            if sum(map(len, empty)) > max(_MOST_EMPTY, 0.9 * newlines):
                raise ValueError(f"{name} has millions of blank lines: remove them")
            if returns and not returns == pairs == newlines:
                return None
            text.lines = newlines + (not block.endswith(b"\n"))
            if b'"' in block and re.search(rb' "(?<=[,;\t|\n ] ")', b"\n" + block):
                text.has_space_before_quote = True
    text.empty_lines = np.concatenate(empty)
    return text


def _is_utf8(block: bytes) -> bool:
    try:
        block.isascii() or block.decode()
    except UnicodeDecodeError as error:
        return error.reason == "unexpected end of data" and len(block) == 2 * _BLOCK
    return True


def _recoded(path: Path, encoding: str | None, copy: Path) -> tuple[Path, bool]:
    """Also says whether any bytes were read as Windows-1252."""
    is_legacy = False

    def western(run: re.Match[str]) -> str:
        nonlocal is_legacy
        try:
            text, is_legacy = as_western(run), True
        except UnicodeError:
            return "".join(chr(_FIRST_STAND_IN + ord(one) % 256) for one in run[0])
        return text

    errors = None if encoding else "surrogateescape"
    with (
        path.open(encoding=encoding or "utf-8", errors=errors) as file,
        copy.open("w", encoding="utf-8", newline="\n") as out,
    ):
        while block := file.read(_BLOCK) + file.readline():
            block = block.replace("\0", "")
            out.write(block if block.isascii() else LEFT_OVER.sub(western, block))
    return copy, is_legacy
