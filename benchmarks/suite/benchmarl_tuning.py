"""An equal search for the settings of BenchMARL's MAPPO and QMIX."""

import itertools
from collections.abc import Iterator

from leafcache.envs import load_scenario
from leafcache.train import Task, train

# Each default is the middle one of its three values.
LEARNING_RATES = (0.0005, 0.002, 0.008)
GAMMAS = {False: (0.9, 0.99, 0.997), True: (0.0, 0.5, 0.9)}  # by whether it is in time slots
OWN_SETTING = {
    "benchmarl-mappo": ("gae_lambda", (0.7, 0.9, 0.97)),
    "benchmarl-qmix": ("epsilon", (0.15, 0.5, 1.0)),
}


def settings_of(task: Task, algo: str) -> Iterator[dict[str, float]]:
    """A Latin square, in which any two values of two settings meet once. It has the defaults."""
    key, values = OWN_SETTING[algo]
    for rate, gamma in itertools.product(range(3), repeat=2):
        yield {
            "learning_rate": LEARNING_RATES[rate],
            "gamma": GAMMAS[task.in_slots][gamma],
            key: values[(rate + gamma - 1) % 3],
        }


def trials(task: Task, algo: str, requests: int) -> Iterator[tuple[dict[str, float], float]]:
    """Each setting, and its last policy's savings over the rule's, on validation seed 0."""
    scenario = load_scenario(task.name)
    for settings in settings_of(task, algo):
        run = train(scenario, algo, seed=0, hyperparameters=settings, requests=requests)
        yield settings, run.curve[-1]["savings"] / task.rule_validation[0]
