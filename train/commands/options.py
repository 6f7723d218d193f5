"""Options that several commands share."""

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
