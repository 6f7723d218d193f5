"""Prints one part of the evidence, task by task."""

import click

from leafcache.train import available, load_task

from .anchors import reference_line, rule_lines
from .two_memories import ratio_to_rule


@click.command()
@click.argument("part", type=click.Choice(["anchors", "two-memories"]))
@click.argument("tasks", nargs=-1)
def main(part: str, tasks: tuple[str, ...]) -> None:
    """Measure the `anchors` of the tasks' scores again, or try the `two-memories` rule on them."""
    for task in map(load_task, tasks or available()["tasks"]):
        if part == "anchors":
            click.echo("\n".join([f"[tasks.{task.name}]", reference_line(task), *rule_lines(task)]))
        else:
            click.echo(f"{task.name}: {ratio_to_rule(task):.3f}")


if __name__ == "__main__":
    main()
