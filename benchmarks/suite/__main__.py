"""Measures the figures of docs/suite.md that `leafcache bench` does not, task by task."""

from statistics import fmean

import click

from leafcache.baselines.preparing import prepare
from leafcache.envs import load_scenario
from leafcache.train import Task, available, load_task

from .anchors import reference_line, rule_lines


def two_memories_ratio(task: Task) -> float:
    """The savings of `two-memories` on the task's test seeds, over those of the task's rule."""
    scenario, seeds = load_scenario(task.name), range(len(task.rule_savings))
    rule = prepare(f"two-memories@{task.view}".removesuffix("@cluster"), scenario)
    return fmean(rule(scenario.episode(seed)).savings for seed in seeds) / fmean(task.rule_savings)


@click.command()
@click.argument("part", type=click.Choice(["anchors", "two-memories"]))
@click.argument("tasks", nargs=-1)
def main(part: str, tasks: tuple[str, ...]) -> None:
    """Measure the `anchors` of the tasks' scores again, or try the `two-memories` rule on them."""
    for task in map(load_task, tasks or available()["tasks"]):
        if part == "anchors":
            click.echo("\n".join([f"[tasks.{task.name}]", reference_line(task), *rule_lines(task)]))
        else:
            click.echo(f"{task.name}: {two_memories_ratio(task):.3f}")


if __name__ == "__main__":
    main()
