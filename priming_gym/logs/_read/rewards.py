"""Rewards and counts, as people write them."""

import math
import re

MISSING = ("", "null", "\\n", "nan", "none", "na", "n/a", "#n/a")

_YES = ("true", "yes", "t", "y", "wahr", "ja", "vrai", "oui")
_NO = ("false", "no", "f", "n", "falsch", "nein", "faux", "non")


def reward_in(text: str) -> float:
    """NaN if there is none."""
    if text.lower() in _YES + _NO:
        return float(text.lower() in _YES)
    try:
        value = float(text.replace(",", ".").removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def count_in(text: str) -> float:
    """In a count, 1,234 is a thousand and more."""
    is_grouped = re.fullmatch(r"[1-9]\d{0,2}([,. ']\d{3})+", text) and not text.endswith(".000")
    return reward_in(re.sub(r"\D", "", text) if is_grouped else text)
