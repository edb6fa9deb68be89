"""The regression, against one with a column for every group."""

import numpy as np
import pytest

from priming_gym.logs._estimate.regression import PROBE, Rows, Term, regress

GROUPS, EACH = 40, 30


@pytest.mark.parametrize("own_rates", [False, True])
def test_effects_errors_and_probes_against_a_dense_fit(own_rates):
    draw, n = np.random.default_rng(0), GROUPS * EACH
    group, used = np.arange(n) // EACH, draw.random(n) < 0.9
    item, level = draw.integers(3, size=(2, n)).astype(np.uint16)
    probe = (draw.random(n) < 0.3 + 0.2 * level).astype(np.uint16)
    rewards = 1.0 * (draw.random(n) < 0.8 * 0.7**level * draw.uniform(0.5, 1, GROUPS)[group])
    starts = np.arange(GROUPS + 1, dtype=np.int32)
    rows = Rows(
        rewards, used, starts * EACH, np.int64(starts), own_rates, 0.5, np.ones(GROUPS), 1e-4
    )
    terms = {"item": Term(item, 3), "level": Term(level, 3), "probe": Term(probe, 2, PROBE)}
    fitted = regress(rows, terms, {})

    by_group = np.eye(GROUPS)[group][used]
    rates = by_group if own_rates else np.ones((used.sum(), 1))
    x = np.hstack([rates, np.eye(3)[item[used], 1:], np.eye(3)[level[used], 1:]])
    weights = np.zeros(x.shape[1])
    for _ in range(30):
        expected = np.exp(x @ weights)
        bread = np.linalg.inv(x.T * expected @ x)
        weights += bread @ x.T @ (errors := rewards[used] - expected)
    influence = by_group.T @ (x * errors[:, None]) @ bread[:, -2:]
    scores = by_group.T @ ((probe[used] - x @ bread @ x.T @ (expected * probe[used])) * errors)

    contrast = np.array([[-1, 1, 0], [-1, 0, 1]]).T
    assert fitted.effects("level") @ contrast == pytest.approx(weights[-2:], abs=1e-3)
    ours = fitted.residuals @ fitted.inverse("level") @ contrast
    assert ours == pytest.approx(influence, abs=1e-3)
    z = scores.sum() / (scores.std() * np.sqrt(GROUPS))
    assert fitted.probe_score("probe", np.array([0.0, 1.0])) == pytest.approx(z, abs=0.02)


@pytest.mark.filterwarnings("error")
def test_a_rare_cell_with_all_the_rewards_overflows_nothing():
    rare = (np.arange(20_000) < 10).astype(np.uint16)
    starts, everyone = np.array([0, 20_000], np.int32), np.ones(20_000, bool)
    rows = Rows(rare * 1.0, everyone, starts, np.arange(2), False, 5e-4, np.ones(1), 1e-4)
    fitted = regress(rows, {"column": Term(rare, 2, 3.0)}, {})
    assert 5e-4 * np.exp(fitted.effects("column")) == pytest.approx([0, 1], abs=0.01)
