"""`leafcache bench`."""

from typing import Any

import click

from .. import defaults
from . import options
from .sweep import report


@click.command()
@click.option(
    "--suite", default=defaults.SUITE, show_default=True, help="v1, v2, or your own TOML file."
)
@click.option("--track", help="admit-evict, slots or messages.  [default: all]")
@click.option(
    "--tasks",
    metavar="A,B",
    help="Tasks from `leafcache list`, or scenarios of your own.  [default: all tasks]",
)
@click.option(
    "--policies",
    metavar="A,B",
    help="Names from `leafcache list`, run folders, ONNX files, exported entries, or module:object."
    "  [default: the track's built-in learners]",
)
@click.option("--quick", is_flag=True, help="Fewer seeds and a smaller budget; not comparable.")
@options.hyper_option
@options.config_option
@click.option(
    "--out", type=click.Path(), required=True, help="A new folder, or a bench's to resume."
)
@options.ray_option
@options.workers_option
@options.json_option
def bench(hyper: tuple[str, ...], config: str | None, as_json: bool, **settings: Any) -> None:
    """Enter policies in a suite, and rank them."""
    from ..suite.bench import bench

    hyperparameters = options.hyperparameters(config, hyper)
    report(bench(hyperparameters=hyperparameters, progress=True, **settings), as_json)
