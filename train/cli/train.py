"""`leafcache train`."""

import contextlib
import json
import sys
from typing import Any

import click

from .. import defaults
from . import options


@click.command()
@click.argument("scenario")
@click.option(
    "--algo",
    help=f"A learner from `leafcache list`, or module:object.  "
    f"[default: {defaults.LEARNER}, or {defaults.SLOT_LEARNER} with [slots]]",
)
@options.steps_option
@options.requests_option
@click.option(
    "--seed",
    type=int,
    help=f"Decides the weights and the training data.  [default: {defaults.TRAINING_SEED}]",
)
@options.hyper_option
@options.config_option
@options.init_option
@options.set_option
@click.option("--out", type=click.Path(), required=True, help="The run folder.")
@click.option("--resume", is_flag=True, help="Go on from the folder's last checkpoint.")
@options.json_option
def train(
    scenario: str, hyper: tuple[str, ...], config: str | None, as_json: bool, **settings: Any
) -> None:
    """Train a policy, and keep it in a run folder."""
    from ..training.train import train

    hyperparameters = options.hyperparameters(config, hyper)
    with contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout):  # a learner's prints
        run = train(scenario, hyperparameters=hyperparameters, progress=True, **settings)
    click.echo(json.dumps(run.to_dict(), indent=2) if as_json else run)
