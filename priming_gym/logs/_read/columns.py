"""Which columns play which role, as far as their names and the flags tell."""

import re
from collections.abc import Sequence

from priming_gym.logs._read.options import ReadOptions

ROLES = ("user", "time", "item", "reward", "date", "impressions", "event", "join_on")

_OBVIOUS = {
    "user": "(user|visitor|customer|viewer|person|member|cookie)(id)?|uid",
    "time": "(event|impression)?(time|timestamp|ts|datetime|date|epoch)(ms|s|utc)?"
    "|(shown|created)at",
    "item": "(item|ad|creative|product|video|article|banner|arm)(id|name)?",
    "reward": "(is|was|has)?(reward|click|clicks|clicked|conversion|converted)",
    "impressions": "(n|num|total)?(impressions|imps|impr)|impressions?count",
    "event": "(event|action|activity|interaction)(type|name)?|type|kind",
    "join_on": "(impression|imp)id",
}
# Tried only when no column has an obvious name.
_LIKELY = {
    "item": "(shown)?(item|ad|creative|product|video|article|banner|arm)(s|ids|list)(shown)?|slate",
    "reward": "(n|num|total)?(clicks|conversions)|clickcount|rewards|clicked(item|ad)(id)?s?",
    "impressions": "(n|num|total)?(views|exposures|shows)|shown|count|n",
    # The reward of a log that records no clicks.
    "amount": "(total|gross|net|order|purchase|transaction)?(revenue|amount|sales|gmv)"
    "(usd|eur|gbp)?|(order|purchase|conversion)value|rating|stars"
    "|(watch|dwell|play)(time|seconds)(ms|s)?",
}
_MAIN_ROLES = ROLES[:4]
_ANY_NAME = re.compile("|".join([*_OBVIOUS.values(), *_LIKELY.values()]))


def key(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold()) or name


def is_obvious(role: str, name: str) -> bool:
    return bool(re.fullmatch(_OBVIOUS[role], key(name)))


def is_amount(name: str) -> bool:
    return bool(re.fullmatch(_LIKELY["amount"], key(name)))


def is_rating(name: str) -> bool:
    """Where one is missing, it was not given, and so is not 0."""
    return bool(re.fullmatch(".*ratings?|stars", key(name)))


def is_report_by_frequency(header: Sequence[str], options: ReadOptions) -> bool:
    """With --user, only if it counts impressions too: a log may carry the other two along."""
    patterns = [
        ".*freq(uency)?(bucket|group|range)?",
        ".*reach|(unique|n|num)(users|people)|uniques",
    ]
    if options.user:
        patterns.append(_OBVIOUS["impressions"])
    has_all = all(any(re.fullmatch(one, key(name)) for name in header) for one in patterns)
    return has_all and not any(is_obvious("user", name) for name in header)


def counts_clicks(name: str) -> bool:
    words = "(is|was|has|n|num|total|ad)?(clicks?|clicked|conversions?|converted)(count)?"
    return bool(re.fullmatch(words, key(name)))


def is_plural(name: str) -> bool:
    return key(name).endswith(("s", "count"))


def named(header: Sequence[str], wanted: object) -> list[int]:
    name = str(wanted).strip()
    exact = [at for at, one in enumerate(header) if one.strip() == name]
    return exact or [at for at, one in enumerate(header) if key(one) == key(name)]


def suggested(header: Sequence[str], role: str, options: ReadOptions) -> list[int]:
    """The columns whose names suggest the role, other than those that a flag has claimed."""
    flags = (getattr(options, other) for other in ROLES)
    claimed = {key(str(name)) for name in flags if name is not None}
    keys = {at: one for at, one in enumerate(map(key, header)) if one not in claimed}
    for patterns in (_OBVIOUS, _LIKELY):
        if found := [at for at in keys if re.fullmatch(patterns.get(role, "(?!)"), keys[at])]:
            return found
    return []


def candidates(header: Sequence[str], role: str, options: ReadOptions) -> list[int]:
    wanted = getattr(options, role)
    return suggested(header, role, options) if wanted is None else named(header, wanted)


def roles_in(row: Sequence[str], options: ReadOptions) -> int:
    """How many of the four main roles the row would fill, if it were the header."""
    flags = {key(str(getattr(options, role))) for role in _MAIN_ROLES}
    names = [name for name in row if key(name) in flags or _ANY_NAME.fullmatch(key(name))]
    return sum(bool(candidates(names, role, options)) for role in _MAIN_ROLES) if names else 0


def is_rate(name: str) -> bool:
    """By whole words, since "generated" and "electronics" hold those letters too."""
    return bool({"ctr", "rate"} & set(_words(name))) or key(name).endswith(("ctr", "rate"))


def is_average(name: str) -> bool:
    """In a row of totals, it is for each impression."""
    return is_rate(name) or bool(re.match("avg|average|mean(?!ing)", key(name)))


def _words(name: str) -> list[str]:
    return [word.lower() for word in re.findall("[A-Z]+(?![a-z])|[A-Z]?[a-z]+", name)]
