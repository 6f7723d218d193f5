"""`leafcache sweep`."""

import json
import sys
from typing import Any

import click

from .options import json_option, ray_option, workers_option


@click.command()
@click.argument("file", type=click.Path())
@click.option(
    "--out", type=click.Path(), required=True, help="A new folder, or a sweep's to resume."
)
@ray_option
@workers_option
@click.option("--allow-code", is_flag=True, help="Import the file's module:object policies.")
@json_option
def sweep(file: str, as_json: bool, **settings: Any) -> None:
    """Run a TOML grid of scenarios, settings, policies and seeds."""
    from ..sweeps.sweep import sweep

    report(sweep(file, progress=True, **settings), as_json)


def report(result: Any, as_json: bool) -> None:
    """Print the result and its failures, for which the status is 1."""
    click.echo(json.dumps(result.to_dict(), indent=2) if as_json else result)
    for line in result.failures():
        click.echo(f"failed: {line}", err=True)
    if result.failures():
        sys.exit(1)
