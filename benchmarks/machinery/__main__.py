"""Times the same work with each piece taken out, and prints how many times longer it takes."""

import contextlib
import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor

import click
import numpy as np

from .records import slowdown
from .removals import REMOVALS
from .work import WORK, begin, pin, time


@click.command()
@click.option("--rounds", default=20, show_default=True, help="The best round counts.")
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
        for process in processes:
            process.submit(pin).result()
        # The processes take turns on one core, in random order, so that noise falls on all alike.
        times, rng = np.zeros((len(WORK), rounds, len(processes))), np.random.default_rng(0)
        for work, turns in zip(WORK, times, strict=True):
            for turn in turns:
                for index in rng.permutation(len(processes)):
                    turn[index] = processes[index].submit(time, work).result()
    best = times.min(axis=1)
    ratios = (best[:, 1:] / best[:, :1]).T
    click.echo(f"| Without | {' | '.join(WORK)} |\n|---|{'--:|' * len(WORK)}")
    for removal, row in zip(REMOVALS, ratios, strict=True):
        click.echo(f"| {removal} | {' | '.join(f'{ratio:.2f}' for ratio in row)} |")
    click.echo(f"\nA `structref` takes {slowdown():.1f} times as long as a `Record`.")


if __name__ == "__main__":
    main()
