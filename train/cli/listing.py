"""`leafcache list`."""

import json

import click

from ..registry import available
from .options import json_option


@click.command("list")
@json_option
def listing(as_json: bool) -> None:
    """List the presets, policies and learners."""
    if as_json:
        click.echo(json.dumps(available(), indent=2))
        return
    sections = (
        "\n".join([title.capitalize(), *(f"  {name:25}{text}" for name, text in entries.items())])
        for title, entries in available().items()
    )
    click.echo("\n\n".join(sections))
    click.echo("\nA policy may also be a run folder, an ONNX file, or your own as module:object.")
