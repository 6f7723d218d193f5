"""What a task gives to a blind policy, selfish caches, forecasting alone, and a one-line rule.

Each control has several forms. The best on validation seed 0 is scored on the test seeds.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from tqdm import tqdm

from leafcache.agents.policies.playing import play_slots_by_scores
from leafcache.baselines import narrow_views
from leafcache.baselines.preparing import play, tuning_episodes
from leafcache.baselines.slots import top_n
from leafcache.baselines.tuning import tune
from leafcache.envs import Scenario, load_scenario
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.interfaces.actor import CompiledActor
from leafcache.envs.interfaces.placement_simulation import PlacementSimulation
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.scenarios.episode import Episode
from leafcache.train import Task, train
from leafcache.train.evaluation.measuring import savings_by_block

from ..study import one_line, slots
from .slot_forecast import SlotForecast

Play = Callable[[int, Episode], Outcome]  # of the seed, which a learner trains with
Forms = Iterator[tuple[str, Play]]


def blind(task: Task, scenario: Scenario) -> Forms:
    """Fixed actions. They are not clueless, as the environment lists likely rows first."""
    if task.in_slots:
        for count, drop in itertools.product((0, 1, 2, 4, 8, 64), ("first", "last")):
            form = functools.partial(_swapping, task, scenario, count, drop == "first")
            yield f"swaps its {drop} {count} items for the first candidates", form
        return
    for row, share in itertools.product((1, 2, 3, 5), (1, 0.2, 0.04)):
        form = functools.partial(_evicting, task, scenario, row, share)
        yield f"evicts candidate {row} in {share:.0%} of its decisions", form


def _evicting(
    task: Task, scenario: Scenario, row: int, share: float, seed: int, episode: Episode
) -> Outcome:
    simulation, rng = Simulation(scenario, view=task.view), np.random.default_rng(seed)
    decline, evict = 1.0 - np.eye(simulation.choices)[[0, row], None]
    evict[0, 0] = 2  # where the row is masked, another candidate goes
    draws = (draw for _ in itertools.count() for draw in (rng.random(4096) < share).tolist())
    simulation.start(episode)
    return CompiledActor(simulation, lambda *_: evict if next(draws) else decline).run()


def _swapping(
    task: Task, scenario: Scenario, count: int, first: bool, seed: int, episode: Episode
) -> Outcome:
    simulation = PlacementSimulation(scenario, view=task.view, messages=False)
    held, scores = simulation.held_rows, np.zeros(simulation.shape)
    scores[:, :held] = np.linspace(1, 2, held)[:: 1 if first else -1]
    scores[:, held : held + count] = 3
    return play_slots_by_scores(lambda *_: scores, simulation, episode)


def selfish(task: Task, scenario: Scenario) -> Forms:
    """A tuned rule that counts only what reaches its cache; and a learner paid its own savings."""
    build: Any
    if task.in_slots:
        build, search = top_n.TopN, dict(top_n.HASHED_SEARCH)
        del search["home_bonus"]
    else:
        build = functools.partial(narrow_views.NarrowGreedy, view="own", weights=(1.0, 1.0))
        search = {
            key: narrow_views.AGING_AND_SERVING[key] for key in ("time_constant", "beta", "prior")
        }
    episodes = tuning_episodes(scenario, task.in_slots)
    tuned, _ = tune(functools.partial(play, build), search, episodes, tqdm(total=0, disable=True))
    yield "a rule on its own requests and their ages", lambda _, one: play(build, one, **tuned)
    if not task.in_slots:
        yield "item-ppo (reward=individual)", _trained(task, "item-ppo", reward="individual")


def forecast(task: Task, scenario: Scenario) -> Forms:
    """In time slots. In the other game, `predict` is this control."""
    for bonus in (0.1, 0.3, 1.0, 3.0) if task.in_slots else ():
        name = f"holds the highest forecasts, with a bonus of {bonus} for what it has"
        yield name, _trained(task, SlotForecast, held_bonus=bonus)


def one_line_rule(task: Task, scenario: Scenario) -> Forms:
    """A weighted sum of twelve columns, fitted on the scenario that a learner trains on."""
    source, name = load_scenario(task.trained_on), "a fitted sum of twelve columns"
    if task.in_slots:
        scores = slots.one_line_rule(source, task.view)
        simulation = PlacementSimulation(scenario, messages=False, **scores.env_options)
        yield name, lambda _, one: play_slots_by_scores(lambda r, *_: scores(r), simulation, one)
    else:
        rule = one_line.fitted(source, source.episode(split="train").kept(), task.view)
        yield name, lambda _, one: rule.replay(scenario, one)


def _trained(task: Task, algo: Any, **settings: Any) -> Play:
    @functools.cache
    def policy(seed: int) -> Any:
        given = settings | {"view": task.view}
        requests = task.requests // (3 if algo is SlotForecast else 1)  # its curve is flat by then
        return train(
            task.trained_on, algo, None, seed, hyperparameters=given, requests=requests
        ).last

    scenario = load_scenario(task.name)
    return lambda seed, episode: policy(seed).replay(scenario, episode)


CONTROLS = {"blind": blind, "selfish": selfish, "forecast": forecast, "one-line": one_line_rule}


def control_entry(control: str, task: Task) -> dict[str, Any] | None:
    scenario = load_scenario(task.name)
    if not (forms := dict(CONTROLS[control](task, scenario))):
        return None
    validation = scenario.episode(0, "validation").kept()
    best = max(forms, key=lambda name: forms[name](0, validation).savings)
    outcomes = [forms[best](seed, scenario.episode(seed)) for seed in range(len(task.rule_savings))]
    entry = {"kind": "yardstick", "form": best, "savings_by_seed": [o.savings for o in outcomes]}
    return entry | ({"savings_by_block": savings_by_block(outcomes)} if task.rule_blocks else {})
