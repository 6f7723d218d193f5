"""`leafcache solve`: the best placement for a scenario."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from leafcache.baselines import defaults

from .options import json_option, overwrite_option, set_option

if TYPE_CHECKING:
    from leafcache.baselines.optimum import Solution

FORMAT_VERSION = 1


@click.command()
@click.argument("scenario")
@click.option("--integer", is_flag=True, help="Place whole items only.")
@click.option(
    "--time-limit",
    type=float,
    default=defaults.TIME_LIMIT,
    show_default=True,
    metavar="SECONDS",
    help="Stop the search of --integer after this long, and report the gap.",
)
@click.option(
    "--method",
    default=defaults.METHOD,
    show_default=True,
    help="knapsack, decomposition, compact, full or primal-dual; auto picks the fastest.",
)
@click.option(
    "--seed",
    default=defaults.SEED,
    show_default=True,
    help="For what the scenario leaves to chance.",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Write solution.json and placement.csv here.",
)
@set_option
@json_option
@overwrite_option
def solve(
    scenario: str,
    integer: bool,
    time_limit: float,
    method: str,
    seed: int,
    out: Path | None,
    overrides: tuple[str, ...],
    as_json: bool,
    overwrite: bool,
) -> None:
    """Find the placement that saves the most in SCENARIO."""
    from leafcache.baselines import optimum
    from leafcache.envs.helpers.files import output_folder, write_atomically, write_json
    from leafcache.envs.scenarios.loading import load_scenario

    loaded = load_scenario(scenario, overrides)
    folder = output_folder(out, overwrite) if out else None
    solution = optimum.solve(
        loaded, integer=integer, time_limit=time_limit, seed=seed, method=method
    )
    summary = {"format_version": FORMAT_VERSION, "scenario": loaded.name, "seed": seed}
    summary |= _summary(solution)
    if folder:
        write_atomically(folder / "placement.csv", _placement_csv(solution))
        write_json(folder / "solution.json", summary | {"settings": loaded.to_dict()})
    is_network = solution.problem.network.graph is not None
    click.echo(
        json.dumps(summary, indent=2) if as_json else _table(summary, time_limit, is_network)
    )


def _summary(solution: "Solution") -> dict[str, Any]:
    placement, problem = solution.placement, solution.problem
    network, leaves = problem.network, problem.network.leaves
    copies, above = placement[:leaves].sum(axis=0).round(9), placement[leaves:].any(axis=0)
    caches = zip(network.names, network.capacity, solution.shadow_prices, strict=True)
    return {
        "objective": solution.objective,
        "savings": solution.savings,
        "gap": solution.gap,
        "integer": solution.integer,
        "method": solution.method,
        "demand": solution.demand,
        "solve_seconds": solution.solve_seconds,
        "items": {
            "in_every_leaf": int((copies == leaves).sum()),
            "in_some_leaves": int(((copies > 0) & (copies < leaves)).sum()),
            "only_in_parent": int(((copies == 0) & above).sum()),
            "not_cached": int((~placement.any(axis=0)).sum()),
        },
        "caches": {
            name: {"capacity": capacity, "used": held @ problem.sizes, "shadow_price": price}
            for (name, capacity, price), held in zip(caches, placement, strict=True)
        },
    }


def _placement_csv(solution: "Solution") -> str:
    placement, names = solution.placement, list(solution.problem.network.names)
    if solution.problem.network.graph:  # these names are the user's
        from ..report.escaping import csv_text

        names = csv_text([{"cache": name} for name in names]).split("\n")[1:]
    rows = zip(*placement.nonzero(), strict=True)
    lines = (f"{names[cache]},{item},{placement[cache, item]:.12g}\n" for cache, item in rows)
    return "cache,item,share\n" + "".join(lines)


def _table(summary: dict[str, Any], time_limit: float, is_network: bool) -> str:
    timed_out = summary["integer"] and summary["solve_seconds"] >= 0.9 * time_limit
    gap, advice = summary["gap"], "; a longer --time-limit may close it" * timed_out
    items = {where.replace("_", " "): count for where, count in summary["items"].items()}
    wording = {"only in parent": "only in other nodes"} if is_network else {}
    facts = {
        "savings": f"{summary['savings']:.6f}",
        "objective": f"{summary['objective']:.10g}",
        "gap": f"{100 * gap:.2g}%{advice}" if gap else "none: optimal",
        "demand": summary["demand"],
        "items": ", ".join(f"{count:,} {wording.get(key, key)}" for key, count in items.items()),
        "method": f"{summary['method']}, {'whole items' if summary['integer'] else 'relaxed'}, "
        f"{summary['solve_seconds']:.3f} s",
    }
    lines = [f"{name:<11}{fact}" for name, fact in facts.items()]
    names = [name if name.isprintable() else repr(name) for name in summary["caches"]]
    width = max(10, *map(len, names)) + 1
    lines += ["", f"{'cache':<{width}}{'capacity':>12}{'used':>12}{'shadow price':>14}"]
    lines += [
        f"{name:<{width}}"
        f"{cache['capacity']:>12.5g}{cache['used']:>12.5g}{cache['shadow_price']:>14.5g}"
        for name, cache in zip(names, summary["caches"].values(), strict=True)
    ]
    return "\n".join(lines)
