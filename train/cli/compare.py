"""`leafcache compare`."""

import contextlib
import json
import sys
from typing import Any

import click

from .. import defaults
from . import options

INTERRUPTED = 130  # the shell's status for Ctrl-C


@click.command()
@click.argument("scenario")
@click.option(
    "--policies",
    metavar="A,B",
    help="Names from `leafcache list`, run folders, ONNX files, or module:object.  "
    f"[default: {','.join(defaults.POLICIES)}; with [slots], its rules and learner]",
)
@click.option(
    "--seeds", type=int, help=f"Test seeds.  [default: {defaults.SEEDS}, or 1 for a trace]"
)
@click.option(
    "--capacities",
    metavar="A,B",
    help="Also compare at each of these leaf capacities, as in 0.01%,0.1%,1%.",
)
@click.option("--retrain", is_flag=True, help="Train each learner anew for every test seed.")
@options.steps_option
@options.requests_option
@options.hyper_option
@options.config_option
@options.init_option
@options.set_option
@click.option("--out", type=click.Path(), help="A folder for the results, plots and report.")
@options.overwrite_option
@options.json_option
def compare(
    scenario: str,
    policies: str | None,
    hyper: tuple[str, ...],
    config: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Replay the same requests under several policies.

    Each is judged against tuned Local-Greedy; a learned one, or your own, also against the
    strongest rule with the same view.
    """

    def show(result: Any) -> None:
        click.echo(json.dumps(result.to_dict(), indent=2) if as_json else result)

    try:
        from ..comparisons.compare import compare

        settings["hyperparameters"] = options.hyperparameters(config, hyper)
        with contextlib.redirect_stdout(sys.stderr if as_json else sys.stdout):  # a policy's prints
            result = compare(scenario, policies, progress=True, **settings)
    except BaseException as error:
        if finished := getattr(error, "comparison", None):
            show(finished)
        if isinstance(error, KeyboardInterrupt):
            click.echo("interrupted", err=True)
            sys.exit(INTERRUPTED)
        raise
    show(result)
