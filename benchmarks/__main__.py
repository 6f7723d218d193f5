"""Runs each part in a process of its own, and prints one Markdown table."""

import importlib
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import click

PARTS = (
    "replaying",
    "networks",
    "stepping",
    "placing",
    "learning",
    "own_learners",
    "starting",
    "solving",
    "reading",
    "scaling",
    "sweeping",
)


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
def main(parts: tuple[str, ...]) -> None:
    """Measure every part, or those named. Run it on a machine that is otherwise idle."""
    click.echo("| Work | Ours | Reference | Ratio |\n|---|--:|--:|--:|")
    for part in parts or PARTS:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            rows = fresh.submit(importlib.import_module(f"benchmarks.{part}").measure).result()
        for row in rows:
            figures = (
                "" if row[key] is None else f"{row[key]:.3g}" for key in ("ours", "peer", "ratio")
            )
            click.echo(f"| {' | '.join([row['work'], *figures])} |")


if __name__ == "__main__":
    main()
