"""Rebuilds the shipped policy: `python -m leafcache.agents.pretraining --out DIR`."""

import dataclasses
import warnings

import click
import numpy as np
import torch
from tqdm import tqdm

from leafcache.envs import COLUMNS, InputError, InputWarning, Scenario, load_scenario
from leafcache.envs.game.history import RECENT_COLUMNS
from leafcache.envs.helpers.files import output_folder

from ..learners.networks import SPREAD
from ..learners.predict import Predict, PredictHyperparameters
from ..policies.policy import Policy
from .scenario_mix import random_scenario

STEPS = 80_000_000
BLUR = 0.1
SETTINGS = PredictHyperparameters(
    hidden=64, examples=30_000, memory=400, reuse=5, learning_rate=0.003
)


class PredictOnMix(Predict):
    def play(self, scenario: Scenario) -> tuple[np.ndarray, int]:
        examples, steps = super().play(random_scenario(self.seeds))
        # Blurred, these columns tell the kind of demand, but not which draw of the mix this is.
        for column in map(COLUMNS.index, RECENT_COLUMNS):
            examples[:, column] += self.seeds.normal(0, BLUR * float(SPREAD[column]), len(examples))
        return examples, steps


def pretrain(steps: int = STEPS, seed: int = 0, progress: bool = False) -> Policy:
    """Train `predict` with a new random scenario for every episode."""
    learner = PredictOnMix(load_scenario("paper"), SETTINGS, seed)
    with warnings.catch_warnings(), tqdm(total=steps, unit_scale=True, disable=not progress) as bar:
        warnings.simplefilter("ignore", InputWarning)  # some draws fit the catalogue in a cache
        while learner.steps < steps:
            bar.set_postfix(learner.learn(steps), refresh=False)
            bar.update(min(steps, learner.steps) - bar.n)
    about = {"algo": "predict", "scenario": "a random mix", "seed": seed, "steps": steps}
    return dataclasses.replace(learner.policy(), about=about | SETTINGS.model_dump())


@click.command()
@click.option("--out", required=True, type=click.Path(), help="A new folder for the policy.")
@click.option("--steps", default=STEPS, type=click.IntRange(min=0), show_default=True)
@click.option("--seed", default=0, type=click.IntRange(min=0), show_default=True)
def main(out: str, steps: int, seed: int) -> None:
    """Train a policy on a wide mix of synthetic scenarios."""
    try:
        folder = output_folder(out)
    except InputError as error:
        raise click.UsageError(str(error)) from None
    torch.set_num_threads(1)
    pretrain(steps, seed, progress=True).save(folder)


if __name__ == "__main__":
    main()
