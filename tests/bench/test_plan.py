import numpy as np
import pytest

from priming_bench._plan.rotation import plan_summary
from priming_gym import Model


def test_the_command(cli):
    lines = cli(
        "plan", "--set", "means=0.9,0.5,0.4", "--set", 'arm_names=["[red]tea", "b", "c"]'
    ).stdout.splitlines()
    assert lines[:2] == [
        "Repeat every 11 rounds: [red]tea x7, then b x4",
        "Reward per round: 0.754545 (proven optimal)",
    ]
    words = [" ".join(line.split()) for line in lines]
    assert "[red]tea 0.9000 63.6%" in words
    assert "always [red]tea 0.180000 +319.2%" in words
    assert "best frequency cap: 6 of the last 10 0.740000 +2.0%" in words


@pytest.mark.parametrize("seed", range(5))
def test_the_best_cap_against_an_ad_server(seed):
    draw = np.random.default_rng(seed)
    model, gains = Model(np.sort(draw.random(4))[::-1], draw.random((4, 7))), []
    for cap in range(2, 7):
        shown, rewards = [], []
        for _ in range(60):
            arm = next(arm for arm in range(4) if shown[-5:].count(arm) < cap)
            rewards.append(model.means[arm] * model.gate[arm, shown[-6:].count(arm)])
            shown.append(arm)
        gains.append(np.mean(rewards[-6:]))
    assert plan_summary(model)["alternatives"][-1]["gain"] == pytest.approx(max(gains))
