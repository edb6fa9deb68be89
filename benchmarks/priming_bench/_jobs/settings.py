"""From a request to jobs, with all that can be checked before any of them runs."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from priming_agents.training_record import OTHER_PERSON
from priming_bench._jobs.job import MOST_JOBS, Job, Request, Setting, checked_traffic
from priming_bench._jobs.own_env import own_env_setting
from priming_bench._jobs.suiting import (
    AUDIENCE_AGENTS,
    PACED_AGENTS,
    Trial,
    check_agents,
    refusal,
    usual_agents,
)
from priming_bench._recipes.agent_names import Against
from priming_bench._recipes.agents import AgentRecipe
from priming_bench._recipes.envs import EnvRecipe, instances_vary
from priming_bench._results.record import Traffic
from priming_bench._runs.payments import ScoreWarning
from priming_bench._workers.pool import WorkerPool
from priming_gym import Model
from priming_gym.envs.observations import FORMS
from priming_gym.person.population import has_drawn_instance
from priming_gym.person.scenario import Scenario, load_scenario
from priming_gym.support.checks import unknown, whole_number
from priming_gym.support.files import legible


def make_jobs(
    env: EnvRecipe,
    keywords: dict[str, Any],
    agents: Sequence[AgentRecipe] | None,
    seeds: Sequence[int],
    against: Against,
    pool: WorkerPool,
    swept: dict[str, Any] | None = None,
) -> list[Job]:
    """The keywords are the env's and `Traffic`'s. No `agents` means the scenario's usual ones.

    Jobs of one seed are adjacent.
    """
    keywords = keywords | (swept or {})
    traffic = {key: keywords[key] for key in Traffic._fields if keywords.get(key) is not None}
    overrides = {key: value for key, value in keywords.items() if key not in Traffic._fields}
    request = Request(env, overrides, traffic, agents or [], against)
    setting = own_env_setting(request, pool) if env.is_users else _priming_setting(request, pool)

    note, is_audience = setting.note, setting.traffic is not None
    if agents is None:
        trial = Trial(setting.env, is_audience, setting.has_unit_rewards)
        agents, left_out = usual_agents(trial, pool)
        if left_out:
            note += f" Left out, as they cannot take this scenario: {', '.join(left_out)}."
    else:
        check_agents(agents, Trial(setting.env, is_audience), pool)
    whole_number("the number of runs", len(agents) * len(seeds), 1, MOST_JOBS)
    env = replace(setting.env, label=legible(setting.env.label))
    setting = replace(setting, env=env, note=note.strip(), swept=swept or {})
    return [Job(setting, agent, seed) for seed in seeds for agent in agents]


def _priming_setting(request: Request, pool: WorkerPool) -> Setting:
    env, scenario = _loaded(request)
    against = "optimal" if request.against is None else request.against
    notes = [*_notes_on_model(request, scenario), *_notes_on_training(request, env, scenario)]
    if scenario.stay is None:
        if request.traffic:
            raise ValueError(
                f"{next(iter(request.traffic))} is for audiences, and this scenario has no stay: "
                'give it one, such as stay="geometric(8)", or use horizon for one person'
            )
        return Setting(env, against, None, " ".join(notes))

    why = _why_one_person(request, env, pool)
    if why is None:
        traffic = checked_traffic(min(scenario.stay.mean, scenario.horizon), **request.traffic)
        return Setting(env, against, traffic, " ".join(notes))
    if scenario.model.quit is not None:
        raise ValueError(
            f"{why}, but in this scenario people quit. One person is gone before much can be "
            "learned, and regret has no meaning, so it runs only as an audience: use agents "
            f"such as {', '.join([AUDIENCE_AGENTS[0], *PACED_AGENTS])}, or set quit=none"
        )
    notes.append(f"The scenario's stay is set aside, because {why}.")
    return Setting(env.without_stay(), against, None, " ".join(notes))


def _loaded(request: Request) -> tuple[EnvRecipe, Scenario]:
    """The recipe with every argument spelled out, so that no run depends on a scenario's file."""
    overrides = dict(request.overrides)
    observation = overrides.pop("observation", request.env.options["observation"])
    if observation not in FORMS:
        raise unknown("observation", observation, FORMS)
    scenario = load_scenario(request.env.options["scenario"], **overrides)
    if scenario.model.n_arms < 2:
        raise ValueError("one arm leaves nothing to choose: add an arm, or use priming-gym plan")
    if scenario.model.quit is not None and scenario.stay is None:  # an audience all the same
        scenario = load_scenario(scenario, stay=scenario.horizon)

    options = dict(scenario.arguments)
    instances = {agent.trained_on.instance_seed for agent in request.agents if agent.trained_on}
    if instances and instances_vary(options) and not scenario.resample:
        if len(instances) > 1:
            raise ValueError("the models were trained on different instances: set instance_seed")
        options["instance_seed"] = instances.pop()
    if observation != "history":
        options["observation"] = observation
    return replace(request.env, options=options), scenario


def _notes_on_model(request: Request, scenario: Scenario) -> Iterator[str]:
    given, overridden = request.env.options["scenario"], request.overrides.keys()
    if isinstance(given, Model) and not overridden & {"gate", "wear_in"}:
        told = scenario.model.expected_wear_in
        if abs(given.expected_wear_in - told) > 1e-9:
            yield f"Agents are told the expected wear-in that the gate shows, {told:.3g}."
    if request.env.note and not overridden & {"instance_seed", "means", "resample"}:
        yield request.env.note
    if scenario.evidence and scenario.evidence.arrivals:
        yield (
            "The fit's window is by the clock, but here rounds come evenly and each stay starts "
            "with nothing remembered. For figures at the log's own times, use priming-gym plan."
        )


def _notes_on_training(request: Request, env: EnvRecipe, scenario: Scenario) -> list[str]:
    instance, notes = env.options["instance_seed"], []
    is_one_drawn_person = has_drawn_instance(scenario.arguments) and not scenario.resample
    for agent in request.agents:
        if not agent.trained_on:
            continue
        if agent.trained_on.differs_from(load_scenario(scenario, instance_seed=instance)):
            notes.append(OTHER_PERSON.format(agent.label))
        elif is_one_drawn_person and not agent.trained_on.is_recorded:
            notes.append(
                f"{agent.label} does not say which person it was trained on, and meets instance "
                f"{instance}. If it was trained on another, set instance_seed and the other "
                "arguments of its env."
            )
    for note in notes:
        warnings.warn(note, ScoreWarning, stacklevel=1)
    return notes


def _why_one_person(request: Request, env: EnvRecipe, pool: WorkerPool) -> str | None:
    """Why a stay that only came with the scenario's file is set aside; None for an audience."""
    wishes, obstacles = list(request.traffic), []  # what needs an audience, and what rules one out
    if "stay" in request.overrides:
        wishes.append("stay")
    for agent in request.agents:
        for_person = refusal(agent, Trial(env, is_audience=False), pool)
        for_audience = refusal(agent, Trial(env, is_audience=True), pool)
        if for_person and for_audience:
            if not agent.is_users:  # a fault in a user's factory fails its own runs
                must_be_audience = "quit" in env.options
                reasons = [for_audience] if must_be_audience else [for_person, for_audience]
                raise ValueError("; also, ".join(dict.fromkeys(reasons)))
        elif for_person:
            wishes.append(agent.label)
        elif for_audience:
            obstacles.append(f"{agent.label} serves one person at a time")
    if isinstance(request.against, str) and request.against != "optimal":
        obstacles.append(f"the benchmark {request.against} is for one person")
    if env.options["resample"]:
        obstacles.append("resample gives each person means of their own")

    if wishes and obstacles:
        raise ValueError(
            f"{wishes[0]} needs an audience, but {obstacles[0]}: drop one of them. "
            f"An audience's agents are {', '.join(AUDIENCE_AGENTS)}, trained models and your own "
            "with choose and learn"
        )
    if obstacles:
        return obstacles[0]
    if "horizon" in request.overrides and not wishes and "quit" not in env.options:
        return "a horizon was given, and no number of impressions"
    return None
