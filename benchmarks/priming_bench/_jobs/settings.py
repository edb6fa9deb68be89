"""From a request to jobs: which kind of run it is, and all that can be checked first."""

from collections.abc import Sequence
from typing import Any

from priming_bench._agents.building import AUDIENCE, PERSON, refusals
from priming_bench._agents.naming import parse_agents
from priming_bench._agents.spec import AgentSpec
from priming_bench._jobs.job import MOST_JOBS, Job, Setting, version_of
from priming_bench._results.record import Traffic
from priming_bench._runs.envs import users_vary
from priming_bench._workers.pool import CannotSend, ProcessDied, WorkerPool
from priming_gym.limits import MAX_HORIZON
from priming_gym.memory import RECENCY
from priming_gym.policies import BENCHMARKS
from priming_gym.scenario import Scenario, load_scenario
from priming_gym.support.checks import unknown, whole_number
from priming_gym.support.files import legible

DEFAULT_AGENTS = (
    "rotation-ts",
    "capped-thompson",
    "thompson",
    "ucb1",
    "moss",
    "wi-ucb",
    "wiwo-ucb",
)
RECENCY_AGENTS = ("recovering-gp", "isi-combucb1")
AUDIENCE_AGENTS = (
    "audience-ts",
    "soft-cap",
    "capped-thompson",
    "capped-thompson(cap=best)",
    "thompson",
)

DEFAULT_IMPRESSIONS, DEFAULT_BATCH_SIZE, DEFAULT_DELAY = 200_000, 1_000, 1

_KINDS = [PERSON, AUDIENCE]
_LARGEST_BATCH = 10**6
_FEWEST_TURNS = 4  # people who take each place in a default batch, one after another


def make_jobs(
    label: str,
    scenario: Any,
    overrides: dict[str, Any],
    specs: Sequence[AgentSpec] | None,
    seeds: Sequence[int],
    against: str,
    pool: WorkerPool,
) -> list[Job]:
    """`overrides` may hold `Traffic`'s fields. No `specs` means the usual ones for the scenario.

    Jobs of one seed are adjacent.
    """
    if against not in BENCHMARKS:
        raise unknown("benchmark", against, BENCHMARKS)
    asked = {key: overrides[key] for key in Traffic._fields if overrides.get(key) is not None}
    overrides = {key: value for key, value in overrides.items() if key not in Traffic._fields}
    loaded = load_scenario(scenario, **overrides)
    arguments, notes = _for_trained_users(loaded.arguments, specs or []), []
    if loaded.model.n_arms < 2:
        raise ValueError("one arm leaves nothing to choose: add an arm, or use priming-gym plan")

    traffic = None
    if loaded.stay is None:
        if asked:
            raise ValueError(
                f"{next(iter(asked))} is for audiences, and this scenario has no stay: give it "
                'one, such as stay="geometric(8)", or use horizon for one person'
            )
    elif why := _why_one_person(arguments, overrides, asked, specs or [], against, pool):
        arguments = arguments | {"stay": None}
        notes.append(f"The scenario's stay is set aside, because {why}.")
    else:
        traffic = _traffic(loaded, **asked)

    kind = AUDIENCE if traffic else PERSON
    if specs is None:
        specs, left_out = _usual_agents(loaded, arguments, kind, pool)
        notes += [f"Left out, as they cannot take this scenario: {left_out}."] * bool(left_out)
    else:
        # A user's factory may be slow, and a fault in it fails its own runs.
        for spec in (one for one in specs if one.uses_torch or not one.is_users):
            if refusal := _refusals(spec, arguments, [kind], pool).get(kind):
                named = spec.label in refusal
                raise ValueError(refusal if named else f"{spec.label}: {refusal}")
    whole_number("the number of runs", len(specs) * len(seeds), 1, MOST_JOBS)
    release = version_of("priming-gym")
    setting = Setting(legible(label), arguments, against, traffic, " ".join(notes), release)
    return [Job(setting, spec, seed) for seed in seeds for spec in specs]


def _for_trained_users(arguments: dict[str, Any], specs: Sequence[AgentSpec]) -> dict[str, Any]:
    known_users = {spec.trained_on for spec in specs} - {None}
    if not (known_users and users_vary(arguments)) or arguments["resample"]:
        return arguments
    if len(known_users) > 1:
        raise ValueError("the models were trained on different users: set instance_seed")
    return arguments | {"instance_seed": known_users.pop()}


def _why_one_person(
    arguments: dict[str, Any],
    overrides: dict[str, Any],
    asked: dict[str, Any],
    specs: Sequence[AgentSpec],
    against: str,
    pool: WorkerPool,
) -> str | None:
    """Why a stay that only came with the scenario's file is set aside; None for an audience."""
    refused = {one.label: _refusals(one, arguments, _KINDS, pool) for one in specs}
    for spec in specs:
        reasons = refused[spec.label]
        if len(reasons) == len(_KINDS) and not spec.is_users:
            raise ValueError("; also, ".join(dict.fromkeys(reasons.values())))
    only = {
        kind: [label for label, own in refused.items() if own and kind not in own]
        for kind in _KINDS
    }
    obstacles = [f"{label} serves one person at a time" for label in only[PERSON]]
    if against != "optimal":
        obstacles.append(f"the benchmark {against} is for one person")
    if arguments["resample"]:
        obstacles.append("resample gives each person means of their own")

    wishes = [*asked, *({"stay"} & set(overrides)), *only[AUDIENCE]]
    if wishes and obstacles:
        raise ValueError(
            f"{wishes[0]} needs an audience, but {obstacles[0]}: drop one of them. "
            f"An audience's agents are {', '.join(AUDIENCE_AGENTS)}, trained models and your own "
            "with choose and learn"
        )
    if "horizon" in overrides and not wishes:
        obstacles.append("a horizon was given, and no number of impressions")
    return obstacles[0] if obstacles else None


def _traffic(
    loaded: Scenario,
    impressions: Any = DEFAULT_IMPRESSIONS,
    batch_size: Any = None,
    delay: Any = DEFAULT_DELAY,
) -> Traffic:
    assert loaded.stay
    impressions = whole_number("impressions", impressions, 1, MAX_HORIZON)
    if batch_size is None:
        people = impressions / min(loaded.stay.mean, loaded.horizon)
        batch_size = max(1, min(DEFAULT_BATCH_SIZE, int(people / _FEWEST_TURNS)))
    batch_size = whole_number("batch_size", batch_size, 1, _LARGEST_BATCH)
    delay = whole_number("delay (in batches)", delay, 0, MAX_HORIZON)
    if batch_size > impressions:
        raise ValueError(
            f"batch_size is {batch_size:,}, more than the {impressions:,} impressions: lower it"
        )
    return Traffic(impressions, batch_size, delay)


def _usual_agents(
    loaded: Scenario, arguments: dict[str, Any], kind: str, pool: WorkerPool
) -> tuple[list[AgentSpec], str]:
    """Those that can take the scenario, and the names of the others."""
    names = DEFAULT_AGENTS + RECENCY_AGENTS * (loaded.model.memory.kind == RECENCY)
    usual = parse_agents(AUDIENCE_AGENTS if kind == AUDIENCE else names, pool)
    refused = {one.label: refusals(one, arguments, [kind]).get(kind) for one in usual}
    if all(refused.values()):
        raise ValueError(refused[usual[0].label])
    left_out = ", ".join(label for label, refusal in refused.items() if refusal)
    return [one for one in usual if not refused[one.label]], left_out


def _refusals(
    spec: AgentSpec, arguments: dict[str, Any], kinds: list[str], pool: WorkerPool
) -> dict[str, str]:
    if spec.code or (spec.factory and not spec.uses_torch and not pool.may_work_here):
        try:
            return pool.call(refusals, spec, arguments, kinds, users_code=True)
        except (ProcessDied, TimeoutError):  # its runs will say so
            return {}
        except CannotSend:
            pass
    return refusals(spec, arguments, kinds)
