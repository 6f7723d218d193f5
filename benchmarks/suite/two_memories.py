"""A rule made by hand to match the learners: Local-Greedy-Gen on the sum of two faded counts.

Shot noise and moving communities have two time scales, and the shipped rules only one. This rule
also goes by age, a prior and what a cache served for others. It picks among 20 candidates.
"""

import functools
from statistics import fmean
from typing import NamedTuple

import numpy as np

from leafcache.agents.policies.actor import CompiledActor
from leafcache.agents.policies.scoring import LEAVES, OWN_WORTH, PEER_WORTH
from leafcache.envs import OWN_COLUMNS, TIME_CONSTANTS, Scenario, load_scenario
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.record import Record
from leafcache.envs.scenarios.episode import Episode
from leafcache.train import Task

CLUSTER, LOCAL, SERVED, SERVED_WORTH, AGE, LOCAL_AGE = map(
    OWN_COLUMNS.index,
    (
        "cluster_count_60",
        "local_count_60",
        "served_count_60",
        "served_worth",
        "since_first",
        "local_since_first",
    ),
)
USUAL_AGE = 8.0  # as a logarithm
USUAL_REACH, USUAL_PRIOR = 0.2, 0.05


class Point(NamedTuple):
    """Two indices into `TIME_CONSTANTS`, beta in tenths, and the others as powers of 2."""

    short: int
    long: int
    long_weight: int
    own: int = -2  # the weight of a cache's own counts or, in a narrow view, of their reach
    others: int = 0
    beta: int = 0
    prior: int = -3
    toll: int = -2  # on a write, where that costs


class TwoMemories(CompiledActor):
    short: int
    long: int
    long_weight: float
    own: float
    others: float
    beta: float
    prior: float
    toll: float
    sees_cluster: bool
    sees_served: bool

    def __init__(self, simulation: Simulation, point: Point) -> None:
        super().__init__(simulation, Record())
        self.short, self.long, self.beta = point.short, point.long, point.beta / 10
        self.long_weight, self.own = 2.0**point.long_weight, 2.0**point.own
        self.others, self.prior = 2.0**point.others, USUAL_PRIOR * 2.0**point.prior
        self.toll = 2.0**point.toll if simulation.episode.network.write_cost else 0.0
        view = simulation.options.view
        self.sees_cluster, self.sees_served = view == "cluster", view == "own"

    @kernel
    def count(self, row: np.ndarray, first: int) -> float:
        return np.expm1(row[first + self.short]) + self.long_weight * np.expm1(
            row[first + self.long]
        )

    @kernel
    def score(self, rows: int) -> None:
        leaves = np.exp(self.rows[0, LEAVES])
        for index in range(rows):
            row = self.rows[index]
            here, there = row[OWN_WORTH], row[PEER_WORTH] * (leaves - 1)
            asked, utility = self.count(row, LOCAL), self.prior * (here + USUAL_REACH * there)
            if self.sees_cluster:
                mean = self.count(row, CLUSTER) / leaves
                utility += here * (mean + self.own * asked) + self.others * there * mean
            else:
                utility += asked * (here + self.own * USUAL_REACH * there)
            if self.sees_served:
                utility += self.others * row[SERVED_WORTH] * self.count(row, SERVED)
            age = row[AGE if self.sees_cluster else LOCAL_AGE]
            self.scores[index] = utility * np.exp(self.beta * (USUAL_AGE - age))
        self.scores[0] -= self.toll


def play(scenario: Scenario, view: str, episode: Episode, point: Point) -> float:
    simulation = Simulation(scenario, view=view, candidates=20)
    simulation.start(episode)
    return TwoMemories(simulation, point).run().savings


def ratio_to_rule(task: Task) -> float:
    """Tuned by a climb on one training episode, and scored on the task's test seeds."""
    scenario = load_scenario(task.name)
    episode = scenario.episode(0, "train").kept()

    @functools.cache
    def savings(point: Point) -> float:
        is_valid = 0 <= point.short < point.long < len(TIME_CONSTANTS)
        return play(scenario, task.view, episode, point) if is_valid else -np.inf

    starts = [(1, 3, -3), (1, 4, -4), (2, 4, -4), (2, 7, -3), (3, 7, -3)]
    best = max((Point(*start) for start in starts), key=savings)
    for step in (2, 1):
        before = None
        while best != before:
            before = best
            for name in Point._fields:
                size = 1 if name in ("short", "long") else step
                moved = (best._replace(**{name: getattr(best, name) + d}) for d in (-size, size))
                best = next((one for one in moved if savings(one) > savings(best) + 1e-4), best)
    seeds = range(len(task.rule_savings))
    scored = fmean(play(scenario, task.view, scenario.episode(seed), best) for seed in seeds)
    return scored / fmean(task.rule_savings)
