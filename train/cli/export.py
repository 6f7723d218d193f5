"""`leafcache export`."""

import click


@click.command()
@click.argument("run")
@click.option(
    "--out",
    type=click.Path(),
    required=True,
    help="The file, as in policy.onnx; for a bench, a new folder.",
)
@click.option("--scenario", help="What a learner's own network is built for.  [default: the run's]")
@click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")
def export(run: str, out: str, scenario: str | None, overwrite: bool) -> None:
    """Write a trained policy as ONNX, which is scored without its author's code.

    RUN is a run folder, MODULE:CLASS@FOLDER for your own learner's, or a policy that ships.
    It may also be the folder of a bench, or LEARNER@FOLDER: all its runs are then exported, as an
    entry that bench can score again.
    """
    from pathlib import Path

    from leafcache.agents.policies.module_policy import ModulePolicy
    from leafcache.agents.policies.policy import Policy
    from leafcache.envs import InputError, load_scenario

    from ..evaluation.resolving import resolve
    from ..suite.exported import export_entry, is_bench
    from ..training.run_folder import RunFolder

    learner, _, folder = ("", "", run) if is_bench(run) else run.partition("@")
    if folder and is_bench(folder):
        if scenario or overwrite:
            raise InputError("--scenario and --overwrite are for one run, and not for a bench")
        export_entry(Path(folder), learner or None, Path(out))
        click.echo(f"wrote {out}")
        return
    policy = resolve(Path(run) if Path(run).is_dir() else run, run).value
    if not isinstance(policy, Policy):
        raise InputError(f"{run} is no trained policy; export takes a run of leafcache train")
    built_for = None if scenario is None else load_scenario(scenario)
    if isinstance(policy, ModulePolicy) and built_for is None:
        plan = RunFolder(run.partition("@")[2] or run).plan()
        try:
            built_for = load_scenario(plan.scenario) if plan else None
        except InputError as error:
            raise InputError(
                f"the run's scenario does not load; pass --scenario: {error}"
            ) from None
    policy.export(out, built_for, overwrite)
    click.echo(f"wrote {out}")
