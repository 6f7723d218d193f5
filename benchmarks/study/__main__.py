"""Runs the experiments that the folder lacks, and then prints the tables."""

import os
from collections import defaultdict
from pathlib import Path

import click

from leafcache.train import compare, load_comparison

from .curves import draw_curves
from .experiments import experiments
from .picture import draw
from .tables import Results, tables


@click.command()
@click.argument("groups", nargs=-1)
@click.option("--traces", required=True, type=Path, help="The folder of the public traces.")
@click.option("--topologies", required=True, type=Path, help="The folder of Geant2012.graphml.")
@click.option("--out", required=True, type=Path, help="Where results are kept; a rerun resumes.")
def main(groups: tuple[str, ...], traces: Path, topologies: Path, out: Path) -> None:
    """Run every experiment, or the groups named, and print the tables of all that has been run."""
    os.environ["LEAFCACHE_DATA"] = str(traces)
    results: Results = defaultdict(dict)
    for one in experiments(traces, topologies):
        folder = one.folder(out)
        if (folder / "results.json").exists():
            results[one.group][one.name] = load_comparison(folder)
        elif one.group in groups or not groups:
            click.echo(f"{one.group}: {one.name}", err=True)
            policies = one.policies() if callable(one.policies) else one.policies
            results[one.group][one.name] = compare(
                one.scenario, policies, out=folder, **one.arguments
            )
    if "pictures" in groups or not groups:
        draw_curves(results["shared"], out / "curves.png")
        draw(out / "learned.png")
    click.echo("\n\n".join(tables(results)))


if __name__ == "__main__":
    main()
