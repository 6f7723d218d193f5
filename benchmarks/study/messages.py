"""The results and the pictures of docs/messages.md."""

import json
import runpy
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import click
import numpy as np
from scipy.optimize import minimize

from leafcache.agents import load_policy
from leafcache.agents.policies.playing import Player
from leafcache.baselines.strongest import Rules
from leafcache.envs import Scenario, load_scenario
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.scenarios.episode import Episode
from leafcache.train import train
from leafcache.train.results.statistics import interval, verdict

from .header_ppo import Dial, Reinforce
from .message_pictures import draw_prices, draw_symbols
from .slots import WEIGHTS

TarMac = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "tarmac.py"))["TarMac"]
TREE = load_scenario("v1-tree-aging", {"messages.header_bits": 3})
SLOTS = load_scenario("slots-aging", {"messages.per_slot": 2})
SEEDS, EPISODES = range(3), range(9)  # of training; and those of the test, three for each
REPLAYS, RESTARTS = 700, 3  # of the one-line rule's search
Play = Callable[[Episode], Outcome]
rules_of = cache(Rules)


def rule(name: str, scenario: Scenario, changes: dict[str, Any], folder: Path) -> Play:
    return rules_of(scenario).prepared(name)


def strongest(view: str, scenario: Scenario, changes: dict[str, Any], folder: Path) -> Play:
    click.echo(f"the {view} view's strongest rule: {(name := rules_of(scenario).strongest(view))}")
    return rules_of(scenario).prepared(name)


def learner(algo: Any, requests: int | None, scenario: Scenario, hyper: Any, folder: Path) -> Play:
    """It is trained anew for each seed."""
    settings = {"requests": requests, "hyperparameters": {"view": "own"} | hyper}
    runs = [train(scenario, algo, seed=seed, **settings) for seed in SEEDS]
    runs[0].policy.save(folder, overwrite=True)
    click.echo(f"{runs[0].plan.algo} trains for {np.mean([run.seconds for run in runs]):.0f} s")
    return lambda episode: runs[episode.seed % len(SEEDS)].policy.replay(scenario, episode)


def one_line(scenario: Scenario, changes: dict[str, Any], folder: Path) -> Play:
    """The fitted rule of docs/slots.md, with four more columns. It names what is new to it."""
    start = WEIGHTS["own"] | {"home": 2, "is_held": 0.5, "local_since_first": 0}
    start |= {"told_now": 0.5, "told_count": 0.5, "since_first_told": -0.2, "since_told": 0}
    options = {"view": "own", "messages": True, "columns": [*start, "local_slot_count"]}
    home, age, told = map(list(start).index, ("home", "local_since_first", "told_count"))

    def play(weights: np.ndarray, episode: Episode) -> Outcome:
        def act(rows: Any, masks: Any, used: Any, inbox: Any, talking: Any) -> np.ndarray:
            if not talking[0]:
                return rows[..., :-1] @ weights
            is_news = (rows[..., age] <= np.log(500)) & (rows[..., home] + rows[..., told] == 0)
            return np.pad((is_news * rows[..., -1])[..., None], ((0, 0), (0, 0), (0, 8)))

        return Player(options, act, in_rounds=True).play(scenario, episode)[0]

    best, episodes = np.array([*start.values()]), [scenario.episode(0, "train").kept()]
    episodes.append(scenario.episode(1, "train").kept())

    def loss(weights: np.ndarray) -> float:
        return -sum(play(weights, episode).savings for episode in episodes)

    for _ in range(RESTARTS):
        simplex = np.vstack([best, best + 0.3 * np.eye(len(best))])
        search = {"maxfev": REPLAYS, "adaptive": True, "initial_simplex": simplex}
        best = minimize(loss, best, method="Nelder-Mead", options=search).x
    return partial(play, best)


def tree(**messages: Any) -> Scenario:
    return load_scenario(TREE, {f"messages.{key}": value for key, value in messages.items()})


# By game and label: what prepares the policy, its scenario, and its hyperparameters.
# The first three of a game are the silent rule, the hand-made protocol, and the cluster's rule.
ROWS: dict[str, dict[str, tuple[Callable[..., Play], Scenario, dict[str, Any]]]] = {
    "headers": {
        "own": (partial(rule, "age-greedy@own"), TREE, {}),
        "header-greedy": (partial(rule, "header-greedy"), TREE, {}),
        "cluster": (partial(strongest, "cluster"), TREE, {}),
        **{
            f"header-greedy-{b}": (partial(rule, "header-greedy"), tree(header_bits=b), {})
            for b in (1, 2)
        },
        **{
            f"{name}@digest-{period}": (
                partial(rule, f"{name}@digest"),
                tree(digest_period=period),
                {},
            )
            for name, periods in (("age-greedy", (50, 200, 2000)), ("local-greedy-gen", (200,)))
            for period in periods
        },
        "header-predict": (partial(learner, "header-predict", 6_000_000), TREE, {}),
        "trained-scrambled": (
            partial(learner, "header-predict", 6_000_000),
            tree(scrambled=True),
            {},
        ),
        "dial": (partial(learner, Dial, 2_000_000), TREE, {}),
        "reinforce": (partial(learner, Reinforce, 2_000_000), TREE, {}),
        "item-ppo": (partial(learner, "item-ppo", 2_000_000), TREE, {}),
    },
    "slots": {
        "own": (partial(strongest, "own"), SLOTS, {}),
        "news-top-n": (partial(rule, "news-top-n"), SLOTS, {}),
        "cluster": (partial(strongest, "cluster"), SLOTS, {}),
        **{
            f"news-top-n-{count}": (
                partial(rule, "news-top-n"),
                load_scenario(SLOTS, {"messages.per_slot": count}),
                {},
            )
            for count in (1, 8)
        },
        "hashed-top-n@digest-500": (
            partial(rule, "hashed-top-n@digest"),
            load_scenario(SLOTS, {"messages.digest_period": 500}),
            {},
        ),
        "one-line": (one_line, SLOTS, {}),
        "message-pg": (partial(learner, "message-pg", None), SLOTS, {}),
        "tarmac": (partial(learner, TarMac, None), SLOTS, {}),
        "tarmac-gate": (partial(learner, TarMac, None), SLOTS, {"learned_priority": True}),
        "slot-pg": (partial(learner, "slot-pg", 12_000_000), SLOTS, {}),
    },
}


def measured(game: str, label: str, out: Path) -> dict[str, Any]:
    if not (path := out / game / f"{label}.json").exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        prepare, scenario, hyperparameters = ROWS[game][label]
        play = prepare(scenario, hyperparameters, out / game / label)
        episodes = [scenario.episode(seed) for seed in EPISODES]
        outcomes = [play(episode) for episode in episodes]
        found = {
            "savings": np.reshape([one.savings for one in outcomes], (-1, len(SEEDS)))
            .mean(0)
            .tolist(),
            "scrambled": [play(episode.scrambled()).savings for episode in episodes],
            "bytes": np.mean([one.traffic.control_bytes / one.requests for one in outcomes]),
            "cost": np.mean([one.traffic.control_cost for one in outcomes]),
        }
        path.write_text(json.dumps(found))
    return json.loads(path.read_text())


def row(label: str, found: dict[str, dict[str, Any]]) -> str:
    signs, one = {"better": "+", "worse": "-", "no clear difference": "="}, found[label]
    silent, hand_made = (np.array(rule["savings"]) for rule in list(found.values())[:2])
    cells = [label, f"{one['bytes']:.1f}", f"{np.mean(one['savings']):.4f}"]
    for other in silent, hand_made:
        sign = signs[verdict(interval(np.array(one["savings"]) - other))]
        cells.append(f"{np.mean(one['savings']) / other.mean():.3f} {sign}")
    cells.append(f"{np.mean(one['scrambled']) / silent.mean():.3f}")
    return f"| {' | '.join([*cells, ', '.join(f'{r:.3f}' for r in one['savings'] / silent)])} |"


@click.command()
@click.argument("labels", nargs=-1)
@click.option("--out", required=True, type=Path, help="Where results are kept; a rerun resumes.")
def main(labels: tuple[str, ...], out: Path) -> None:
    """Print the tables and draw the pictures; or measure only the LABELS, such as slots/tarmac."""
    for label in labels:
        click.echo(f"{label}: {measured(*label.split('/'), out)}")  # type: ignore[call-arg]
    if labels:
        return
    found = {game: {one: measured(game, one, out) for one in rows} for game, rows in ROWS.items()}
    for results in found.values():
        click.echo("\n".join(row(label, results) for label in results) + "\n")
    draw_prices(found, out / "messages.png")
    draw_symbols(load_policy(out / "headers" / "header-predict"), TREE, out / "symbols.png")


if __name__ == "__main__":
    main()
