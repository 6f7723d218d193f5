"""Times the same work with each piece taken out, and prints how many times longer it takes."""

import contextlib
import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor

import click
import numpy as np

from .records import slowdown
from .removals import REMOVALS
from .work import WORK, begin, time


@click.command()
@click.option("--rounds", default=15, show_default=True, help="The median round counts.")
def main(rounds: int) -> None:
    """Run it on a machine that is otherwise idle, with 8 GB free."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        spawn = multiprocessing.get_context("spawn")
        processes = [
            stack.enter_context(ProcessPoolExecutor(1, spawn, begin, (removal, folder)))
            for removal in (None, *REMOVALS)
        ]
        for compiling in [process.submit(time, work) for process in processes for work in WORK]:
            compiling.result()
        # The processes take turns, so that noise falls on all alike.
        times = np.array(
            [
                [[process.submit(time, work).result() for process in processes] for work in WORK]
                for _ in range(rounds)
            ]
        )
    ratios = np.median(times[..., 1:] / times[..., :1], axis=0).T
    click.echo(f"| Without | {' | '.join(WORK)} |\n|---|{'--:|' * len(WORK)}")
    for removal, row in zip(REMOVALS, ratios, strict=True):
        click.echo(f"| {removal} | {' | '.join(f'{ratio:.2f}' for ratio in row)} |")
    click.echo(f"\nA `structref` takes {slowdown():.1f} times as long as a `Record`.")


if __name__ == "__main__":
    main()
