"""Taking a ranker's scores: reading them, and learning how far to trust them."""

from typing import Any, NamedTuple

import numpy as np

from priming_agents._audience.counts import (
    PLAYS,
    POWERED,
    REWARDS,
    REWARDS_BY_LOG,
    SQUARES,
    Counts,
    Rows,
)
from priming_agents._audience.histories import Flags, Reader, cells_in_use
from priming_gym.person.scores import HIGHEST, IF_LOGITS, POWERS
from priming_gym.support.checks import Floats, Ints, as_array, shown

_LOG_ODDS = 3.0  # by which another power must be likelier than 1, to be taken in its place
_MANY_ROWS, _OTHER_SCALE, _ALIKE = 100, 20, 2  # the last two are ratios of means


class Calibration(NamedTuple):
    """An impression's exposure is `score ** power / mean`, which is 1 on average."""

    power: float = 0.0
    mean: float = 1.0

    @classmethod
    def of(cls, counts: Counts) -> "Calibration":
        """By the likelihood of where each cell's rewards fell among its scores. That holds
        whatever the cell's rate is."""
        if not counts.has_scores:
            return cls(power=1.0)
        sums, powers = counts.sums, np.array([0, *POWERS])
        exposures = np.vstack([sums[PLAYS], sums[POWERED]]).clip(1e-300)
        likelihoods = powers * sums[REWARDS_BY_LOG].sum() - np.log(exposures) @ sums[REWARDS]
        if sums[SQUARES].any():
            likelihoods *= sums[REWARDS].sum() / sums[SQUARES].sum()
        best = int((likelihoods + _LOG_ODDS * (powers == 1)).argmax())
        return cls(float(powers[best]), float(exposures[best].sum() / exposures[0].sum()))

    def applied(self, counts: Counts) -> Counts:
        """With the exposures in place of the plays."""
        sums = counts.sums[: SQUARES + 1].copy()
        if counts.has_scores and self.power:
            sums[PLAYS] = counts.sums[POWERED][POWERS.index(self.power)] / self.mean
        return Counts(counts.keys, sums)

    def typical(self, counts: Counts, arms: Ints) -> Floats:
        """The mean exposure of each of these arms, or 1 if it was never shown."""
        plays, exposures = (
            np.bincount(counts.arms, one.sums[PLAYS], arms.max() + 1)[arms]
            for one in (counts, self.applied(counts))
        )
        return np.divide(exposures, plays, out=np.ones(len(arms)), where=exposures > 0)


def scores_by_place(
    scores: Any, reader: Reader, people: int, arms: Ints, place_of: Ints
) -> tuple[Floats, Flags]:
    """`[person or 1, place]`: the scores of these `arms`, and whether each is a candidate."""
    if not (named := _named_scores(scores, reader)):
        table = _in_range(_as_table(scores, reader, people)[:, arms])
        return table, np.ones((1, len(arms)), np.bool_)
    sizes, numbers, values = named
    _check_rows(len(sizes), people)
    cells, in_use = cells_in_use(sizes, place_of[numbers], len(arms))
    shape = len(sizes), len(arms)
    table, is_candidate = np.zeros(shape), np.zeros(shape, np.bool_)
    table[cells], is_candidate[cells] = _in_range(values)[in_use], True
    return table, is_candidate


def _named_scores(scores: Any, reader: Reader) -> tuple[list[int], Any, Any] | None:
    """How many each row has, and then all their arms and scores. None if they have no names."""
    if hasattr(scores, "columns"):  # a data frame, whose columns may be in any order
        names, values, arms = list(scores.columns), np.asarray(scores), reader.catalogue.number_of
        if names == list(range(len(names))) and not any(str(name) in arms for name in names):
            return None
        numbers: Any = np.broadcast_to([*map(reader.number_or_warning, names)], values.shape)
        is_given = values == values  # NaN is how a frame leaves a candidate out
        return is_given.sum(axis=1).tolist(), numbers[is_given], values[is_given]
    rows = [scores] if hasattr(scores, "items") else scores
    if not (isinstance(rows, list | tuple) and all(hasattr(row, "items") for row in rows)):
        return None
    pairs = [pair for row in rows for pair in row.items()]
    numbers = np.array([reader.number_or_warning(name) for name, _ in pairs], np.int64)
    return list(map(len, rows)), numbers, [score for _, score in pairs]


def _as_table(scores: Any, reader: Reader, people: int) -> Any:
    table, catalogue = np.atleast_2d(as_array("scores", scores)), reader.catalogue
    if catalogue.fallback is not None and table.shape[1:] == (len(catalogue) - 1,):
        table = np.insert(table, catalogue.fallback, 0, axis=1)
    if table.shape not in ((1, len(catalogue)), (people, len(catalogue))):
        raise ValueError(
            f"scores must have a row for each of the {people:,} people, and a column for each of "
            f"the {len(catalogue):,} arm_names, retired ones too, got shape {table.shape}. To "
            "score only some items, give each person a dict from names to scores"
        )
    return table


def relative_scores(scores: Floats, masks: Flags, power: float) -> Floats:
    """Each person's exposures, as shares of their highest. Scores that are all 0 are alike."""
    scores = scores * masks
    highest = scores.max(axis=1, keepdims=True)
    return np.divide(scores, highest, out=np.ones(scores.shape), where=highest > 0) ** power


def scores_shown(scores: Any, reader: Reader, arms: Ints) -> Floats:
    """`[row]`, from that or from any form that `choose` takes. The fallback needs none."""
    people = len(arms)
    is_series = hasattr(scores, "__array__") and np.ndim(scores) == 1
    if is_series or not (named := _named_scores(scores, reader)):
        if (array := as_array("scores", scores)).ndim == 2:
            table = _as_table(array, reader, people)
            return _in_range(table[np.arange(people) % len(table), arms])
        if array.shape != (people,):
            raise ValueError(
                f"learn takes the score of the arm that was shown in each of its {people:,} rows, "
                f"or all the scores as choose had them, got {shown(scores)}"
            )
        return _in_range(np.where(arms == reader.catalogue.fallback, 0, array).tolist())
    sizes, numbers, values = named
    _check_rows(len(sizes), people)
    owners = np.repeat(np.arange(len(sizes)), sizes)
    given = dict(zip(zip(owners.tolist(), numbers.tolist(), strict=True), values, strict=True))
    found = []
    for row, arm in enumerate(arms.tolist()):
        found.append(0 if arm == reader.catalogue.fallback else given.get((row % len(sizes), arm)))
        if found[-1] is None:
            name = reader.catalogue.names[arm]
            raise ValueError(f"row {row} has no score for {name!r}, which was shown: add it")
    return _in_range(found)


def check_scale(rows: Rows, earlier: Counts) -> None:
    """Scores on another scale would spoil all the evidence, so they are refused. They are known by
    being far from the earlier ones, while the rewards are much as they were."""
    if rows.scores is None or not earlier.has_scores or len(rows.scores) < _MANY_ROWS:
        return
    sums = earlier.sums[:, earlier.sums[POWERED][0] > 0].sum(axis=1)
    if not (rows.scores.any() and rows.rewards.any() and sums[REWARDS]):
        return
    is_scored = rows.scores > 0
    roots = np.mean(rows.scores[is_scored] ** POWERS[0]) / (sums[POWERED][0] / sums[PLAYS])
    scores, rewards = roots ** (1 / POWERS[0]), rows.rewards.mean() / (sums[REWARDS] / sums[PLAYS])
    if max(scores, 1 / scores) > _OTHER_SCALE and max(rewards, 1 / rewards) < _ALIKE:
        raise ValueError(
            f"these scores are about {scores:.2g} times the earlier ones, though the rewards are "
            "much the same. Scores must keep to one scale: rescale these, or start a new agent"
        )


def _check_rows(rows: int, people: int) -> None:
    if rows not in (1, people):
        raise ValueError(
            f"scores has {rows:,} rows: give one, or one for each of the {people:,} people"
        )


def _in_range(scores: Any) -> Floats:
    array = as_array("scores", scores)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"scores must be numbers, got {shown(scores)}")
    array = array.astype(np.float64)
    if not (is_good := (array >= 0) & (array <= HIGHEST)).all():
        bad = array[~is_good][0]
        fix = IF_LOGITS if -np.inf < bad < 0 else "To leave an item out, give it 0, and use allowed"
        raise ValueError(f"a score is {bad:g}, but must be from 0 to {HIGHEST:g}. {fix}")
    return array
