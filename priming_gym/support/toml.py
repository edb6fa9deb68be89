"""Reading versioned TOML files, however an editor saved them."""

import tomllib
from pathlib import Path
from typing import Any

from priming_gym.support.checks import MAX_SEED, too_new, whole_number
from priming_gym.support.files import marked_encoding, mended
from priming_gym.support.forms import check_depth, too_deep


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
    version = whole_number(f"format_version in {path}", table.pop("format_version", 1), 1, MAX_SEED)
    if version > newest_version:
        raise too_new(path, version, newest_version)
    return table


def _decode(data: bytes) -> str:
    if encoding := marked_encoding(data):
        return data.decode(encoding)
    return mended(data.decode(errors="surrogateescape"))
