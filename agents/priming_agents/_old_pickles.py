"""Opening the agents that earlier releases pickled.

Those pickles name the classes of their states. `priming_gym.aliases` leads them here for the
classes that are gone.
"""

from typing import Any

import numpy as np

from priming_agents import (
    _fixed,
    _moss,
    _phases,
    _successive_elimination,
    _thompson,
    _ucb1,
    _ucb2,
    _ucb_revisited,
)
from priming_agents._audience.agent import AudienceTS
from priming_agents._audience.rivals import Paced, Rival
from priming_agents._gates.shapes import FIRST_RAMP
from priming_agents._rotation_ts import RotationTS, counted
from priming_agents._rotation_ts.lookahead import Lookahead
from priming_agents._wi_ucb import WIWOUCB
from priming_gym.person.memory import Memory
from priming_gym.planning.rules import Pace
from priming_gym.support.records import records


class OldFields(tuple[Any, ...]):
    """What a named tuple that is gone opens as: its fields, in their old order."""

    def __new__(cls, *fields: Any) -> "OldFields":
        return super().__new__(cls, fields)


class OldSearch:
    """A `Lookahead` of releases 0.2.0 and 0.3.0, which had a third field."""

    def __new__(cls, trial: Any, line: Any, _: Any) -> Any:
        return Lookahead(trial, line)


class OldObject:
    """What an instance of a class that is gone opens as."""


def upgrade(agent: Any) -> None:
    old = vars(agent)
    if isinstance(agent, AudienceTS):
        if "_learner" in old:
            _upgrade_audience_ts_of_0_2_0(old)
    elif isinstance(agent, Rival):
        _upgrade_rival(old)
    elif isinstance(agent, Paced):
        old["_pace"] = Pace.of(f"{old.pop('_run')} on, {old.pop('_rest')} off")
    elif "_randomness" in old:  # an `OnlineLearner`, whose module needs PyTorch
        old.update({"_was_reset": False, "_is_first": False, "_last_due": 0} | old)
    elif isinstance(old.get("_state"), OldFields):
        if "_window" in old:
            ring, _, oldest = old.pop("_window")
            agent._watch(Memory.of("count", len(ring)), np.roll(ring, -oldest[0]))
        agent._state = _state_from_0_1_0(agent, agent._state)


def _upgrade_audience_ts_of_0_2_0(old: dict[str, Any]) -> None:
    """Only the evidence is carried over, as a state of format 1."""
    ledger = vars(old["_ledger"])
    switches = ledger["switches"]

    def table(tally: Any) -> dict[str, Any]:
        plays = dict(zip(switches, tally.plays, strict=True))
        rewards = dict(zip(switches, tally.rewards, strict=True))
        return {"runs": tally.runs, "plays": plays, "rewards": rewards}

    content = old["_settings"] | {
        "format_version": 1,
        "arms": [{"name": name, "switches": count} for name, count in switches.items()],
        "warm_start": ledger["warm"] and table(ledger["warm"]),
        "servers": {server: table(tally) for server, tally in ledger["tallies"].items()},
        "stream": int(old["_stream"][0]) if old["_is_seeded"] else None,
    }
    old["_state"] = {"content": content, "server": ledger["server"]}
    for gone in ("_memory", "_planner", "_learner", "_draws", "_serving"):
        del old[gone]


def _upgrade_rival(old: dict[str, Any]) -> None:
    """Its arms and draws were kept only in what `choose` read."""
    if "_serving" in old:  # release 0.2.0
        reader, is_active, (_, _, values, *_) = old.pop("_serving")
        n_arms, arms, values = len(is_active), np.flatnonzero(is_active), values[is_active]
        old["_is_seeded"] = True
    else:
        reader, arms, _, (policy,), *_ = old.pop("_snapshot")
        n_arms, values = len(reader.catalogue), policy.values
    old.update(_n_arms=n_arms, _window=reader.memory.window, _arms=arms, _draws=values[:, 0].T)


def _state_from_0_1_0(agent: Any, old: OldFields) -> Any:
    match agent:
        case _fixed.UniformRandom():
            return _fixed.Choices(*old[1:])
        case _fixed.Schedule():
            now, arms, _ = old
            return _fixed.Cycle(arms, np.array(now["position"].tolist()))
        case _moss.MOSS():
            return _moss.State(*old)
        case _thompson.Thompson():
            return _thompson.State(*old)
        case _thompson.CappedThompson():
            posterior, _, cap = old
            return _thompson.CappedState(_thompson.State(*posterior), agent._recent, cap, True)
        case _successive_elimination.SuccessiveElimination():
            now, *arrays = old
            progress = _records_from(now, _successive_elimination.Progress)
            return _successive_elimination.State(progress, *arrays)
        case _ucb1.UCB1():
            now, (plays, total, mean, width, scores), stream = old
            arms = records(
                _ucb1.Arm, agent.n_arms, plays=plays, total=total, mean=mean, width=width
            )
            return _ucb1.State(np.array(now["t"].tolist()), arms, scores.copy(), stream)
        case _ucb2.UCB2():
            now, (plays, total, epoch, tau, scores), stream = old
            arms = records(_ucb2.Arm, agent.n_arms, plays=plays, total=total, epoch=epoch, tau=tau)
            return _ucb2.State(_records_from(now, _ucb2.Progress), arms, scores.copy(), stream)
        case _ucb_revisited.UCBRevisited():
            return _ucb_revisited.State(_phases_of(agent, old), old[1][1].copy())
        case _phases.PhasedAgent():
            return _phases_of(agent, old)
        case RotationTS():
            return _rotation_ts_state(agent, old)


def _records_from(table: Any, fields: type) -> Any:
    return records(fields, **{name: table[name] for name in table.dtype.names})


def _phases_of(agent: Any, old: OldFields) -> _phases.Phases:
    (now,), (_, tolerances), active, (plays, totals), stream = old
    indices, by_pairs = np.arange(len(plays)), now["mode"] > 0
    first, second = _phases.pairs_at(indices, agent.n_arms) if by_pairs else (indices, indices)
    phases = _phases.new_phases(first, second, vars(agent).pop("_lengths")[1:], 0)
    phases.stream[:] = stream
    phases.now["phase"][0], phases.now["playing"][0] = now["phase"], now["candidate"]
    phases.now["n_active"][0] = now["n_active"]
    phases.now["tolerance"][0] = tolerances[now["phase"]]
    phases.candidates["plays"][:], phases.candidates["total"][:] = plays, totals
    if now["phase"] > 1:
        phases.candidates["active"][:] = np.isin(indices, active[: now["n_active"]])
    if isinstance(agent, WIWOUCB):
        agent._alternate = bool(now["mode"] == 2)
    agent._phases = phases
    return phases


def _rotation_ts_state(agent: RotationTS, old: OldFields) -> counted.State:
    """It keeps its data, its chain, its cycle and its round, and draws afresh."""
    now, _, old_posterior, (place, cycles, _), *_ = old
    prior, data, _, groups, sizes, shapes, gates, fits, stream = old_posterior
    state = counted.new_state(agent._memory, agent._recent, int(now["horizon"][0]), stream)
    clock, _, tally, posterior, rotation, _ = state.core
    clock["t"][:], clock["drawn_at"][:] = now["t"], now["drawn_at"]

    wins, losses = data.transpose(1, 0, 2)
    tally.plays[:], tally.sums[:], tally.squares[:] = wins + losses, wins, wins
    tally.unfitted[:] = 1
    tally.noise["zeros"][:] = 1  # it kept no squares, so its rewards go on counting as coins

    for new_name, old_name in {"centre_gene": "level_gene", "spread_gene": "spread_gene"}.items():
        posterior.shared[new_name][:] = prior[old_name]
    posterior.shared["a"][:], posterior.shared["b"][:] = prior["a"], prior["b"]
    posterior.arms["group"][:], posterior.sizes[:] = groups, sizes
    _, posterior.arms["mean"][:], posterior.arms["strength"][:] = fits[0].T
    posterior.shapes[:, :1], posterior.shapes[:, FIRST_RAMP:] = np.split(shapes, [1], axis=1)
    posterior.gates[:], posterior.log_gates[:] = gates.transpose(1, 0, 2)

    rotation.playing[:], rotation.spare[:] = cycles
    new_names = "length", "position", "spare_length"
    for new_name, old_name in zip(new_names, place.dtype.names, strict=True):
        rotation.place[new_name][:] = place[old_name]
    return state
