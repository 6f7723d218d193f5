"""Options that several commands share."""

from pathlib import Path

import click

set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Override a scenario key, as in cluster.leaves=20. Repeatable.",
)
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object instead of a table."
)
overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Replace the results that the folder already holds."
)
steps_option = click.option(
    "--steps", type=click.IntRange(min=0), help="Decisions to train on.  [default: the learner's]"
)
requests_option = click.option(
    "--requests",
    type=click.IntRange(min=0),
    help="A budget in requests simulated, in place of --steps.",
)
hyper_option = click.option(
    "--hyper",
    multiple=True,
    metavar="KEY=VALUE",
    help="Set a learner's hyperparameter, as in view=local. Repeatable; overrides --config.",
)
config_option = click.option(
    "--config", type=click.Path(), help="A TOML file of the learner's hyperparameters."
)
init_option = click.option(
    "--init", metavar="POLICY", help='Start training from "pretrained" or a run folder.'
)
ray_option = click.option(
    "--ray", metavar="ADDRESS", help='Run on the Ray cluster at HOST:PORT, or "auto".'
)
workers_option = click.option(
    "--workers", type=int, help="Local processes.  [default: one for each core]"
)


def hyperparameters(config: str | None, hyper: tuple[str, ...]) -> dict[str, object]:
    """What `--config` and `--hyper` say together."""
    from leafcache.envs.helpers.toml_files import read_toml
    from leafcache.envs.scenarios.loading import parse_overrides

    return (read_toml(Path(config)) if config else {}) | parse_overrides(hyper)
