"""Which column is the user, the time, the item and the reward."""

import re
from collections.abc import Sequence

from priming_gym.logs._read.options import ReadOptions
from priming_gym.support.checks import shown

_OBVIOUS = {
    "user": "(user|visitor|customer|viewer|person|member|cookie)(id)?|uid",
    "time": "(event|impression)?(time|timestamp|ts|datetime|date|epoch)(ms|s|utc)?"
    "|(shown|created)at",
    "item": "(item|ad|creative|product|video|article|banner|arm)(id|name)?",
    "reward": "(is|was|has)?(reward|click|clicks|clicked|conversion|converted)",
}


def matches(header: Sequence[str], options: ReadOptions) -> dict[str, list[int]]:
    """For each role, the columns that its flag names, or else that have an obvious name."""
    names = [name.strip() for name in header]
    keys = [_key(name) for name in names]
    found = {}
    for role, obvious in _OBVIOUS.items():
        if (wanted := getattr(options, role)) is not None:
            exact = [at for at, name in enumerate(names) if name == str(wanted).strip()]
            found[role] = exact or [at for at, key in enumerate(keys) if key == _key(str(wanted))]
        elif not (role == "time" and options.file_order):
            found[role] = [at for at, key in enumerate(keys) if re.fullmatch(obvious, key)]
    return found


def choose(header: Sequence[str], options: ReadOptions, where: str) -> dict[str, int]:
    """Each role's column. "time" is left out if there is none."""
    names, chosen = [name.strip() for name in header], {}
    for role, candidates in matches(header, options).items():
        wanted = getattr(options, role)
        if wanted is None:  # a column that a flag has claimed is not obvious for another role
            claimed = {_key(str(getattr(options, other))) for other in _OBVIOUS}
            candidates = [at for at in candidates if _key(names[at]) not in claimed]
        if len(candidates) > 1:
            listed = [names[at] for at in candidates]
            fix = f"choose with --{role}" if len(set(listed)) > 1 else "rename all but one"
            raise ValueError(
                f"{where}: {' and '.join(map(repr, listed))} could each be the {role}: {fix}"
            )
        if candidates:
            chosen[role] = candidates[0]
        elif wanted is not None or role != "time":
            missing = f"no column {wanted!r}" if wanted else f"no obvious {role} column"
            raise ValueError(
                f"{where}: {missing} among {', '.join(map(shown, names[:30]))}: "
                f"name one with --{role}"
            )
    if len(set(chosen.values())) < len(chosen):
        raise ValueError(f"{where}: --user, --time, --item and --reward need different columns")
    return chosen


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold()) or name
