"""From a request to jobs, with all that can be checked before any of them runs."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from priming_agents.training_record import digest_of_pays
from priming_bench._agents.building import AUDIENCE, PERSON
from priming_bench._agents.spec import ORACLE, AgentSpec
from priming_bench._agents.suiting import (
    AUDIENCE_AGENTS,
    PACED_AGENTS,
    check_agents,
    refusals_of,
    usual_agents,
)
from priming_bench._envs.building import CustomEnv, EnvMaker, instances_vary
from priming_bench._envs.naming import Named
from priming_bench._envs.probe import Probe, probe
from priming_bench._jobs.benchmarks import Against
from priming_bench._jobs.job import MOST_JOBS, Job, Setting
from priming_bench._results.record import Traffic
from priming_bench._workers.pool import ProcessDied, WorkerPool
from priming_gym import Model
from priming_gym.envs.observations import FORMS
from priming_gym.person.limits import MAX_HORIZON, checked_horizon
from priming_gym.person.scenario import DEFAULTS, Scenario, load_scenario
from priming_gym.support.checks import unknown, whole_number
from priming_gym.support.files import legible
from priming_gym.support.forms import json_options

DEFAULT_IMPRESSIONS, DEFAULT_BATCH_SIZE, DEFAULT_DELAY = 200_000, 1_000, 1

_KINDS = [PERSON, AUDIENCE]
_LARGEST_BATCH = 10**6
_FEWEST_TURNS = 4  # people who take each place in a default batch, one after another


def make_jobs(
    scenario: Named,
    overrides: dict[str, Any],
    specs: Sequence[AgentSpec] | None,
    seeds: Sequence[int],
    against: Against,
    pool: WorkerPool,
    swept: dict[str, Any] | None = None,
) -> list[Job]:
    """The keywords may hold `Traffic`'s fields. No `specs` means the scenario's usual agents.

    Jobs of one seed are adjacent.
    """
    overrides = overrides | (swept or {})
    asked = {key: overrides[key] for key in Traffic._fields if overrides.get(key) is not None}
    overrides = {key: value for key, value in overrides.items() if key not in Traffic._fields}
    request = scenario, overrides, asked, specs or [], against, pool
    if isinstance(scenario.source, CustomEnv):
        setting, unit_rewards = _of_custom_env(*request)
    else:
        setting, unit_rewards = _of_ours(*request), True

    kind, notes = AUDIENCE if setting.traffic else PERSON, [setting.note]
    if specs is None:
        specs, left_out = usual_agents(setting.envs, kind, unit_rewards, pool)
        notes += [f"Left out, as they cannot take this scenario: {left_out}."] * bool(left_out)
    else:
        check_agents(specs, setting.envs, kind, pool)
    whole_number("the number of runs", len(specs) * len(seeds), 1, MOST_JOBS)
    note = " ".join(filter(None, notes))
    setting = replace(setting, name=legible(setting.name), note=note, swept=swept or {})
    return [Job(setting, spec, seed) for seed in seeds for spec in specs]


def _of_ours(
    scenario: Named,
    overrides: dict[str, Any],
    asked: dict[str, Any],
    specs: Sequence[AgentSpec],
    against: Against,
    pool: WorkerPool,
) -> Setting:
    if (observation := overrides.pop("observation", scenario.observation)) not in FORMS:
        raise unknown("observation", observation, FORMS)
    loaded = _loaded(scenario, overrides)
    seen = {} if observation == "history" else {"observation": observation}
    envs = EnvMaker(_on_trained_instance(loaded.arguments, specs) | seen)
    against = "optimal" if against is None else against
    traffic, notes = None, list(_notes_on_model(scenario, loaded, overrides))
    notes += _notes_on_training(loaded, envs.arguments["instance_seed"], specs)
    if loaded.stay is None:
        if asked:
            raise ValueError(
                f"{next(iter(asked))} is for audiences, and this scenario has no stay: give it "
                'one, such as stay="geometric(8)", or use horizon for one person'
            )
    elif why := _why_one_person(envs, overrides, asked, specs, against, pool):
        if loaded.model.quit is not None:
            raise ValueError(
                f"{why}, but in this scenario people quit. One person is gone before much can be "
                "learned, and regret has no meaning, so it runs only as an audience: use agents "
                f"such as {', '.join([AUDIENCE_AGENTS[0], *PACED_AGENTS])}, or set quit=none"
            )
        envs = envs.without_stay()
        notes.append(f"The scenario's stay is set aside, because {why}.")
    else:
        traffic = _traffic(min(loaded.stay.mean, loaded.horizon), **asked)
    return Setting(scenario.label, envs, against, traffic, " ".join(notes))


def _loaded(scenario: Named, overrides: dict[str, Any]) -> Scenario:
    loaded = load_scenario(scenario.source, **overrides)
    if loaded.model.n_arms < 2:
        raise ValueError("one arm leaves nothing to choose: add an arm, or use priming-gym plan")
    if loaded.model.quit is not None and loaded.stay is None:  # they are an audience all the same
        return load_scenario(loaded, stay=loaded.horizon)
    return loaded


def _notes_on_model(scenario: Named, loaded: Scenario, overrides: dict[str, Any]) -> Iterator[str]:
    told, is_as_given = loaded.model.expected_wear_in, not overrides.keys() & {"gate", "wear_in"}
    given = scenario.source.expected_wear_in if isinstance(scenario.source, Model) else told
    if is_as_given and abs(given - told) > 1e-9:
        yield f"Agents are told the expected wear-in that the gate shows, {told:.3g}."
    if scenario.note and not overrides.keys() & {"instance_seed", "means", "resample"}:
        yield scenario.note
    if loaded.evidence and loaded.evidence.arrivals:
        yield (
            "The fit's window is by the clock, but here rounds come evenly and each stay starts "
            "with nothing remembered. For figures at the log's own times, use priming-gym plan."
        )


def _notes_on_training(
    loaded: Scenario, instance_seed: int | None, specs: Sequence[AgentSpec]
) -> Iterator[str]:
    for spec in specs:
        if spec.trained_on and spec.trained_on.digest:
            model = load_scenario(loaded, instance_seed=instance_seed).model
            if loaded.resample or spec.trained_on.digest != digest_of_pays(model):
                yield (
                    f"{spec.label} was trained on other means, gates or memory than these. To "
                    "score it on its own person, give the arguments of the env that it trained on."
                )


def _of_custom_env(
    scenario: Named,
    overrides: dict[str, Any],
    asked: dict[str, Any],
    specs: Sequence[AgentSpec],
    against: Against,
    pool: WorkerPool,
) -> tuple[Setting, bool]:
    """And whether the rewards that it was seen to pay lie in [0, 1]."""
    horizon = overrides.get("horizon")
    if horizon is not None:
        overrides["horizon"] = horizon = checked_horizon(horizon)
    options = json_options(scenario.source.name, overrides)
    custom = replace(scenario.source, options=options, horizon=horizon)
    try:
        found: Probe = pool.run(probe, custom, by_name=bool(custom.code), as_object=True)
    except (ProcessDied, TimeoutError) as error:
        raise ValueError(f"cannot use the env of {custom.name}: {error}") from None
    name, (n_arms, window, stated, inner) = scenario.label or found.name, found.problem
    stay = inner and inner.lifetime
    is_audience = bool(asked or found.is_vector or stay)

    if horizon is not None and horizon != stated:
        ends = f"ends its episodes at {stated:,} rounds" if stated else "is a vector env"
        raise ValueError(f"horizon is {horizon:,}, but {name} {ends}: set the length in the env")
    if not (stated or is_audience):
        raise ValueError(f"{name} does not say how many rounds a run has: give a horizon")
    horizon = stated or (None if found.is_vector else DEFAULTS["horizon"])
    traffic = None
    if is_audience:
        if found.num_envs and asked.setdefault("batch_size", found.num_envs) != found.num_envs:
            raise ValueError(
                f"batch_size is {asked['batch_size']}, but {name} has {found.num_envs} copies: "
                "drop it, or build the env in a function that takes num_envs"
            )
        length = min(stay.mean, horizon) if stay and horizon else found.mean_length or horizon
        traffic = _traffic(length or 1, **asked)

    model = found.unchanged
    if model and is_audience and (model.resample or not model.stay):
        model = None  # which has no best sequence
    policies = [against] * isinstance(against, str)
    oracles = [*policies, *(spec.name for spec in specs if spec.protocol == ORACLE)]
    if oracles and not model:
        raise ValueError(
            f"{oracles[0]} is a policy for an unchanged Priming-v0, and is not known for {name}: "
            "drop it, or give as the benchmark a reward or an agent of your own"
        )
    if is_audience and policies not in ([], ["optimal"]):
        raise ValueError(f"the benchmark {against} is for one person, and {name} is an audience")
    facts = {"n_arms": n_arms, "window": window, "horizon": horizon}
    facts |= {"memory": inner.arguments["memory"]} if inner else {}
    envs = EnvMaker(options | facts, replace(custom, horizon=horizon))
    against = "optimal" if against is None and model else against
    return Setting(name, envs, against, traffic, found.note), found.has_unit_rewards


def _on_trained_instance(arguments: dict[str, Any], specs: Sequence[AgentSpec]) -> dict[str, Any]:
    instances = {spec.trained_on.instance_seed for spec in specs if spec.trained_on}
    if not (instances and instances_vary(arguments)) or arguments["resample"]:
        return arguments
    if len(instances) > 1:
        raise ValueError("the models were trained on different instances: set instance_seed")
    return arguments | {"instance_seed": instances.pop()}


def _why_one_person(
    envs: EnvMaker,
    overrides: dict[str, Any],
    asked: dict[str, Any],
    specs: Sequence[AgentSpec],
    against: Against,
    pool: WorkerPool,
) -> str | None:
    """Why a stay that only came with the scenario's file is set aside; None for an audience."""
    refused = {one.label: refusals_of(one, envs, _KINDS, pool) for one in specs}
    for spec in specs:
        reasons = refused[spec.label]
        if len(reasons) == len(_KINDS) and not spec.is_users:
            raise ValueError("; also, ".join(dict.fromkeys(reasons.values())))
    only = {
        kind: [label for label, own in refused.items() if own and kind not in own]
        for kind in _KINDS
    }
    obstacles = [f"{label} serves one person at a time" for label in only[PERSON]]
    if isinstance(against, str) and against != "optimal":
        obstacles.append(f"the benchmark {against} is for one person")
    if envs.arguments["resample"]:
        obstacles.append("resample gives each person means of their own")

    wishes = [*asked, *({"stay"} & set(overrides)), *only[AUDIENCE]]
    if wishes and obstacles:
        raise ValueError(
            f"{wishes[0]} needs an audience, but {obstacles[0]}: drop one of them. "
            f"An audience's agents are {', '.join(AUDIENCE_AGENTS)}, trained models and your own "
            "with choose and learn"
        )
    if "horizon" in overrides and not wishes and "quit" not in envs.arguments:
        obstacles.append("a horizon was given, and no number of impressions")
    return obstacles[0] if obstacles else None


def _traffic(
    mean_stay: float,
    impressions: Any = DEFAULT_IMPRESSIONS,
    batch_size: Any = None,
    delay: Any = DEFAULT_DELAY,
) -> Traffic:
    impressions = whole_number("impressions", impressions, 1, MAX_HORIZON)
    if batch_size is None:
        batch_size = max(1, min(DEFAULT_BATCH_SIZE, int(impressions / mean_stay / _FEWEST_TURNS)))
    batch_size = whole_number("batch_size", batch_size, 1, _LARGEST_BATCH)
    delay = whole_number("delay (in batches)", delay, 0, MAX_HORIZON)
    if batch_size > impressions:
        raise ValueError(
            f"batch_size is {batch_size:,}, more than the {impressions:,} impressions: lower it"
        )
    return Traffic(impressions, batch_size, delay)
