"""Runs the experiments that the folder lacks, and then prints the tables."""

from collections import defaultdict
from pathlib import Path

import click

from leafcache.train import compare, load_comparison

from .experiments import experiments
from .picture import draw
from .tables import Results, tables


@click.command()
@click.argument("groups", nargs=-1)
@click.option("--traces", required=True, type=Path, help="The folder of the public traces.")
@click.option("--out", required=True, type=Path, help="Where results are kept; a rerun resumes.")
def main(groups: tuple[str, ...], traces: Path, out: Path) -> None:
    """Run every experiment and print the tables of docs/results.md, or run the groups named."""
    planned = list(experiments(traces))
    for one in planned:
        if (one.group in groups or not groups) and not (one.folder(out) / "results.json").exists():
            click.echo(f"{one.group}: {one.name}", err=True)
            compare(one.scenario, one.policies, out=one.folder(out), **one.arguments)
    if "picture" in groups or not groups:
        draw(out / "learned.png")
    if not groups:
        results: Results = defaultdict(dict)
        for one in planned:
            results[one.group][one.name] = load_comparison(one.folder(out))
        click.echo("\n\n".join(tables(results)))


if __name__ == "__main__":
    main()
