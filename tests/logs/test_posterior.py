"""A fit's posterior, against what its numbers give by hand."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from priming_gym.person.posterior import FitPosterior

# One item with 400 clicks from 4,000 rows, half of them at each of two levels.
SURE = FitPosterior(
    measured=np.ones(2, bool),
    points=np.arange(2.0),
    curve=np.array([1.2, 0.8]),
    curve_factor=np.zeros((2, 1)),
    rewards=np.array([400.0]),
    dispersion=np.ones(1),
    exposure=np.full((1, 2), 2000.0),
    other_rewards=0.0,
    common_error=0.0,
)


def log_error(draws):
    return np.log(draws).std()


@pytest.mark.parametrize("dispersion", [1, 4])
def test_under_a_known_curve_a_mean_has_gammas_interval(dispersion):
    means = replace(SURE, dispersion=np.full(1, dispersion)).means()
    exact = stats.gamma(400 / dispersion, scale=1.2 * dispersion / 4000).ppf([0.5, 0.025, 0.975])
    assert np.ravel(means) == pytest.approx(exact, rel=0.015)


def test_the_error_that_all_means_share_adds_to_that_of_the_clicks():
    draws = replace(SURE, common_error=0.12).draws
    assert log_error(draws.means) == pytest.approx(np.hypot(0.05, 0.12), rel=0.05)
    assert log_error(draws.total) == pytest.approx(np.hypot(0.05, 0.12), rel=0.05)


def test_the_total_has_the_rare_items_clicks_too():
    total = replace(SURE, other_rewards=1200.0).draws.total
    assert (total.mean(), total.std()) == pytest.approx((1, 1600**-0.5), rel=0.05)


def test_a_higher_curve_is_a_lower_mean_for_the_same_clicks():
    posterior = replace(SURE, curve_factor=np.array([[0], [0.2]]))
    clicks = posterior.draws.means[:, 0] * (posterior.gate_draws[:, 0] @ SURE.exposure[0])
    assert (clicks.mean(), clicks.std()) == pytest.approx((400, 20), rel=0.05)


def test_an_items_curve_has_its_own_error_and_its_share_of_the_shared_one():
    posterior = replace(
        SURE,
        curve_factor=np.array([[0], [0.12]]),
        item_of=np.zeros(1, np.int64),
        item_curves=np.ones((2, 2)),
        item_factors=np.array([[[0], [0.05]], [[0], [0.08]]]),
        item_leaning=np.array([[1, 1], [0.5, 0.5]]),
    )
    covariance = np.cov(posterior.curve_draws[:, :, 1].T)
    by_hand = np.outer([0.12, 0.06], [0.12, 0.06]) + np.diag([0.05, 0.08]) ** 2
    assert covariance == pytest.approx(by_hand, rel=0.1)


def test_a_flattened_curve_is_as_unsure_as_it_was_far_from_flat():
    draws = replace(SURE, curve_factor=np.array([[0], [0.15]])).flattened().curve_draws[:, 0]
    assert draws.mean(axis=0) == pytest.approx([1, 1], abs=0.02)
    assert draws.std(axis=0) == pytest.approx([0.2, 0.25], rel=0.05)
