"""An equal search for the settings of BenchMARL's MAPPO and QMIX."""

import itertools
from collections.abc import Iterator

from leafcache.agents import policy_of
from leafcache.agents.finding import learner_class
from leafcache.agents.policies.tensors import one_torch_thread
from leafcache.envs import load_scenario
from leafcache.train import Task
from leafcache.train.training.budget import Budgeted
from leafcache.train.training.plan import Plan

# Each default is the middle one of its three values.
LEARNING_RATES = (0.0005, 0.002, 0.008)
GAMMAS = {False: (0.9, 0.99, 0.997), True: (0.0, 0.5, 0.9)}  # by whether it is in time slots
OWN_SETTING = {
    "benchmarl-mappo": ("gae_lambda", (0.7, 0.9, 0.97)),
    "benchmarl-qmix": ("epsilon", (0.15, 0.5, 1.0)),
}

Settings = dict[str, float]


def trials(task: Task, algo: str, requests: int) -> Iterator[tuple[Settings, float]]:
    """Nine settings; then the best of them with half and with twice its learning rate."""
    tried = []
    for settings in latin_square(task, algo):
        tried.append((settings, trial(task, algo, settings, requests)))
        yield tried[-1]
    best, _ = max(tried, key=lambda one: one[1])
    for factor in (0.5, 2):
        settings = best | {"learning_rate": factor * best["learning_rate"]}
        yield settings, trial(task, algo, settings, requests)


def latin_square(task: Task, algo: str) -> Iterator[Settings]:
    """Any two values of two settings meet once. It has the defaults."""
    key, values = OWN_SETTING[algo]
    for rate, gamma in itertools.product(range(3), repeat=2):
        yield {
            "learning_rate": LEARNING_RATES[rate],
            "gamma": GAMMAS[task.in_slots][gamma],
            key: values[(rate + gamma - 1) % 3],
        }


def trial(task: Task, algo: str, settings: Settings, requests: int) -> float:
    """The last policy's savings over the rule's, on validation seed 0.

    `train` would validate three times, which takes longer than the training.
    """
    scenario = load_scenario(task.name)
    plan = Plan.make(scenario, algo, seed=0, hyperparameters=settings, requests=requests)
    with one_torch_thread():
        run = Budgeted(learner_class(algo), scenario, plan, 0)
        while not run.is_spent:
            run.stage()
        outcome = policy_of(run.learner).replay(scenario, scenario.episode(0, "validation"))
    return outcome.savings / task.rule_validation[0]
