"""Reading versioned TOML files, however an editor saved them."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from priming_gym._checks import MAX_SEED, whole_number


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
    version = whole_number(f"format_version in {path}", table.pop("format_version", 1), 1, MAX_SEED)
    if version > newest_version:
        raise ValueError(
            f"{path} has format_version {version}, but this release reads up to version "
            f"{newest_version}: upgrade priming-gym"
        )
    return table


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252")
