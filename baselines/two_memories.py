"""Local-Greedy-Gen on the sum of a short and a long decayed count.

Shot noise and moving communities have two time scales, and the other rules follow only one. This
rule scores the rows of the environment, so it knows exactly what a learner with its view knows.
"""

import math
from dataclasses import replace

import numpy as np

from leafcache.envs import OWN_COLUMNS, TIME_CONSTANTS, Scenario
from leafcache.envs.core.outcome import Outcome
from leafcache.envs.core.views import OWN_VIEWS, View
from leafcache.envs.game.features import BLOCK
from leafcache.envs.interfaces.actor import CompiledActor
from leafcache.envs.interfaces.simulation import Simulation
from leafcache.envs.jit.compiling import kernel
from leafcache.envs.jit.record import Record
from leafcache.envs.jit.simd import eight_floats, exp
from leafcache.envs.scenarios.episode import Episode

from .tuning import Axis

CLUSTER_COUNTS, LOCAL_COUNTS, SERVED_COUNTS = (
    OWN_COLUMNS.index(f"{kind}_count_{TIME_CONSTANTS[0]}")
    for kind in ("cluster", "local", "served")
)
OWN_WORTH, PEER_WORTH, SERVED_WORTH, LEAVES, AGE, LOCAL_AGE = map(
    OWN_COLUMNS.index,
    ("own_worth", "peer_worth", "served_worth", "leaves", "since_first", "local_since_first"),
)
SIZE = OWN_COLUMNS.index("size")
TUNING_OPTIONS = {"candidates": 12}  # fewer replay faster, and favour nearly the same settings
NEUTRAL_LOG_AGE = 8.0  # at this age the discount is 1, whatever `beta` is
PRIOR_REACH = 0.2  # the weight of the other leaves in the prior


def _doublings(start: float) -> Axis:
    return Axis([start * 2.0**power for power in range(-10, 11)], [start])


BETAS = (-0.4, -0.2, -0.1, 0, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1, 1.4, 2, 2.8, 4, 5.6, 8)
LOCAL_SEARCH = {
    "long_memory": Axis(TIME_CONSTANTS[1:], [4_000]),
    "short_memory": Axis(TIME_CONSTANTS[:-1], [1_000]),
    "long_weight": _doublings(1 / 8),
    "reach": _doublings(0.05),
    "beta": Axis(BETAS, [0]),
    "prior": _doublings(0.00625),
}
SEARCH = LOCAL_SEARCH | {"reach": _doublings(1), "local_weight": _doublings(0.25)}
OWN_SEARCH = LOCAL_SEARCH | {"served_weight": _doublings(1)}
WITH_WRITE_COST = {"write_penalty": _doublings(0.25)}
# A coordinate search finds only a local optimum, so it starts from the best of these.
STARTS = (
    {"short_memory": 250, "long_weight": 1 / 16, "beta": 0.1},  # bursts
    {"short_memory": 250, "long_weight": 1 / 16, "beta": 0.1, "served_weight": 4},
    {"long_memory": math.inf, "beta": -0.1},  # static or moving demand
    {"short_memory": 250, "long_weight": 0.5, "prior": 6.4, "beta": 0.2},  # aging
    # expensive writes
    {
        "short_memory": 250,
        "long_memory": 1_000,
        "reach": 0.4,
        "served_weight": 0.25,
        "write_penalty": 1,
    },
)


class TwoMemories(CompiledActor):
    """The score of a row is its copy's utility; `docs/policies.md` has the equation."""

    short: int  # an index into TIME_CONSTANTS
    long: int
    long_weight: float
    reach: float
    beta: float
    prior: float
    local_weight: float
    served_weight: float
    write_penalty: float
    cluster_view: bool
    own_view: bool
    blocks: int  # a bit for each block of columns that the score reads

    def __init__(self, simulation: Simulation, settings: dict[str, float]) -> None:
        super().__init__(simulation, Record())
        view = simulation.options.view
        self.cluster_view, self.own_view = view == "cluster", view in OWN_VIEWS
        self.short = TIME_CONSTANTS.index(settings["short_memory"])
        self.long = TIME_CONSTANTS.index(settings["long_memory"])
        for name in ("long_weight", "reach", "beta", "prior"):
            setattr(self, name, settings[name])
        for name in ("local_weight", "served_weight", "write_penalty"):
            setattr(self, name, settings.get(name, 0.0))
        used = [
            LOCAL_COUNTS,
            OWN_WORTH,
            *[AGE] * bool(self.beta or simulation.game.network.by_requests),
        ]
        used += [CLUSTER_COUNTS] * self.cluster_view + [SERVED_COUNTS] * self.own_view
        self.blocks = sum(1 << column // BLOCK for column in used)

    @kernel
    def observe(self) -> None:
        self.game.features.observe(self.game.asked, self.rows, self.mask, self.blocks)

    @kernel
    def count(self, row: np.ndarray, first: int) -> float:
        """The weighted sum of two counts. Their columns, from `first` on, hold log(1 + count)."""
        counts = exp(eight_floats(row, first))
        return counts[self.short] - 1.0 + self.long_weight * (counts[self.long] - 1.0)

    @kernel
    def utility(self, row: np.ndarray, leaves: float) -> float:
        own, others = row[OWN_WORTH], row[PEER_WORTH] * (leaves - 1)
        local, utility = self.count(row, LOCAL_COUNTS), self.prior * (own + PRIOR_REACH * others)
        if self.cluster_view:
            mean = self.count(row, CLUSTER_COUNTS) / leaves
            return utility + mean * (own + self.reach * others) + self.local_weight * local * own
        if self.own_view:
            utility += self.served_weight * row[SERVED_WORTH] * self.count(row, SERVED_COUNTS)
        return utility + local * (own + self.reach * others)

    @kernel
    def score(self, count: int) -> None:
        rows, scores = self.rows, self.scores
        leaves, age = np.exp(rows[0, LEAVES]), AGE if self.cluster_view else LOCAL_AGE
        for index in range(count):
            scores[index] = self.utility(rows[index], leaves)
        for index in range(count if self.beta else 0):
            log_ages = eight_floats(rows[index], AGE)  # eight at once are faster than one alone
            scores[index] *= exp((NEUTRAL_LOG_AGE - log_ages) * self.beta)[age - AGE]
        scores[0] -= self.write_penalty
        for index in range(count if self.game.network.counts_requests() else 0):
            scores[index] *= np.exp(-rows[index, SIZE])


def two_memories(
    episode: Episode,
    scenario: Scenario,
    view: View = "cluster",
    candidates: int = 20,
    **settings: float,
) -> Outcome:
    """A setting that is not given has its default, which is its coarse value."""
    search = {"cluster": SEARCH, "local": LOCAL_SEARCH}.get(view, OWN_SEARCH)
    if episode.network.write_cost:
        search = search | WITH_WRITE_COST
    defaults = {name: axis.coarse[0] for name, axis in search.items()}
    simulation = Simulation(replace(scenario, slots=None), view=view, candidates=candidates)
    simulation.start(episode)
    return TwoMemories(simulation, defaults | settings).run()
