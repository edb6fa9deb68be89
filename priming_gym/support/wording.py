"""Numbers as people say them."""

import itertools
import math
from collections.abc import Iterable

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth")


def ordinal(place: int) -> str:
    """With its article.

    >>> [ordinal(place) for place in (2, 8, 11, 22)]
    ['a second', 'an eighth', 'an 11th', 'a 22nd']
    """
    word = _ORDINALS[place - 1] if place <= len(_ORDINALS) else nth(place)
    return f"{'an' if word[0] in 'e8' or place in (11, 18) else 'a'} {word}"


def nth(place: int) -> str:
    endings = {} if place // 10 % 10 == 1 else {1: "st", 2: "nd", 3: "rd"}
    return f"{place}{endings.get(place % 10, 'th')}"


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def ranges(numbers: Iterable[int]) -> str:
    """
    >>> ranges([0, 3, 4, 5])
    '0 or 3 to 5'
    """
    runs = itertools.groupby(enumerate(numbers), lambda one: one[1] - one[0])
    ends = [[number for _, number in run] for _, run in runs]
    texts = [str(run[0]) if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in ends]
    return " or ".join([", ".join(texts[:-1]), texts[-1]] if len(texts) > 1 else texts)


def percent_within(value: float, low: float, high: float) -> str:
    """With a decimal if rounding would make an end read 100%.

    >>> percent_within(0.35, 0.24, 0.5), percent_within(0.98, 0.96, 0.998)
    ('35% (24 to 50%)', '98.0% (96.0 to 99.8%)')
    """
    places = int(any(round(100 * end) == 100 and end != 1 for end in (low, high)))
    return f"{value:,.{places}%} ({100 * low:,.{places}f} to {high:,.{places}%})"


def amount(value: float, digits: int = 3) -> str:
    """To significant digits, with no exponent.

    >>> amount(0.001234), amount(3.0), amount(12345.6)
    ('0.00123', '3.00', '12,346')
    """
    whole = math.floor(math.log10(abs(value))) + 1 if value else 1
    return f"{value:,.{max(digits - whole, 0)}f}"
