"""What the checks found, in an analyst's words."""

from priming_gym.logs._estimate import comparisons as compare

KEENNESS = "people who click more get more or fewer repeats than others"
TASTE = "how much people like an item bears on how often they see it"
SORTED = "those who see an item again without clicking it like it less"
OWN_MIX = "each person gets their own mix of items"
FEEDBACK = "a click changes what is shown next"
DRIFT = "the response drifts with position in the stay or with the calendar"
ITEM_DRIFT = "items drift at their own pace"
NOT_RANDOM = KEENNESS, TASTE, FEEDBACK
NEED_AN_ORDER = KEENNESS, TASTE, DRIFT, ITEM_DRIFT

# The causes of "cannot tell".
TOO_FEW = "the data are too few"
NO_REPEATS = "nothing is repeated within the window"
ALL_ALIKE = (
    "every row has the same reward (if this is a file of clicks alone, fit the impressions and "
    "give it to --clicks)"
)
IN_STEP = (
    "repeats rise in step with position or time, so interest that fades by itself would look "
    "the same"
)
TRY_THE_CLOCK = " (if the log has times, try a window by the clock, such as --window 24h)"
SORTING = (
    "people leave when they click, so those who see an item again may be those who like it less, "
    "and the fall is no steeper than that could explain"
)
NOT_MIXED = "people hardly ever see two items of one category close together"
NOT_MATCHED = (
    "clicks end stays or change what is shown, so those who go on to see more of a category may "
    "be those who like it less"
)
BLURRED = {
    compare.EVERYONE: TOO_FEW,
    compare.PERSON: "people may differ in keenness, and each has too few rows to allow for that",
    compare.PAIR: (
        "people may be shown what they like, and each sees an item too few times to allow for that"
    ),
    compare.SAME_REPEATS: (
        "some people get more repeats than others, and they leave when they click, so their "
        "keenness cannot be told from the effect of repeats"
    ),
    compare.SAME_TOTAL: SORTING,
    compare.SAME_SHOWINGS: (
        "each person gets their own mix of items, and they leave when they click, so a liking for "
        "an item cannot be told from the effect of seeing it"
    ),
    compare.SAME_CLICKS: (
        "a click changes what is shown next, so repeats follow from clicks, whether or not they "
        "also cause them"
    ),
}


def leaving(chance: float) -> str:
    if chance > 0.98:
        return "people's rows end when they click"
    return f"about {chance:.0%} of clicks end a person's rows"


def left_out(column: str) -> str:
    return (
        f"repeats differ from first showings in the column {column!r}, and allowing for it "
        "changes the answer"
    )
