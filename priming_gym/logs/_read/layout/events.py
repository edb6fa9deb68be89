"""A column that says whether a row is an impression or a click."""

import re
from collections.abc import Collection

from priming_gym.logs._read.columns import key, suggested
from priming_gym.logs._read.layout.sample import Sample
from priming_gym.logs._read.options import ReadOptions

IMPRESSION, CLICK = "impression", "click"

_WORDS = {
    IMPRESSION: "(ad|item)?(impressions?|impr?|view(ed)?|shown?|display(ed)?|served?|exposure)",
    CLICK: "(ad|item)?(click(s|ed|through)?|tap)",
}


def meaning(value: str, options: ReadOptions) -> str | None:
    named = {IMPRESSION: options.impression_event, CLICK: options.click_event}
    for kind, word in named.items():
        if word is not None and key(str(word)) == key(value):
            return kind
    unnamed = (kind for kind, word in named.items() if word is None)
    return next((kind for kind in unnamed if re.fullmatch(_WORDS[kind], key(value))), None)


def event_column(sample: Sample, reward: int | None, taken: Collection[int]) -> int | None:
    options = sample.options
    if options.event is not None:
        return sample.required("event")

    def meanings(column: int) -> list[str | None]:
        known = {value: meaning(value, options) for value in set(sample.values(column))}
        return [known.get(row[column]) for row in sample.rows]

    def mostly_events(column: int) -> bool:
        return sum(map(bool, meanings(column))) > len(sample.rows) / 2

    if reward is not None and mostly_events(reward):
        return reward

    def has_both(column: int) -> bool:
        return {IMPRESSION, CLICK} <= set(meanings(column))

    free = [at for at in range(len(sample.names)) if at not in taken]
    free = [at for at in free if at not in sample.kept.values() or has_both(at)]
    found = [at for at in suggested(sample.names, "event", options) if at in free]
    found = [at for at in found if any(meanings(at))]
    if reward is None:
        return sample.only("event", found or list(filter(mostly_events, free)))
    if options.impression_event or options.click_event:
        if not found:
            raise sample.lacking("event")
        return sample.only("event", found)

    def only_restates_the_reward(column: int) -> bool:
        """As in a log of one row an impression, whose event is how it ended."""
        rewarded = [row[reward].lower() in ("1", "1.0", "true", "yes") for row in sample.rows]
        return [one == CLICK for one in meanings(column)] == rewarded

    both = filter(has_both, found)
    return sample.only("event", [at for at in both if not only_restates_the_reward(at)])
