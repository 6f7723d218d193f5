"""The two pictures of docs/messages.md."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from leafcache.agents import Policy
from leafcache.envs import COLUMNS, Scenario, gym_env
from leafcache.train.report.drawing import COLOURS, MUTED, picture

# By game: its title, and for each line its legend and the labels of its points.
LINES = {
    "headers": (
        "Admit and evict: v1-tree-aging",
        {
            "header-greedy, 1 to 3 bits": ["header-greedy-1", "header-greedy-2", "header-greedy"],
            "age-greedy@digest, every 2,000 to 50": [
                f"age-greedy@digest-{p}" for p in (2000, 200, 50)
            ],
            "header-predict": ["header-predict"],
            "item-ppo, silent": ["item-ppo"],
        },
    ),
    "slots": (
        "Time slots: slots-aging",
        {
            "news-top-n, 1 to 8 items": ["news-top-n-1", "news-top-n", "news-top-n-8"],
            "hashed-top-n@digest": ["hashed-top-n@digest-500"],
            "message-pg": ["message-pg"],
            "slot-pg, silent": ["slot-pg"],
            "TarMAC": ["tarmac"],
        },
    ),
}
AGE_BINS = np.geomspace(20, 40_000, 23)
FEWEST = 10  # decisions, for a bin to be drawn


def draw_prices(found: dict[str, dict[str, Any]], path: Path) -> None:
    def draw(figure: Figure) -> None:
        for axes, (game, (title, lines)) in zip(figure.subplots(1, 2), LINES.items(), strict=True):
            results = found[game]
            for view in ("own", "cluster"):
                axes.axhline(
                    savings := np.mean(results[view]["savings"]), color=MUTED, ls="--", lw=1
                )
                place = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
                axes.annotate(f"{view} view's rule", (0.99, savings), (0, 3), ha="right", **place)
            for colour, marker, (name, labels) in zip(
                COLOURS, "os^Dv", lines.items(), strict=False
            ):
                points = [
                    (results[one]["bytes"], np.mean(results[one]["savings"])) for one in labels
                ]
                axes.plot(*zip(*points, strict=True), marker=marker, color=colour, label=name)
            axes.set(title=title, xlabel="control bytes per request", ylabel="savings")
            axes.margins(y=0.1)
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)

    path.write_bytes(picture(draw, (10, 4.2), "png"))


def draw_symbols(policy: Policy, scenario: Scenario, path: Path) -> None:
    """Which symbols are sent, by the sender's level, what it did, and the item's true age."""
    env = gym_env(scenario, **policy.env_options, split="validation", critic_view="cluster")
    rollout = policy.collect(env, seed=0, temperature=0, keep="sample", limit=10**6)
    assert rollout.critic_rows is not None and rollout.symbols is not None
    ages = np.exp(rollout.critic_rows[:, 0, COLUMNS.index("since_first")]).clip(*AGE_BINS[[0, -1]])
    levels = scenario.episode().network.routes.depth[rollout.caches]
    is_scored = rollout.times > rollout.requests / 2
    used = np.unique(rollout.symbols[is_scored & (levels < 2)])
    order = sorted(used, key=lambda one: np.median(ages[(rollout.symbols == one) & (levels < 2)]))

    def draw(figure: Figure) -> None:
        panels = figure.subplots(2, 2, sharex=True, sharey=True)
        for (level, admitted), axes in np.ndenumerate(panels):
            shown = is_scored & (levels == level) & ((rollout.actions > 0) == (admitted == 0))
            counts = [
                np.histogram(ages[shown & (rollout.symbols == s)], AGE_BINS)[0] for s in order
            ]
            totals = np.sum(counts, axis=0)
            shares = np.divide(counts, totals.clip(1)) * (totals >= FEWEST)
            for symbol, top, share, colour in zip(
                order, shares.cumsum(0), shares, COLOURS, strict=False
            ):
                axes.stairs(
                    top, AGE_BINS, baseline=top - share, fill=True, color=colour, label=symbol
                )
            who, did = ("The top cache", "A middle cache")[level], ("admits", "declines")[admitted]
            title = f"{who} {did}: {shown.sum():,} decisions"
            axes.set(xscale="log", ylim=(0, 1), title=title, ylabel="share" * (not admitted))
            axes.xaxis.set_major_formatter("{x:,.0f}")
        figure.supxlabel("the item's age: requests since the network first saw it", color=MUTED)
        figure.legend(*axes.get_legend_handles_labels(), title="symbol", loc="outside right center")

    path.write_bytes(picture(draw, (9, 4.6), "png"))
