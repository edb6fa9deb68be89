"""Each statistic of the fit, against a calculation by hand, a literal version or statsmodels."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from priming_gym.logs._check.conclusion import judge
from priming_gym.logs._check.habits import leaving_of
from priming_gym.logs._check.holdout import _fold_shifts, log_loss
from priming_gym.logs._check.significance import margin_of, p_of_agreement, p_of_effect, p_of_terms
from priming_gym.logs._check.study import Study
from priming_gym.logs._count.impressions import arrange
from priming_gym.logs._estimate.comparisons import (
    EVERYONE,
    PERSON,
    PLAIN,
    SAME_SHOWINGS,
    Estimator,
    Leaving,
)
from priming_gym.logs._estimate.effects import Effects, Levels, measure
from priming_gym.logs._estimate.gates import _kernels, regression_by_item, shared_curve, smooth
from priming_gym.logs._estimate.means import Arms, posterior_of
from priming_gym.logs._estimate.regression import Term
from priming_gym.logs._read import Log
from priming_gym.person.memory import LevelRule, Memory


def counted(items, clicks, kept=True):
    """The estimator and the levels of `[person, round]`, with no reading."""
    kept = np.broadcast_to(kept, items.shape)
    users, n_items = np.indices(items.shape)[0][kept], items.max() + 1
    columns = np.int32(users), np.int32(items[kept]), 1.0 * clicks[kept], None, users < 0
    log = Log(*columns, list(map(str, range(n_items))), {}, len(users), 0, [])
    data = arrange(log, np.ones(len(users), bool), np.arange(n_items), n_items, 1.0)
    estimator = Estimator(data, Leaving())
    return estimator, Levels.of(estimator, LevelRule(Memory.of("count", 2)))


def posterior(items, clicks, weights=1.0, per_item=False):
    estimator, levels = counted(items, clicks)
    data = estimator.data
    arms = Arms(np.arange(data.n_arms), list(map(str, range(data.n_arms))), 1.0)
    weights = np.broadcast_to(weights, items.shape).ravel()[data.by_pair]
    curve = shared_curve(measure(estimator, PERSON, levels), levels)
    own = regression_by_item(estimator, PERSON, levels) if per_item else None
    return posterior_of(estimator, levels, curve, own, weights, arms)


def counts_of(items):
    counts = np.zeros_like(items)
    for back in (1, 2):
        counts[:, back:] += items[:, back:] == items[:, :-back]
    return counts


def effects_of(logs, clustered, independent=None):
    """Of levels with equal exposure, and these standard errors."""
    ones = np.ones(len(logs))
    errors = np.diag(clustered * ones), np.diag((independent or clustered) * ones)
    return Effects(
        comparison=EVERYONE,
        regression=SimpleNamespace(dispersion=1.0),
        logs=np.array(logs),
        influence=errors[0],
        unsettled=0 * errors[0],
        independent=errors[1] ** 2,
        exposure=1000 * ones,
        people=10**6 * ones,
        mixing=None,
    )


def test_the_regression_and_its_clustered_errors_against_statsmodels():
    draw = np.random.default_rng(0)
    items = draw.integers(3, size=(300, 60))
    counts = counts_of(items)
    keenness = draw.choice([0.05, 0.75], (300, 3))  # at each count, so rows are not independent
    clicks = draw.random(items.shape) < np.take_along_axis(keenness, counts, 1)
    estimator, levels = counted(items, clicks)
    ours, contrast = measure(estimator, PLAIN, levels), np.array([[-1, 1, 0], [-1, 0, 1]])
    design = np.c_[np.eye(3)[items.ravel()], np.eye(3)[counts.ravel(), 1:]]
    theirs = sm.GLM(1.0 * clicks.ravel(), design, sm.families.Poisson()).fit(
        cov_type="cluster", cov_kwds={"groups": np.arange(300).repeat(60), "use_correction": False}
    )
    assert contrast @ ours.logs == pytest.approx(theirs.params[3:], abs=1e-3)
    covariance = contrast @ ours.clustered @ contrast.T
    assert covariance == pytest.approx(theirs.cov_params()[3:, 3:], rel=0.03)


def test_an_item_is_not_flattered_by_being_shown_to_keen_people():
    draw, is_keen = np.random.default_rng(0), np.arange(200)[:, None] % 2
    items = 1 * (draw.random((200, 100)) < 0.2 + 0.6 * is_keen)
    clicks = draw.random(items.shape) < 0.1 + 0.4 * is_keen
    assert clicks[items == 1].mean() > 2 * clicks[items == 0].mean()
    found = posterior(items, clicks)
    assert found.rewards / found.exposure.sum(axis=1) == pytest.approx([0.3, 0.3], abs=0.02)


def test_the_luck_of_a_few_rows_is_not_taken_for_keenness():
    draw = np.random.default_rng(0)
    items = draw.integers(2, size=(4000, 3))
    found = posterior(items, draw.random(items.shape) < 0.2)
    rows = np.bincount((3 * items + counts_of(items)).ravel())
    assert found.exposure.ravel() == pytest.approx(rows, rel=0.003)


def test_an_item_is_not_flattered_by_a_better_position():
    draw = np.random.default_rng(0)
    items = draw.integers(2, size=(200, 100))
    weights = np.where(draw.random(items.shape) < 0.2 + 0.6 * items, 1.5, 0.5)
    found = posterior(items, draw.random(items.shape) < 0.3 * weights, weights)
    assert found.rewards / found.exposure.sum(axis=1) == pytest.approx([0.3, 0.3], abs=0.015)


def test_keenness_is_an_error_of_all_means_and_taste_one_of_each():
    draw = np.random.default_rng(0)
    items = draw.integers(4, size=(1000, 40))
    keen = posterior(items, draw.random(items.shape) < draw.choice([0.1, 0.5], (1000, 1)))
    assert keen.common_error == pytest.approx(0.2 / 0.3 / np.sqrt(1000), rel=0.05)
    assert keen.dispersion.mean() < 1

    tastes = np.take_along_axis(draw.choice([0.1, 0.5], (1000, 4)), items, 1)
    choosy = posterior(items, clicks := draw.random(items.shape) < tastes)
    # For each of a person's rows of an item: the variance of a click, and 9.75 covariances.
    assert choosy.dispersion.mean() == pytest.approx((0.21 + 9.75 * 0.04) / 0.3, rel=0.08)
    assert choosy.common_error < 0.01 and choosy.rewards.sum() == clicks.sum()


def test_a_rare_item_leans_on_the_shared_curve_and_a_common_one_on_its_own_rows():
    draw = np.random.default_rng(0)
    items = draw.choice(3, (400, 50), p=[0.495, 0.495, 0.01])
    gates = np.array([[1, 0.7, 0.4], [0.4, 0.7, 1], [0.7] * 3])
    clicks = draw.random(items.shape) < 0.5 * gates[items, counts_of(items)]
    leaning = posterior(items, clicks, per_item=True).item_leaning
    assert leaning[:2].max() < 0.1 and leaning[2, 1:].min() > 0.8


def test_leaving_at_a_click_is_measured_and_does_not_bend_the_curve():
    draw = np.random.default_rng(0)
    items = draw.integers(2, size=(30_000, 8))
    clicks = draw.random(items.shape) < 0.6 * 0.5 ** counts_of(items)
    leaves = clicks & (draw.random(items.shape) < 0.4)
    stays = draw.geometric(0.15, (len(items), 1)) > np.arange(8)
    estimator, levels = counted(items, clicks, stays & (leaves.cumsum(axis=1) == leaves))
    estimator.leaving = leaving_of(estimator.data)
    assert estimator.leaving == (pytest.approx(0.4, abs=0.02), 1)
    logs = measure(estimator, PERSON, levels).logs
    assert np.exp(logs[1] - logs[0]) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("errors", [(0.1, 0.05), (0.05, 0.1)])
def test_two_levels_get_the_z_test_with_the_larger_of_their_errors(errors):
    p = p_of_effect(effects_of([0, -0.3], *errors), np.arange(2))
    assert p == pytest.approx(2 * stats.norm.sf(0.3 / np.hypot(0.1, 0.1)), rel=0.03)


def test_a_trend_and_any_shape_share_the_chance_of_a_false_alarm():
    sloping, bent = (effects_of(logs, 0.1) for logs in ([0.2, 0, -0.2], [0, 0.36, 0]))
    assert p_of_effect(sloping, np.arange(3)) == pytest.approx(2 * stats.chi2.sf(8, 1), rel=0.06)
    assert p_of_effect(bent, np.arange(3)) == pytest.approx(2 * stats.chi2.sf(8.64, 2), rel=0.06)


def test_an_effect_must_show_in_the_guard_and_pay_for_every_try():
    levels = SimpleNamespace(dose=np.arange(2))
    clear, faint = effects_of([0, -0.8], 0.1), effects_of([0, -0.45], 0.1)
    study = Study(levels, clear, faint, {}, [], [])
    finding, p, *_ = judge(None, study, tries=3)
    assert (finding, p) == ("effect", pytest.approx(6 * stats.norm.sf(0.45 / 0.02**0.5), rel=0.06))
    assert judge(None, study, tries=10).finding == "cannot tell"


def test_matching_people_on_their_past_allows_for_a_bias_of_a_twentieth():
    exact, levels = effects_of([0, -0.2], 0.001), SimpleNamespace(dose=np.arange(2))
    rough = replace(exact, comparison=SAME_SHOWINGS)
    assert judge(None, Study(levels, exact, exact, {}, [], []), tries=1).finding == "effect"
    assert judge(None, Study(levels, rough, rough, {}, [], []), tries=1).finding == "cannot tell"


def test_a_terms_test_is_pearsons_for_clicks_that_are_far_from_rare():
    draw = np.random.default_rng(0)
    items = draw.integers(2, size=(300, 20))
    clicks = draw.random(items.shape) < 0.6 + 0.03 * items
    estimator, levels = counted(items, clicks)
    flat = Term(0 * levels.term.codes, 1)
    fitted = estimator.fit(PLAIN, levels.level_rule, {"level": flat})
    table = stats.contingency.crosstab(items.ravel(), clicks.ravel()).count
    pearson = stats.chi2_contingency(table, correction=False).statistic
    assert p_of_terms(fitted, ["item"]) == pytest.approx(stats.chi2.sf(pearson, 2), rel=0.1)


def test_a_steep_curve_keeps_the_error_that_is_clustered_by_person():
    effects = effects_of([0.4, -0.4], clustered=0.04, independent=0.01)
    curve = shared_curve(effects, SimpleNamespace(centres=np.arange(2.0)))
    on_log_ratio = np.array([1, -1]) / curve.mean
    assert on_log_ratio @ curve.covariance @ on_log_ratio == pytest.approx(2 * 0.04**2, rel=0.1)


def test_hausmans_test_uses_only_the_error_that_two_comparisons_do_not_share():
    bold = effects_of([0, -0.1], 0.3)
    careful = replace(bold, logs=np.array([0, -0.4]), influence=0.4 * np.eye(2))
    p = p_of_agreement(bold, careful, SimpleNamespace(dose=np.arange(2)))
    assert p == pytest.approx(2 * stats.norm.sf(0.3 / np.hypot(0.1, 0.1)), rel=0.03)


def test_the_margin_of_two_equal_levels():
    margin = margin_of(effects_of([0, 0], 0.1), SimpleNamespace(dose=np.arange(2)))
    assert margin == pytest.approx(1.96 * np.hypot(0.1, 0.1))


def test_the_held_out_loss_has_twice_the_variance_of_independent_people():
    assert log_loss(np.array([1.0, 3, 1, 3]), np.ones(4)) == pytest.approx((8, 4, 1.96 * 8**0.5))


def test_a_folds_shift_is_what_a_fit_without_it_loses():
    draw = np.random.default_rng(0)
    items = draw.integers(2, size=(200, 40))
    clicks = draw.random(items.shape) < 0.5 * 0.7 ** counts_of(items)

    def measured(people):
        estimator, levels = counted(items[people], clicks[people])
        return measure(estimator, PLAIN, levels)

    whole = measured(slice(None))
    refitted = [whole.logs - measured(np.arange(200) % 5 != fold).logs for fold in range(5)]
    assert np.diff(_fold_shifts(whole)) == pytest.approx(np.diff(refitted), abs=3e-3)


def test_smoothing_against_a_literal_mixture_of_gaussian_processes():
    x, y, noise = np.arange(4.0), np.array([0.3, 0.1, -0.2, -0.1]), 0.01 * np.eye(4)
    chances, means, squares = [], [], []
    for kernel in _kernels(x):
        gain = kernel @ np.linalg.inv(kernel + noise)
        chances.append(stats.multivariate_normal(cov=kernel + noise).pdf(y))
        means.append(gain @ y)
        squares.append(kernel - gain @ kernel + np.outer(means[-1], means[-1]))
    mean, square = (np.average(one, axis=0, weights=chances) for one in (means, squares))
    (curve,), covariance, log_evidence, *_ = smooth(x, y[None], noise)
    assert np.exp(log_evidence) / (2 * np.pi) ** 2 == pytest.approx(np.mean(chances))
    assert curve == pytest.approx(mean)
    assert covariance == pytest.approx(square - np.outer(mean, mean))
