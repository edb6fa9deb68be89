"""Rewards and counts, as people write them."""

import math
import re
from collections.abc import Iterator

from priming_gym.logs._read.times import LARGEST

MISSING = ("", "null", "\\n", "nan", "none", "na", "n/a", "#n/a")

_YES = ("true", "yes", "t", "y", "wahr", "ja", "vrai", "oui")
_NO = ("false", "no", "f", "n", "falsch", "nein", "faux", "non")
_CURRENCY = re.compile(r"[A-Z]{0,2}[$£¥₠-⃀]|^[A-Z]{3}\s|\s[A-Z]{3}$|USD|EUR|GBP|kr\.?|zł|Kč")
_PLAIN = re.compile(r"\d{1,15}(\.(\d\d?|\d{4,}))?")
# By decimal mark: a number that may have its thousands marked, or its lakhs as in India.
_WRITTEN = {
    mark: re.compile(
        rf"-?(\d*|[1-9]\d{{0,2}}([{other}'\u2019\s])(\d{{2,3}}\2)*\d{{3}})([{mark}]\d+)?"
    )
    for mark, other in (".,", ",.")
}


def reward_in(text: str, mark: str | None = None) -> float:
    """NaN if there is none. `mark` is the decimal mark, should the text leave that open."""
    if text.lower() in _YES + _NO:
        return float(text.lower() in _YES)
    if readings := _readings(text):
        return readings.get(mark or ".", next(iter(readings.values())))
    try:
        value = float(text.replace(",", ".").removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return math.nan
    return value if abs(value) < LARGEST else math.nan


def count_in(text: str) -> float:
    """In a count, 1,234 is a thousand and more."""
    is_grouped = re.fullmatch(r"[1-9]\d{0,2}([,. ']\d{3})+", text) and not text.endswith(".000")
    return reward_in(re.sub(r"\D", "", text) if is_grouped else text)


def decimal_mark(texts: list[str]) -> str | None:
    """The one that the values show, if they agree."""
    marks = {mark for found in map(_readings, texts) if len(found) == 1 for mark in found}
    return marks.pop() if len(marks) == 1 else None


def doubts(texts: list[str], mark: str | None) -> Iterator[tuple[int, str]]:
    """The places of values that cannot be taken at their word, and why."""
    first = None
    for at, text in enumerate(texts):
        if not mark and len(set(_readings(text).values())) > 1:
            yield at, "has a decimal or a thousands mark: settle it with --decimal '.' or ','"
        if (sign := _CURRENCY.search(text)) and _readings(text):
            first = first or sign[0].strip()
            if sign[0].strip() != first:
                yield at, f"is not in {first!r}, as others are: give all in one currency"


def _readings(text: str) -> dict[str, float]:
    """The number under each decimal mark that the text allows."""
    if _PLAIN.fullmatch(text):  # most are, and amounts have many distinct values
        return {".": float(text)} if "." in text else dict.fromkeys(".,", float(text))
    number, found = _CURRENCY.sub("", text, count=1).strip(), {}
    if number[:1] + number[-1:] == "()":  # an accountant's minus
        number = "-" + number[1:-1].strip()
    for mark, written in _WRITTEN.items():
        if number.strip("-") and written.fullmatch(number):
            found[mark] = float(re.sub(rf"[^-\d{mark}]", "", number).replace(",", "."))
    return found if all(abs(one) < LARGEST for one in found.values()) else {}
