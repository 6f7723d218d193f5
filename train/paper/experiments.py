"""The numbers behind figures 6 to 8. Each function gives the rows of one panel."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leafcache.baselines.local_greedy import local_greedy
from leafcache.baselines.optimum import expected_savings, lp_optimal
from leafcache.baselines.optimum.from_episode import problem_at
from leafcache.baselines.optimum.solving import solve_problem
from leafcache.envs.core.replay import Replay
from leafcache.envs.scenarios.episode import Episode
from leafcache.envs.scenarios.loading import load_scenario
from leafcache.envs.scenarios.network import Start
from leafcache.envs.scenarios.placements import Placement, scheme

Row = dict[str, float]

ALPHAS = tuple(step / 10 for step in range(21))
SCHEMES: tuple[Start, ...] = ("full-replication", "no-replication")
STARTS: tuple[Start, ...] = (*SCHEMES, "random")
GIGABITS_PER_BYTE = 8e-9
INSTANTS = 4  # averaged in each point of an aging curve, for each seed


def checkpoints(first: int, last: int) -> list[int]:
    """Round numbers of requests, spread along a logarithmic axis."""
    marks = (mark * 10**power for power in range(9) for mark in (1, 2, 3, 5, 7))
    return [mark for mark in marks if first <= mark <= last]


def bandwidth_costs(leaf: str, parent: str, alphas: Sequence[float] = ALPHAS) -> list[Row]:
    """Figure 6: the cost in Gbps of the optimum and of the two fixed schemes."""
    rows = []
    for alpha in alphas:
        capacities = {"cluster.leaf_capacity": leaf, "cluster.parent_capacity": parent}
        episode = load_scenario("paper", capacities | {"workload.alpha": alpha}).episode()
        problem = problem_at(episode)
        setting = problem.network, problem.sizes, problem.rates
        savings = {"optimal": solve_problem(problem).savings}
        savings |= {name: expected_savings(*setting, scheme(name, *setting)) for name in SCHEMES}
        no_cache = problem.no_cache_cost * GIGABITS_PER_BYTE
        rows.append({"alpha": alpha} | {name: no_cache * (1 - s) for name, s in savings.items()})
    return rows


def convergence(preset: str, times: Sequence[int], seeds: int) -> list[Row]:
    """Figure 7: the savings of Local-Greedy's placement on true demand, divided by the optimum."""
    curves: dict[str, np.ndarray] = {}
    for start in STARTS:
        ratios = []
        for episode in _episodes(preset, start, times[-1], seeds):
            replay = Replay(episode, local_greedy(episode, oracle=True))
            ratios.append(_track(episode, replay, times) / lp_optimal(episode).savings)
        curves[start] = np.mean(ratios, axis=0)
    return _rows(times, curves)


def estimation(time_constant: float, times: Sequence[int], seeds: int) -> list[Row]:
    """Figure 8: the true savings, in Gbps, of placements based on estimated demand."""
    runs = []
    for episode in _episodes("paper", "empty", times[-1], seeds):
        replay = Replay(episode, local_greedy(episode, time_constant=time_constant))
        savings = [
            np.full(len(times), lp_optimal(episode).savings),
            _optima_for_estimates(episode, time_constant, times),
            _track(episode, replay, times),
        ]
        runs.append(np.array(savings) * problem_at(episode).no_cache_cost * GIGABITS_PER_BYTE)
    names = "optimal", "optimal-for-estimates", "local-greedy"
    return _rows(times, dict(zip(names, np.mean(runs, axis=0), strict=True)))


def _episodes(preset: str, start: Start, last: int, seeds: int) -> list[Episode]:
    overrides = {"cluster.start": start, "workload.requests": last, "workload.warmup": 0}
    return [load_scenario(preset, overrides).episode(seed) for seed in range(seeds)]


def _track(episode: Episode, replay: Replay, times: Sequence[int]) -> np.ndarray:
    """The expected savings of the replay's placement after each number of requests.

    Under aging they drop at each arrival and then recover, so one instant would mislead: each
    point is the mean of several, drawn from the last tenth of the requests so far.
    """
    instants = np.array(times)[:, None]
    if episode.demand and not episode.demand.static:
        rng = np.random.default_rng(episode.seed)
        instants = instants - rng.integers(instants // 10 + 1, size=(len(times), INSTANTS))
    savings = np.empty(instants.size)
    for index in np.argsort(instants.ravel()):
        replay.run(until=(served := int(instants.flat[index])))
        savings[index] = _savings_at(episode, served - 1, replay.placement())
    return savings.reshape(instants.shape).mean(axis=1)


def _savings_at(episode: Episode, time: int, placement: Placement) -> float:
    assert episode.demand is not None
    window = episode.demand.window(time)
    current = tuple(items[items >= window.start] - window.start for items in placement)
    return expected_savings(episode.network, episode.sizes[window], episode.demand.rates, current)


def _optima_for_estimates(
    episode: Episode, time_constant: float, times: Sequence[int]
) -> np.ndarray:
    """The true savings of the optimum for the cluster's geometrically smoothed counts."""
    truth, (_, item), savings = problem_at(episode), episode.all_requests(), []
    for time in times:
        weights = np.exp(-np.arange(time)[::-1] / time_constant)
        counts = np.bincount(item[:time], weights, minlength=len(truth.sizes))
        believed = replace(truth, rates=np.broadcast_to(counts, truth.rates.shape))
        savings.append(truth.share(truth.objective(solve_problem(believed).placement)))
    return np.array(savings)


def _rows(times: Sequence[int], curves: dict[str, np.ndarray]) -> list[Row]:
    return [
        {"requests": time} | {name: float(curve[index]) for name, curve in curves.items()}
        for index, time in enumerate(times)
    ]
