"""Runs the experiments that the folder lacks, and then prints the tables."""

from pathlib import Path

import click

from leafcache.train import compare

from .experiments import experiments


@click.command()
@click.argument("groups", nargs=-1)
@click.option("--traces", required=True, type=Path, help="The folder of the public traces.")
@click.option("--out", required=True, type=Path, help="Where results are kept; a rerun resumes.")
def main(groups: tuple[str, ...], traces: Path, out: Path) -> None:
    """Run every group of experiments, or those named, and print the tables of docs/results.md."""
    planned = list(experiments(traces))
    for one in planned:
        if (one.group in groups or not groups) and not (one.folder(out) / "results.json").exists():
            click.echo(f"{one.group}: {one.name}", err=True)
            compare(one.scenario, one.policies, out=one.folder(out), **one.arguments)


if __name__ == "__main__":
    main()
