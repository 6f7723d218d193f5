"""`leafcache sweep`."""

import json
import sys
from typing import Any

import click

from .options import json_option


@click.command()
@click.argument("file", type=click.Path())
@click.option(
    "--out", type=click.Path(), required=True, help="A new folder, or a sweep's to resume."
)
@click.option("--ray", metavar="ADDRESS", help='Run on the Ray cluster at HOST:PORT, or "auto".')
@click.option("--workers", type=int, help="Local processes.  [default: one for each core]")
@click.option("--allow-code", is_flag=True, help="Import the file's module:object policies.")
@json_option
def sweep(file: str, as_json: bool, **settings: Any) -> None:
    """Run a TOML grid of scenarios, settings, policies and seeds."""
    from ..sweeps.sweep import sweep

    result = sweep(file, progress=True, **settings)
    click.echo(json.dumps(result.to_dict(), indent=2) if as_json else result)
    for line in result.failures():
        click.echo(f"failed: {line}", err=True)
    if result.failed:
        sys.exit(1)
