"""Rebuilds the shipped policy: `python -m leafcache.agents.pretraining --out DIR`."""

import dataclasses
import warnings

import click
import torch
from tqdm import tqdm

from leafcache.envs import InputError, InputWarning, Scenario, load_scenario
from leafcache.envs.files import output_folder

from .mix import random_scenario
from .policy import Policy
from .predict import Predict, PredictHyperparameters

STEPS = 50_000_000
SETTINGS = PredictHyperparameters(
    hidden=64, examples=30_000, memory=300, reuse=5, learning_rate=0.003
)


class PredictOnMix(Predict):
    def next_scenario(self) -> Scenario:
        return random_scenario(self.seeds)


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
