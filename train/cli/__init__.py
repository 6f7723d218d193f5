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
    """Turns bad input or a lack of memory into one message, and each warning into one line."""

    def invoke(self, ctx: click.Context) -> Any:
        shown: set[str] = set()

        def show(message: Warning | str, *_: Any, **__: Any) -> None:
            if not any(earlier.endswith(str(message)) for earlier in shown):  # with a prefix, too
                shown.add(str(message))
                click.echo(f"warning: {message}", err=True)

        spare = bytes(4 << 20)  # freed when memory has run out, so that the message can be made
        try:
            with warnings.catch_warnings():
                warnings.showwarning = show
                return super().invoke(ctx)
        except (BrokenPipeError, click.ClickException, click.exceptions.Exit, click.Abort):
            raise
        except Exception as error:
            del spare
            message, status = _explained(error)
            if message is None:
                raise
            click.echo(f"error: {message}", err=True)
            sys.exit(status)


def _explained(error: Exception) -> tuple[str | None, int]:
    """The message and the exit status. A bug has no message, and keeps its traceback."""
    try:
        from leafcache.envs import InputError
        from leafcache.envs.helpers.limits import out_of_memory
    except (OSError, MemoryError, ImportError):
        return f"a library failed to load ({error!r}); if ulimit -v or -d is set, raise it", 1
    if isinstance(error, InputError):
        return str(error), 2
    return out_of_memory(error) or (str(error) if isinstance(error, OSError) else None), 1


@click.group(
    cls=Commands, commands=[bench, compare, train, export, solve, inspect, paper, sweep, listing]
)
@click.version_option(package_name="leafcache")
def main() -> None:
    """Train cooperative caching agents, and hold them against Local-Greedy and the LP optimum.

    A SCENARIO is a preset's or a task's name, a TOML file, a trace or a graph's file.
    """
