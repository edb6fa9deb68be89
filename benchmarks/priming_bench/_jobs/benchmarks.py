"""The part of a record that regret is measured against: a policy, or what the user supplies."""

from typing import Any

import numpy as np

from priming_bench._recipes.agents import AgentRecipe
from priming_bench._results.record import CAUSES, Record
from priming_bench._runs.audience import AudienceTrace, best_script
from priming_gym import Benchmark, Model, benchmark
from priming_gym.person.scenario import Scenario
from priming_gym.support.checks import Floats, Ints

_MOST_HEADROOM = 0.01  # over the best cycle, for it to count as proven best in one episode


def policy_part(model: Model, name: str, rounds: Ints, plays: Ints) -> Record:
    policy = benchmark(model, name)
    part = {
        "policy": policy.name,
        "proven": policy.proven,
        "gain": policy.gain,
        "expected_reward": policy.expected_reward(rounds).tolist(),
    }
    if model.categories is None:  # the causes go by an arm's own level alone
        part["regret_from"] = {
            cause: float(policy.total_of(table, rounds[-1]) - (table * plays).sum())
            for cause, table in _pay_by_cause(model).items()
        }
    if name == "optimal" and policy.proven:
        most = _reward_bound(int(rounds[-1]), policy)
        if most > (1 + _MOST_HEADROOM) * policy.expected_reward(rounds[-1]):
            part |= {"proven": False, "upper_bound": most}
    return part


def best_sequence_parts(scenario: Scenario, trace: AudienceTrace) -> tuple[Record, Record, Record]:
    """Shown to the same people for the same stays: the benchmark's part of a record, and the
    totals and the rows by position that go in its `audience`."""
    (script, best), reached = best_script(scenario), trace.reached[-1]
    plays = script.plays(scenario.model, len(reached))
    rewards = script.rewards(scenario.model, len(reached))
    part = {
        "policy": "best sequence",
        "proven": bool(best.exact),
        "gain": float(reached @ rewards / reached.sum()),
        "expected_reward": (trace.reached @ rewards).tolist(),
        "regret_from": {
            cause: float(reached @ table[plays] - (table * trace.plays).sum())
            for cause, table in _pay_by_cause(scenario.model).items()
        },
    }
    if scenario.model.quit is not None:  # the stays are hidden, so it meets as many average people
        rounds, total = trace.reached.sum(axis=1), best.total * trace.people
        part |= {
            "gain": total / rounds[-1],
            "expected_reward": (total * rounds / rounds[-1]).tolist(),
        }
    if scenario.model.quit is not None or scenario.model.categories:
        del part["regret_from"]
    totals = {"best_total": best.total, "upper_bound": best.upper_bound}
    return part, totals, {"best_by_position": rewards, "best_arms": plays[0][: len(trace.opening)]}


def supplied_part(against: float | AgentRecipe, totals: Any, n_rounds: int) -> Record:
    return {
        "policy": against.label if isinstance(against, AgentRecipe) else f"{against:g}",
        "proven": False,
        "gain": float(totals[-1] / n_rounds),
        "expected_reward": totals.tolist(),
    }


def _pay_by_cause(model: Model) -> dict[str, Floats]:
    """For each cause, its part of what a play pays, by `[arm, level]`.

    A play falls short of its arm's peak by wear-in if the arm is less exposed than at the peak,
    and by wear-out if it is more exposed. Under recency, a longer rest is less exposure.
    """
    peak = np.broadcast_to((model.means * model.gate.max(axis=1))[:, None], model.gate.shape)
    shortfall, turned = model.values - peak, model.memory.by_exposure
    early = turned(np.arange(model.window + 1) < turned(model.gate).argmax(axis=1)[:, None])
    return dict(zip(CAUSES, (peak, shortfall * early, shortfall * ~early), strict=True))


def _reward_bound(horizon: int, best: Benchmark) -> float:
    """A bound on any policy's reward, from the long run's: see docs/researchers/optimum.md."""
    peak = float((best.model.means[:, None] * best.model.gate).max())
    return min(horizon * best.gain + best.model.window * peak, horizon * peak)
