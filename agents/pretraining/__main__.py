"""Rebuilds `pretrained-v2`: `python -m leafcache.agents.pretraining --out DIR`."""

import copy
import warnings

import click
import numpy as np
import torch
from tqdm import tqdm

from leafcache.envs import COLUMNS, InputError, InputWarning
from leafcache.envs.game.history import RECENT_COLUMNS
from leafcache.envs.helpers.files import output_folder

from ..learners.predict import poisson_loss
from ..networks import SPREAD, Scorer
from ..policies.loading import load_policy
from ..policies.policy import Policy
from .examples import PARTS, examples_of
from .scenario_mix import random_scenario

START = "pretrained-v1"
STEPS = 1_000_000_000  # requests
STEPS_PER_UPDATE = 6_000
CANDIDATES = 20
BATCH, LEARNING_RATE = 1024, 0.003
# With noise added, these columns tell the kind of demand, but do not identify the scenario.
NOISE = 0.07 * SPREAD[[COLUMNS.index(name) for name in RECENT_COLUMNS]]


def pretrain(steps: int = STEPS, seed: int = 0, progress: bool = False) -> Policy:
    """Play random scenarios for `steps` requests in all, and then fit the network to them."""
    start, scorer = load_policy(START), Scorer(hidden=64)
    scorer.restore(start.weights)
    rng, batches, simulated = np.random.default_rng(seed), [], 0
    with warnings.catch_warnings(), tqdm(total=steps, unit_scale=True, disable=not progress) as bar:
        warnings.simplefilter("ignore", InputWarning)  # some caches hold the whole catalogue
        while simulated < steps:
            examples, requests = examples_of(random_scenario(rng), rng)
            batches.append(examples)
            bar.update(min(requests, steps - simulated))
            simulated += requests
    if any(map(len, batches)):
        _fit(scorer, np.concatenate(batches), steps // STEPS_PER_UPDATE, rng, progress)
    about = {"algo": "predict", "scenario": "a random mix", "seed": seed, "steps": steps}
    options = {**start.env_options, "candidates": CANDIDATES}
    return Policy(scorer.export(), options, about | {"init": START, "draws": len(batches)})


def _fit(
    scorer: Scorer, examples: np.ndarray, updates: int, rng: np.random.Generator, progress: bool
) -> None:
    optimizer = torch.optim.Adam(scorer.parameters(), fused=True)
    teacher = copy.deepcopy(scorer).requires_grad_(False)
    torch.manual_seed(rng.integers(2**31))
    for update in tqdm(range(updates), unit_scale=True, disable=not progress):
        batch = torch.from_numpy(examples.take(rng.integers(len(examples), size=BATCH), axis=0))
        rows, ended, waited, counted, watched, expensive, familiar = batch.float().split(PARTS, 1)
        rows[:, -len(RECENT_COLUMNS) :] += NOISE * torch.randn(BATCH, len(RECENT_COLUMNS))
        counted = counted.lerp(teacher.log_demand(rows).exp() * watched, familiar)
        observed, exposure = counted.lerp(ended, expensive), watched.lerp(waited, expensive)
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * max(0.005, 1 - update / updates)
        optimizer.zero_grad()
        poisson_loss(scorer.log_demand(rows), observed, exposure).backward()
        torch.nn.utils.clip_grad_norm_(scorer.parameters(), 1.0)
        optimizer.step()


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
