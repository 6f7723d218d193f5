"""The `leafcache` command, with a file for each of its commands.

Each imports its work inside its function, so that `--help` is instant.
"""

import sys
import warnings
from typing import Any

import click

from .bench import bench
from .compare import compare
from .export import export
from .inspect import inspect
from .listing import listing
from .paper import paper
from .solve import solve
from .sweep import sweep
from .train import train


class Commands(click.Group):
    """Turns bad input into one message and status 2, and each warning into one line."""

    def invoke(self, ctx: click.Context) -> Any:
        shown: set[str] = set()

        def show(message: Warning | str, *_: Any, **__: Any) -> None:
            if not any(earlier.endswith(str(message)) for earlier in shown):  # with a prefix, too
                shown.add(str(message))
                click.echo(f"warning: {message}", err=True)

        try:
            with warnings.catch_warnings():
                warnings.showwarning = show
                return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (ValueError, OSError, MemoryError) as error:
            from leafcache.envs import InputError

            if isinstance(error, ValueError) and not isinstance(error, InputError):
                raise
            click.echo(f"error: {str(error) or 'out of memory'}", err=True)
            sys.exit(2 if isinstance(error, InputError) else 1)


@click.group(
    cls=Commands, commands=[bench, compare, train, export, solve, inspect, paper, sweep, listing]
)
@click.version_option(package_name="leafcache")
def main() -> None:
    """Train cooperative caching agents, and hold them against Local-Greedy and the LP optimum.

    A SCENARIO is a preset's or a task's name, a TOML file or a trace file.
    """
