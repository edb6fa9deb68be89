"""What a comparison can allow for, each as a term of the regression, in the order `by_pair`."""

from typing import Any

import numpy as np

from priming_gym.logs._count.impressions import Impressions, places, spread, totals_before
from priming_gym.logs._count.levels import bands_of, category_levels, crowding, item_levels
from priming_gym.logs._estimate.regression import Term
from priming_gym.logs._threads import together
from priming_gym.person.memory import LevelRule
from priming_gym.support.checks import Floats
from priming_gym.support.spans import HOUR

FREE = 3.0  # a prior so wide that it only keeps a cell with no clicks finite
SHARED_DRIFT = ("position", "calendar", "days since arrival", "item's age")
ITEM_DRIFT = ("item by position", "item by calendar")
MOST_VALUES = 100  # of an adjusted column, that get a factor each

# Finer cells follow a drift more closely, and cost time and a little precision.
_FINE, _COARSE = 1.12, 1.45  # the ratio from one step of a count or a time to the next
_CELLS_BY_ITEM, _CLICKS_IN_CELL = 300, 25
_SLOTS = np.array([1 / 60, 1 / 12, 1 / 4, 1, 3, 6, 12, 24, 48, 168, 672]) * HOUR
_FEWEST_SLOTS = 20


def steps(counts: Any, ratio: float) -> Any:
    """Small counts keep their own step, and larger ones share steps that grow by `ratio`."""
    raw = np.log(np.arange(int(counts.max()) + 1) + 1.0) // np.log(ratio)
    return np.unique(raw, return_inverse=True)[1].astype(np.uint16).take(counts)


def drift_terms(data: Impressions) -> dict[str, Term]:
    """Interest that changes with position or time: for everyone, and item by item."""
    in_cell = len(data) * max(1 / _CELLS_BY_ITEM, _CLICKS_IN_CELL / data.clicks)
    arms, positions = data.arms[data.by_pair], data.positions[data.by_pair]

    def by_position() -> dict[str, Term]:
        terms = {"position": _merged(steps(positions, _FINE), in_cell / 4)}
        if data.n_arms > 1:
            terms["item by position"] = _crossed(arms, steps(positions, _COARSE), in_cell)
        return terms

    def by_calendar() -> dict[str, Term]:
        slots = _calendar_slots(data.seconds)[data.by_pair]
        terms = {"calendar": _merged(slots, in_cell / 4)}
        if data.n_arms > 1:
            terms["item by calendar"] = _crossed(arms, slots, in_cell)
        return terms

    def by_age() -> dict[str, Term]:
        seconds: Any = data.seconds
        starts = {"days since arrival": spread(seconds[data.people[:-1]], data.people)}
        firsts = data.by_pair[data.pairs[:-1]]
        launches = np.full(int(data.items.max()) + 1, np.inf)
        np.minimum.at(launches, data.items[firsts], seconds[firsts])
        if np.ptp(launches) > np.ptp(seconds) / _FEWEST_SLOTS:
            starts["item's age"] = launches[data.items]
        return {
            name: _merged(_time_steps(seconds - start)[data.by_pair], in_cell)
            for name, start in starts.items()
        }

    makers = [by_position] if data.seconds is None else [by_calendar, by_age, by_position]
    terms = {"item": Term(arms, data.n_arms, FREE)}
    for made in together(len(data), *makers):
        terms |= made
    return terms


def clock_terms(data: Impressions, level_rule: LevelRule) -> dict[str, Term]:
    """A level by the clock rises with the time of day, and with a busy spell of any items."""
    if not level_rule.span or data.seconds is None:
        return {}
    hours = (data.seconds[data.by_pair] // (2 * HOUR) % 12).astype(np.uint16)
    terms = {"time of day": Term(hours, 12)}
    if np.mean(data.items == 0) < 0.75:  # otherwise a busy spell is the item's own repeats
        terms["busy spell"] = _term(steps(crowding(data, level_rule), _FINE))
    return terms


def other_level_term(data: Impressions, level_rule: LevelRule) -> Term:
    """Of the item's level and its category's, the one that is not being measured."""
    levels = (item_levels if data.by_category else category_levels)(data, level_rule)
    bands = bands_of(level_rule.memory.window).astype(np.uint16)
    return Term(bands[levels], int(bands[-1]) + 1, FREE)


def total_term(data: Impressions) -> tuple[Term, Floats]:
    """The person's earlier showings of the item, however long ago, and their mean in each cell."""
    showings = places(data.pairs)
    codes = steps(showings, _FINE)
    return _term(codes), np.bincount(codes, showings) / np.bincount(codes)


def repeats_term(data: Impressions) -> Term:
    """How often the person has had one item twice running, up to and including this row."""
    repeated = np.append(False, data.items[1:] == data.items[:-1]) & (data.positions > 0)
    share = (totals_before(repeated, data.people) + repeated) / np.maximum(data.positions, 1)
    return _crossed_with_position(data, np.rint(share * 12).astype(np.uint16)[data.by_pair])


def showings_terms(data: Impressions) -> dict[str, Term]:
    """How often the person has had this item, however long ago: in all, and in separate runs."""
    is_new = np.append(True, data.items[1:] != data.items[:-1])[data.by_pair]
    runs = (totals_before(is_new, data.pairs) + is_new).astype(np.int32)
    return {
        "showings": _crossed_with_position(data, steps(places(data.pairs), 1.2)),
        "runs": _crossed_with_position(data, steps(runs, 1.2)),
    }


def click_terms(data: Impressions) -> dict[str, Term]:
    """The person's earlier clicks: on anything, on this item, and how lately on this item."""
    rewards, positions = data.rewards[data.by_pair], data.positions[data.by_pair]
    unit = rewards @ rewards / rewards.sum()  # 1 for clicks
    on_any = np.rint(totals_before(data.rewards, data.people) / unit).astype(np.int32)
    on_item = np.rint(totals_before(rewards, data.pairs) / unit).astype(np.int32)
    rows = np.arange(len(data))
    latest = np.maximum.accumulate(np.where(rewards > rewards.mean(), rows, -1))
    latest = np.append(-1, latest[:-1])
    since = np.where(latest >= rows - places(data.pairs), positions - positions[latest] + 1, 0)
    in_cell = len(data) / _CELLS_BY_ITEM / 4
    return {
        "clicks": _crossed_with_position(data, steps(on_any, 1.3)[data.by_pair]),
        "clicks on the item": _crossed(
            steps(on_item, 1.3), steps(places(data.pairs), 1.3), in_cell
        ),
        "last click on the item": _term(steps(since, _COARSE)),
    }


def clicked_term(rewards: Floats, data: Impressions) -> Term:
    """Whether the person has clicked this item before. `rewards` are in the order `by_pair`."""
    return Term((totals_before(rewards > data.mean_reward, data.pairs) > 0).astype(np.uint16), 2)


def column_term(data: Impressions, name: str) -> Term:
    """A factor for each value of a further column. Many numbers are cut into bands of equal size,
    and among many other values the rarest share a factor."""
    codes, values = data.extras[name]
    rows, cells = np.bincount(codes, minlength=len(values)), np.arange(len(values))
    if len(values) > MOST_VALUES and (numbers := as_numbers(values)) is not None:
        order = np.argsort(numbers)
        cells[order] = (np.cumsum(rows[order]) - rows[order]) * MOST_VALUES // len(codes)
        cells[np.isnan(numbers)] = MOST_VALUES
    elif len(values) > MOST_VALUES:
        cells = np.minimum(np.argsort(np.argsort(-rows, kind="stable")), MOST_VALUES)
    cells = np.unique(cells, return_inverse=True)[1].astype(np.uint16)
    return Term(cells[codes[data.by_pair]], int(cells.max()) + 1, FREE)


def as_numbers(values: list[str]) -> Floats | None:
    try:
        return np.array([float(value.replace(",", ".") or "nan") for value in values])
    except ValueError:
        return None


def leaving_term(data: Impressions) -> Term:
    """How near the person is to leaving."""
    return _term(steps(np.minimum(data.visits_left, 15), _COARSE)[data.by_pair])


def _term(codes: Any) -> Term:
    return Term(codes, int(codes.max()) + 1)


def _crossed_with_position(data: Impressions, codes: Any) -> Term:
    stage = steps(data.positions, _COARSE)[data.by_pair]
    return _crossed(stage, codes, len(data) / _CELLS_BY_ITEM / 8)


def _merged(codes: Any, in_cell: float) -> Term:
    return _term(cell_table(np.bincount(codes)[None], in_cell)[0].take(codes))


def _crossed(outer: Any, inner: Any, in_cell: float) -> Term:
    """A cell for each two values, with neighbours in `inner` merged until they have enough rows."""
    shape = int(outer.max()) + 1, int(inner.max()) + 1
    both = outer.astype(np.intp) * shape[1] + inner
    rows = np.bincount(both, minlength=shape[0] * shape[1]).reshape(shape)
    return _term(cell_table(rows, in_cell).take(both))


def cell_table(rows: Any, in_cell: float) -> Any:
    """Cells for `[outer, inner]`. The outer values that cannot fill two cells share cell 0."""
    cells, after = np.zeros(rows.shape, np.int64), rows[:, ::-1].cumsum(axis=1)[:, ::-1]
    held = rows[:, 0].copy()
    for inner in range(1, rows.shape[1]):
        is_new = (held >= in_cell) & (after[:, inner] >= in_cell) & (rows[:, inner] > 0)
        cells[:, inner] = cells[:, inner - 1] + is_new
        held = np.where(is_new, 0, held) + rows[:, inner]
    own = (cells + rows.shape[1] * np.arange(len(rows))[:, None]) + 1
    table = np.where(cells[:, -1:] > 0, own, 0)
    return np.unique(table, return_inverse=True)[1].reshape(rows.shape).astype(np.uint16)


def _calendar_slots(seconds: Any) -> Any:
    """Whole days, or whichever natural unit cuts the log into a few dozen parts."""
    first, last = np.quantile(seconds[:: len(seconds) // 20_000 + 1], [0.001, 0.999])
    fitting = _SLOTS[: max(np.searchsorted(_SLOTS, (last - first) / _FEWEST_SLOTS), 1)]
    width = max(fitting[-1], (last - first) / 200)
    return ((seconds.clip(first, last) - first // width * width) / width).astype(np.uint16)


def _time_steps(seconds: Floats) -> Any:
    return (np.log1p(seconds.astype(np.float32) / 60) / np.float32(np.log(1.3))).astype(np.uint16)
