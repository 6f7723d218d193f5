"""Prints each task's rule and reference, measured again."""

import click

from leafcache.train import available, load_task

from .anchors import reference_line, rule_lines


@click.command()
@click.argument("tasks", nargs=-1)
def main(tasks: tuple[str, ...]) -> None:
    """Measure the two ends of the tasks' scores again; by default for all tasks."""
    for task in map(load_task, tasks or available()["tasks"]):
        click.echo("\n".join([f"[tasks.{task.name}]", reference_line(task), *rule_lines(task)]))


if __name__ == "__main__":
    main()
