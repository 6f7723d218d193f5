"""`leafcache paper`: redraw the paper's figures."""

from pathlib import Path

import click

from .. import defaults
from .options import overwrite_option


@click.command()
@click.option(
    "--out",
    required=True,
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="The folder for the pictures and their numbers.",
)
@click.option(
    "--seeds", default=defaults.SEEDS, show_default=True, help="Runs to average in figures 7 and 8."
)
@overwrite_option
def paper(out: Path, seeds: int, overwrite: bool) -> None:
    """Compute and draw figures 6 to 8 of the paper."""
    from ..paper import write_figures

    for path in write_figures(out, seeds=seeds, overwrite=overwrite):
        click.echo(path)
