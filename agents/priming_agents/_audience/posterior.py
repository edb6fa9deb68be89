"""The model of rewards: a Poisson regression with normal priors. See docs/engineers/audience-ts.md.

    log(rate / overall rate) = constant + gate[level] + segment + position        (shared)
                             + category_gate[category level]                     (shared)
                             + arm + arm_gate[level] + arm_segment                (each arm's own)

Every arm has the same design matrices, and arms meet only in the shared terms. So each step of
Newton's method solves one small system for each arm and one for all, in time linear in the arms.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from priming_agents._audience.counts import BANDS, PLAYS, REWARDS, SQUARES, Counts
from priming_gym.person.memory import Memory
from priming_gym.support.checks import Floats, Ints

MOST_BINS, _MOST_CATEGORY_BINS = 64, 16  # in a longer window, neighbouring levels share a rate
# Of the posterior's spread, in the draws that the agent acts on. At 1 this is Thompson sampling by
# the book, which explores more than pays when there are many arms.
SPREAD = 0.6

# The prior standard deviation of each term, on the log scale, before the data revise it.
_CONSTANT, _GATE, _SEGMENT, _POSITION_STEP = 2.0, 1.0, 0.5, 0.1
_ARM, _ARM_GATE, _ARM_SEGMENT = 0.5, 0.5, 0.2
_PRIOR_WEIGHT = 2.0  # each of those counts as this many effects that were measured exactly
_LENGTH = 0.5  # of the Gaussian processes, as a share of the window
_OWN_SHAPES = 12  # an arm's own gate is a sum of so many of the process's leading eigenvectors
_TYPICAL_REWARDS = 10  # an arm's dispersion is shrunk to that of all by so many rewards
_MOST_STEPS, _TOLERANCE = 30, 0.01


class Terms(NamedTuple):
    """A design matrix. The coefficients of one term are independent, and share a variance."""

    design: Floats  # [..., segment and bin, coefficient]
    term: Ints  # [coefficient]
    prior: Floats  # [term]: the variance

    @classmethod
    def of(cls, rows: tuple[int, ...], *terms: tuple[float, Floats]) -> "Terms":
        """Each term is a standard deviation and its columns."""
        columns = [np.broadcast_to(one, (*rows, one.shape[-1])) for _, one in terms]
        term = np.repeat(np.arange(len(terms)), [one.shape[-1] for one in columns])
        return cls(np.concatenate(columns, axis=-1), term, np.square([sd for sd, _ in terms]))

    def revised(self, variance: Floats, modes: Floats, doubts: Floats) -> Floats:
        """MacKay's update of each term's variance, from `[copy, coefficient]` of the posterior."""
        squares = np.bincount(self.term, (modes**2).sum(axis=0), len(variance))
        measured = (1 - doubts / variance[self.term]).sum(axis=0)
        degrees = np.bincount(self.term, measured, len(variance))
        return (squares + _PRIOR_WEIGHT * self.prior) / (degrees + _PRIOR_WEIGHT)


class AudiencePosterior(NamedTuple):
    """Laplace's approximation: a normal distribution around the mode."""

    shared: Floats  # [coefficient]: the mode
    shared_root: Floats  # [coefficient, coefficient]: the Cholesky factor of its covariance
    own: Floats  # [arm, coefficient]
    own_root: Floats  # [arm, coefficient, coefficient]: the same, given the shared ones
    coupling: Floats  # [arm, own, shared]: how far the own ones fall as the shared ones rise


class LogRates(NamedTuple):
    arms: Floats  # [arm, draw, segment, bin]: `log(rate / overall rate)` in the first band
    categories: Floats  # [draw, category bin]: what is added to that


class RewardModel:
    """The terms for a window and a number of segments. `bin_of[level]` is a level's column.

    With a `category_memory`, there is a category gate. It is 1 in the first of its bins, which
    holds a category that is fresh, and an arm that has none.
    """

    def __init__(self, window: int, n_segments: int, category_memory: Memory | None = None) -> None:
        self.bin_of, shapes = _bins_and_shapes(window, MOST_BINS)
        self.n_segments, self.n_bins = n_segments, len(shapes)
        shapes = np.tile(shapes, (1 + n_segments, 1))
        self.category_bin_of, category_shapes = np.zeros(window + 2, np.int64), np.zeros((1, 0))
        if category_memory:
            by_exposure, category_shapes = _bins_and_shapes(window, _MOST_CATEGORY_BINS)
            self.category_bin_of[1:] = category_memory.by_exposure(by_exposure)
        self.n_category_bins = len(category_shapes)
        categories = np.tile(category_shapes - category_shapes[0], (BANDS, 1))[:, None]
        # Contrasts, so that rows of no segment, such as a warm start's, tell of the average one.
        contrasts = np.eye(1 + n_segments, n_segments, -1)
        contrasts[1:] -= 1 / max(n_segments, 1)
        segments, one = contrasts.repeat(self.n_bins, axis=0), np.ones(1)
        steps = np.tri(BANDS, BANDS - 1, -1)[:, None]  # a random walk, from 0 in the first band
        steps = steps.repeat(self.n_category_bins, axis=0)
        shared = (_CONSTANT, one), (_GATE, shapes), (_SEGMENT, segments), (_POSITION_STEP, steps)
        own = (_ARM, one), (_ARM_GATE, shapes[:, :_OWN_SHAPES]), (_ARM_SEGMENT, segments)
        self._shared = Terms.of((len(steps), len(shapes)), *shared, (_GATE, categories))
        self._own = Terms.of((len(shapes),), *own)

    def table(self, counts: Counts, arms: Ints) -> Floats:
        return counts.table(arms, self.n_segments, self.bin_of, self.category_bin_of)

    def sample(self, table: Floats, size: int, spread: float, seed: Any) -> LogRates:
        """`size` draws, as `draw` gives them, from the posterior with its spread scaled."""
        posterior, normal = self.fit(table), np.random.default_rng(seed).normal
        n_arms, n_own = posterior.own.shape
        shared_noise = normal(0, spread, (size, len(posterior.shared)))
        return self.draw(posterior, shared_noise, normal(0, spread, (n_arms, size, n_own)))

    def fit(self, table: Floats) -> AudiencePosterior:
        """Newton's method, with the variances revised after each step."""
        weights = 1 / dispersions(table)[:, None, None]
        observed, exposure = table[REWARDS] * weights, table[PLAYS] * weights * overall_rate(table)
        logs = np.log((observed + 0.5) / (exposure + 0.5))
        variances = self._shared.prior, self._own.prior
        for _ in range(_MOST_STEPS):
            expected = exposure * np.exp(logs)
            found, revised = self._step(expected, expected * (logs - 1) + observed, *variances)
            fitted = self._shared.design @ found.shared + (found.own @ self._own.design.T)[:, None]
            change, moved = fitted - logs, np.log(np.hstack(revised) / np.hstack(variances)) / 2
            logs += change.clip(-1, 1)  # a full step can overshoot far
            variances = revised
            if max(np.abs(change).max(), np.abs(moved).max()) < _TOLERANCE:
                break
        return found

    def draw(
        self, posterior: AudiencePosterior, shared_noise: Floats, own_noise: Floats
    ) -> LogRates:
        """From standard normal noise: `[draw, coefficient]` and `[arm or 1, draw, coefficient]`."""
        shift = shared_noise @ posterior.shared_root.T
        own = own_noise @ posterior.own_root.mT - shift @ posterior.coupling.mT
        logs = (posterior.own[:, None] + own) @ self._own.design.T
        shared, x = posterior.shared + shift, self._shared.design
        logs += shared @ x[0].T
        categories = shared @ (x[: self.n_category_bins, 0] - x[0, 0]).T
        return LogRates(logs.reshape(*logs.shape[:2], -1, self.n_bins), categories)

    def _step(
        self, weights: Floats, targets: Floats, shared_variance: Floats, own_variance: Floats
    ) -> tuple[AudiencePosterior, tuple[Floats, Floats]]:
        """Weighted ridge regression, with each arm's coefficients eliminated (Schur's complement).

        `targets` are the working responses times their `weights`, both shaped as a table's sums.
        """
        x, z = self._shared.design, self._own.design
        weighted = z.T * weights.sum(axis=1)[:, None]
        own_covariance = np.linalg.inv(weighted @ z + np.diag(1 / own_variance[self._own.term]))
        # A later band or category bin only adds a constant row to the first one's design.
        cross = weighted @ x[0] + (weights @ z).mT @ (x[:, 0] - x[0, 0])
        coupling, alone = own_covariance @ cross, targets.sum(axis=1) @ z
        alone = (own_covariance @ alone[..., None])[..., 0]
        precision = np.tensordot(x * weights.sum(axis=0)[..., None], x, ([0, 1], [0, 1]))
        precision -= np.tensordot(cross, coupling, ([0, 1], [0, 1]))
        covariance = np.linalg.inv(precision + np.diag(1 / shared_variance[self._shared.term]))
        shared = covariance @ (np.tensordot(targets.sum(axis=0), x) - np.tensordot(alone, cross))
        own = alone - coupling @ shared
        own_doubts = own_covariance.diagonal(0, 1, 2) + (coupling @ covariance * coupling).sum(2)
        revised = (
            self._shared.revised(shared_variance, shared[None], covariance.diagonal()[None]),
            self._own.revised(own_variance, own, own_doubts),
        )
        roots = np.linalg.cholesky(covariance), np.linalg.cholesky(own_covariance)
        return AudiencePosterior(shared, roots[0], own, roots[1], coupling), revised


def dispersion(table: Floats) -> float:
    """`sum(y²) / sum(y)`: 1 for clicks. Rewards over this vary no more than Poisson counts do."""
    rewards, squares = table[REWARDS].sum(), table[SQUARES].sum()
    return float(squares / rewards) if min(rewards, squares) > 0 else 1.0


def dispersions(table: Floats) -> Floats:
    """`[arm]`, since a dear item's revenue comes in larger lumps than a cheap one's."""
    typical, (_, rewards, squares) = dispersion(table), table.sum(axis=(2, 3))
    prior = _TYPICAL_REWARDS * typical
    return (squares + prior * typical) / (rewards + prior)


def overall_rate(table: Floats) -> float:
    """The mean reward of an impression, by Laplace's rule of succession so that it is never 0."""
    return float(table[REWARDS].sum() + dispersion(table)) / float(table[PLAYS].sum() + 2)


def _bins_and_shapes(window: int, most: int) -> tuple[Ints, Floats]:
    """Each level's bin, and `_matern_shapes` over the bins."""
    levels = np.arange(window + 1)
    roots = np.floor(np.sqrt(levels / window) * (most - 1))  # finest at low levels
    bin_of = np.unique(levels if window < most else roots, return_inverse=True)[1]
    return bin_of, _matern_shapes(np.bincount(bin_of, levels) / np.bincount(bin_of) / window)


def _matern_shapes(places: Floats) -> Floats:
    """`[place, shape]`, largest first. With normal coefficients, they sum to a Matérn process."""
    distance = math.sqrt(3) * np.abs(places[:, None] - places) / _LENGTH
    values, vectors = np.linalg.eigh((1 + distance) * np.exp(-distance))
    return (vectors * np.sqrt(values.clip(0)))[:, ::-1]
