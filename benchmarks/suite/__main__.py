"""Measuring what a suite freezes, and shipping results."""

from pathlib import Path

import click

from leafcache.envs.helpers.files import read_json, write_atomically
from leafcache.train import load_task
from leafcache.train.suite.entries import FORMAT_VERSION, entries_file
from leafcache.train.suite.protocol import Protocol
from leafcache.train.tasks.suites import all_tasks, suites

from . import benchmarl_tuning, leaderboard
from .anchors import anchors, toml_lines
from .controls import CONTROLS, control_entry
from .shipping import ship


@click.group()
def main() -> None:
    """The evidence behind the suites."""


@main.command("anchors")
@click.argument("tasks", nargs=-1)
def print_anchors(tasks: tuple[str, ...]) -> None:
    """Measure the rules and references of these tasks again; by default of all."""
    for task in map(load_task, tasks or all_tasks()):
        suite = next(suite for suite in suites().values() if task.name in suite.tasks)
        click.echo("\n".join([f"[tasks.{task.name}]", *toml_lines(anchors(task, suite))]))


@main.command()
@click.argument("tasks", nargs=-1)
@click.option("--only", type=click.Choice(list(CONTROLS)), multiple=True, help="Run only these.")
def controls(tasks: tuple[str, ...], only: tuple[str, ...]) -> None:
    """Measure and ship the controls of these tasks of suite v2; by default of all."""
    protocol = Protocol.of("v2", tasks or None, False)
    for task in protocol.tasks:
        for name in only or CONTROLS:
            if entry := control_entry(name, task):
                ship(entries_file(protocol, {task.name: {name: entry}}), "controls")
                click.echo(f"{task.name}, {name}: {entry['form']}")


@main.command("tune-benchmarl")
@click.argument("task")
@click.argument("algo", type=click.Choice(list(benchmarl_tuning.OWN_SETTING)))
@click.option("--requests", type=int, required=True, help="The budget of each setting's run.")
def tune_benchmarl(task: str, algo: str, requests: int) -> None:
    """Train ALGO with eleven settings, and print the validation savings over the rule's."""
    for settings, ratio in benchmarl_tuning.trials(load_task(task), algo, requests):
        options = " ".join(f"--hyper {key}={value}" for key, value in settings.items())
        click.echo(f"{ratio:.3f} {options}")


@main.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.argument("name")
@click.option("--label", help="What the leaderboard calls the file's only policy.")
@click.option("--link", help="Where its code and its exported policies are.")
def add(file: Path, name: str, label: str | None, link: str | None) -> None:
    """Ship FILE, a bench's entries.json or an exported entry.json, under NAME."""
    content = read_json(file, FORMAT_VERSION)
    if label and len({old for entries in content["tasks"].values() for old in entries}) > 1:
        raise click.UsageError("--label needs a file with one policy")
    content["tasks"] = {
        task: {
            label or old: entry | ({"link": link} if link else {}) for old, entry in entries.items()
        }
        for task, entries in content["tasks"].items()
    }
    click.echo(f"wrote {ship(content, name)}")
    write_atomically(leaderboard.PAGE, leaderboard.page())


@main.command("leaderboard")
def write_leaderboard() -> None:
    """Write docs/leaderboard.md."""
    write_atomically(leaderboard.PAGE, leaderboard.page())


if __name__ == "__main__":
    main()
