"""Finding fonts for users' names, and keeping names apart when no font has their letters."""

import functools
import re
import warnings
import zlib
from pathlib import Path
from typing import NamedTuple

import matplotlib
from matplotlib import font_manager, ft2font

from priming_gym.support.checks import JOINERS

NO_FONT = "Words that no installed font can draw are shown as <codes>."

_MOST_CODE_POINTS = 3  # in a row; a longer word gets a checksum, to leave room for the plot
_BUNDLED = Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf")


class Font(NamedTuple):
    name: str
    path: str


def fonts_for(text: str) -> list[Font]:
    """Matplotlib's DejaVu Sans, then the installed fonts that have the letters which it lacks."""
    fonts = [_font_with(letter) for letter in "a" + text]
    return list(dict.fromkeys(font for font in fonts if font))


def font_runs(text: str) -> list[tuple[str, Font]]:
    """`drawable(text)` in pieces with a font for each, for Pillow, which uses one at a time."""
    pieces: list[tuple[str, Font]] = []
    for letter in drawable(text):
        if pieces and (letter in JOINERS or _font_with(letter) == pieces[-1][1]):
            pieces[-1] = (pieces[-1][0] + letter, pieces[-1][1])
        else:
            pieces.append((letter, fonts_for(letter)[-1]))
    return pieces


def drawable(text: str) -> str:
    """`text`, with a warning and a code in place of each word that no font can draw."""
    drawn = re.sub(r"[^\0-\x7f]+", lambda word: _spelled(word[0]), text)
    if drawn != text:
        warnings.warn(
            f"{NO_FONT} Install a font for them, such as Noto Sans CJK for Chinese and Japanese.",
            stacklevel=1,
        )
    return drawn


def _spelled(word: str) -> str:
    if all(map(_font_with, word)):
        return word
    points = " ".join(f"{ord(letter):X}" for letter in word)
    if len(word) > _MOST_CODE_POINTS:
        points = f"#{zlib.crc32(points.encode()):08x}"
    return f"<{points}>"


@functools.cache
def _font_with(letter: str) -> Font | None:
    if letter.isascii() or letter in JOINERS or ord(letter) in _letters_of(str(_BUNDLED)):
        return Font("DejaVu Sans", str(_BUNDLED))
    return next((font for font in _installed() if ord(letter) in _letters_of(font.path)), None)


@functools.cache
def _installed() -> list[Font]:
    """Plain, upright fonts first. Matplotlib's own list misses those installed lately."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {entry.fname for entry in manager.ttflist}:
        try:
            manager.addfont(path)
        except (OSError, RuntimeError, ValueError):  # damaged, or bitmaps only
            continue
    entries = sorted(
        manager.ttflist,
        key=lambda one: (
            one.style != "normal",
            one.weight not in (400, "normal", "regular"),
            "Sans" not in one.name,
            one.name,
        ),
    )
    # A last-resort font has every letter, as a box.
    usable = [one for one in entries if "LastResort" not in one.name.replace(" ", "")]
    return [Font(entry.name, entry.fname) for entry in usable]


@functools.cache
def _letters_of(path: str) -> frozenset[int]:
    try:
        return frozenset(ft2font.FT2Font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()
