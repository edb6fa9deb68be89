"""A warm start: the plays and rewards that would say as much as a fit does, and no more."""

from typing import Any

import numpy as np

from priming_agents._audience.counts import NO_SEGMENT, Counts
from priming_agents._audience.ledger import Tally
from priming_agents._audience.pacing import Pacer
from priming_gym import Model
from priming_gym.person.categories import NO_CATEGORY
from priming_gym.person.evidence import CANNOT_TELL, Evidence
from priming_gym.support.checks import Floats

_WIDTH_IN_ERRORS = 2 * 1.96  # of a 95% interval
# A log is from another time and another server, so at any size this standard error is added:
# as a share of a mean, and of a gate's peak. With less, a stale fit would take longer to overturn.
_ADDED_ERROR = 0.05
_ERROR_OF_A_GUESS = 0.3  # if the fit cannot tell, or the scenario has no evidence


def arguments_from(fitted: Any) -> dict[str, Any]:
    """Those of the agent that a `Fit` or a scenario settles."""
    model = fitted.model
    return {
        "arm_names": model.arm_names[: model.n_items],
        "categories": model.categories and model.categories[: model.n_items],
        "window": model.window,
        "memory": model.memory,
        "stay": fitted.stay,
        "span": fitted.evidence.span if fitted.evidence else None,
        "fallback": None if model.fallback is None else model.fallback * fitted.reward_scale,
    }


def warm_start(fitted: Any, pacer: Pacer | None) -> Tally:
    """A scenario's chances of quitting count as a guess."""
    model = fitted.model.replace(fallback=None)
    counts = _reward_counts(model, fitted.evidence, fitted.reward_scale)
    if model.quit is not None and pacer:
        chances = model.quit[: pacer.n_loads]
        errors = _ERROR_OF_A_GUESS * np.maximum(chances, chances.mean() / 2)
        told = np.arange(len(chances)), chances, _plays_for(chances, errors)
        counts += pacer.quit_counts(*told, NO_SEGMENT, len(counts.sums))
    return Tally(counts)


def _reward_counts(model: Model, evidence: Evidence | None, reward_scale: float) -> Counts:
    """In the log's own unit, in which the model's means are worth `reward_scale`."""
    means, gate = model.means, model.gate
    is_guess = evidence is None or evidence.finding == CANNOT_TELL
    added = _ERROR_OF_A_GUESS if is_guess else _ADDED_ERROR
    mean_error, gate_error = added * np.maximum(means, means.mean() / 2), np.full(gate.shape, added)
    is_seen = np.ones(gate.shape, np.bool_)
    if evidence:
        width = evidence.gate_high - evidence.gate_low
        mean_error = np.hypot(
            mean_error, (evidence.means_high - evidence.means_low) / _WIDTH_IN_ERRORS
        )
        gate_error = np.hypot(gate_error, width / _WIDTH_IN_ERRORS)
        is_seen &= (width < 1) & (evidence.finding != CANNOT_TELL)
    # With no gate to go by, the means are taken for first showings, and say nothing of the rest.
    is_seen[~is_seen.any(axis=1), model.memory.fresh_level] = True

    for_mean = _plays_for(means, mean_error)[:, None]
    for_gate = _plays_for(means[:, None] * gate, means[:, None] * gate_error) * is_seen
    if model.shares_gate and (evidence is None or evidence.gate.ndim == 1):
        for_gate *= for_mean / for_mean.sum()  # the arms measure it together
    # Each play also tells of its arm's mean, which must end up just as sure as the fit is.
    told = (for_gate * gate).sum(axis=1, keepdims=True)
    plays = for_gate * np.minimum(for_mean / np.maximum(told, 1e-9), 1)
    best_seen = np.where(is_seen, gate, -1).argmax(axis=1)
    plays[np.arange(len(means)), best_seen] += np.maximum(for_mean - told, 0)[:, 0]

    # Those plays are where the category gate peaks. Each arm's best level tells of the rest of it.
    arms, levels = np.indices(gate.shape).reshape(2, -1)
    has_category = model.category_of[:-1] != NO_CATEGORY
    factors = np.append(1, model.category_factors[:-1])  # by level, as `Counts` numbers them
    peak = 1 + factors[1:].argmax()
    cells = [(arms, levels, peak * has_category[arms], plays.ravel())]
    if has_category.any():
        arms, rates = np.flatnonzero(has_category), (means * gate[np.arange(len(gate)), best_seen])
        shares = (for_mean[arms] / for_mean[arms].sum()).ravel()
        for level, error in _category_errors(model, evidence, added).items():
            needed = _plays_for(rates[arms] * factors[level], rates[arms] * error) * (level != peak)
            cells.append((arms, best_seen[arms], np.full(len(arms), level), needed * shares))
    columns = [np.concatenate(one) for one in zip(*cells, strict=True)]
    arms, levels, category_levels, plays = (one[columns[-1] > 0] for one in columns)

    # That was for rewards of 0 or 1. Larger rewards take more plays to tell as much.
    dispersions = _dispersions(model, evidence, reward_scale)[arms]
    plays *= dispersions / reward_scale
    rewards = plays * reward_scale * means[arms] * gate[arms, levels] * factors[category_levels]
    sums = [plays, rewards, dispersions * rewards]
    if evidence and evidence.scores is not None:
        *powered, logs = evidence.scores[arms].T
        sums += [*(plays * np.array(powered)), rewards * logs]
    return Counts.of(arms, NO_SEGMENT, 0, levels, category_levels, sums)


def _category_errors(model: Model, evidence: Evidence | None, added: float) -> dict[int, float]:
    """At each level that the fit measured, as `Counts` numbers them."""
    if evidence is None:
        return dict.fromkeys(range(1, model.window + 2), added)
    if not (posterior := evidence.posterior and evidence.posterior.category):
        return {}
    _, low, high = posterior.gate(model.memory.fresh_level).at(0)
    errors = np.hypot(added, (high - low) / _WIDTH_IN_ERRORS)
    return {1 + level: errors[level] for level in np.flatnonzero(posterior.measured).tolist()}


def _dispersions(model: Model, evidence: Evidence | None, reward_scale: float) -> Floats:
    """`[arm]`: `E[y²] / E[y]`, which is a reward's variance over its mean, plus that mean."""
    if not (evidence and evidence.posterior and evidence.dispersion):
        return np.full(model.n_arms, reward_scale)
    own, rewards = evidence.posterior.dispersion, evidence.posterior.rewards
    overall = evidence.dispersion + reward_scale * evidence.logged_reward
    return overall * own / np.average(own, weights=rewards)


def _plays_for(rate: Floats, error: Floats) -> Floats:
    """The plays that give a Poisson `rate` this standard error."""
    variance = np.maximum(rate, error)  # a rate near 0 may be `error` in truth
    return np.divide(variance, error**2, out=np.zeros(variance.shape), where=error > 0)
