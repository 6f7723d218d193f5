"""The paper's claims under its own assumptions, and the cases in which they fail."""

import numpy as np
import pytest
from plain_optimum import cluster, full_lp, worth
from scipy.optimize import linprog

from leafcache.baselines.local_greedy import hit_rate_greedy, local_greedy, local_greedy_gen
from leafcache.baselines.optimum import solve
from leafcache.baselines.optimum.solving import solve_problem
from leafcache.envs.core.replay import Replay
from leafcache.envs.scenarios.episode import Episode
from leafcache.envs.workloads import ArrayStream, Demand

NEARLY = 1 - 1e-3  # breaks the ties of the worst cases


class Rounds(ArrayStream):
    """Each leaf meets each item in every round, in a new order, as the theorems assume."""

    def __init__(self, problem, rounds, rng):
        pairs = np.concatenate([rng.permutation(problem.rates.size) for _ in range(rounds)])
        super().__init__(*np.divmod(pairs, len(problem.sizes)), problem.sizes)
        self.rates = problem.rates

    def demand(self):
        return Demand(self.rates)


def converged(rule, problem, start=(), rounds=30):
    """The placement that the rule settles in, from `start` or else from empty caches."""
    stream = Rounds(problem, rounds, np.random.default_rng(0))
    start = tuple(np.array(items, dtype=int) for items in start)
    episode = Episode(problem.network, stream, stream.requests, start=start)
    replay, placements = Replay(episode, rule(episode, oracle=True)), []
    for until in (stream.requests - problem.rates.size, None):
        replay.run(until)
        placements.append([set(items.tolist()) for items in replay.placement()])
    assert placements[0] == placements[1], "the last round still changed the placement"
    return placements[1]


def ratio(rule, problem, start=(), rounds=30):
    optimum = solve_problem(problem, integer=True)
    assert optimum.gap == 0
    return worth(problem, converged(rule, problem, start, rounds)) / optimum.objective


def random_start(problem, rng):
    return [rng.permutation(len(problem.sizes))[: int(room)] for room in problem.network.capacity]


@pytest.mark.parametrize("case", "AB")
def test_the_symmetric_optimum_has_the_tiers_of_section_3_and_two_items_between(case):
    tiers_met = set()
    for seed in range(30):
        rng = np.random.default_rng(seed)
        leaves, items = rng.integers(2, 5), 14
        threshold = (leaves - 1) / leaves  # the leaf cost at which M c = (M - 1) c'
        problem = cluster(
            np.tile(np.sort(rng.pareto(1, items))[::-1], (leaves, 1)),
            rng.uniform(1, 4),
            sizes=rng.uniform(0.5, 1.5, items),
            parent=rng.uniform(0, 4),
            root_cost=rng.uniform(1, 3),
            leaf_cost=threshold * (rng.uniform(1, 3) if case == "A" else rng.uniform(0, 1)),
        )
        solution = solve_problem(problem)
        assert full_lp(problem, placement=solution.placement) == pytest.approx(full_lp(problem))

        unreplicated = [(1, 0), (0, 1)] if case == "A" else [(0, 1), (1, 0)]
        vertices = [(leaves, 0), *unreplicated, (0, 0)]  # copies in the leaves and in the parent
        copies = np.c_[solution.placement[:-1].sum(axis=0), solution.placement[-1]].round(9)
        tiers = [vertices.index(pair) for pair in map(tuple, copies) if pair in vertices]
        assert len(tiers) >= items - 2
        assert tiers == sorted(tiers)
        tiers_met.add(frozenset(tiers))
    assert frozenset(range(4)) in tiers_met


def test_program_1_to_8_overstates_the_optimum_where_peers_are_nearer_than_the_parent():
    # One item of demand 1, room only in the parent, and the paper's letters.
    m, c0, c, peer = 2, 2, 3, 1
    problem = cluster([[1]] * m, 0, parent=1, root_cost=c0, leaf_cost=c, peer_cost=peer)
    # The variables are u, x_0 and x_i0; the rows are (5) and (7).
    gains = np.array([m * (c + c0 - peer), 0, m * (peer - c)])
    program = linprog(-gains, [[1, -1, 0], [0, -1, 1]], [0, 0], bounds=(0, 1))
    assert -program.fun == pytest.approx(8)
    assert full_lp(problem) == pytest.approx(4)
    assert solve_problem(problem).objective == pytest.approx(4)


@pytest.mark.parametrize(("root_cost", "replicated", "held"), [(2, 84, 4244), (1, 165, 3515)])
def test_the_reported_165_and_3515_belong_to_a_root_cost_of_1(root_cost, replicated, held):
    copies = solve("paper", overrides={"cluster.root_cost": root_cost}).placement.sum(axis=0)
    assert copies.tolist() == [10] * replicated + [1] * (held - replicated) + [0] * (10_000 - held)


def test_converged_local_greedy_reaches_three_quarters_of_the_optimum():
    ratios = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        leaves, room = rng.integers(2, 5), rng.integers(2, 5)
        demand = np.sort(rng.lognormal(0, 0.7, leaves * room + 2))[::-1]
        problem = cluster([demand] * leaves, room, peer_cost=rng.uniform(1, 3))
        # Random starts nearly always end at the optimum. The best beside the worst may not.
        ranks = np.roll(np.arange(leaves * room), room // 2).reshape(leaves, room)
        for start in (random_start(problem, rng), [*ranks, []]):
            ratios.append(ratio(local_greedy, problem, start))
    assert 3 / 4 <= min(ratios) < 0.999


def test_local_greedy_can_be_stuck_near_three_quarters():
    # Half the leaves hold the best item and a poor one; the others, two middling ones that they
    # will not give up for it. The optimum moves middling items to where the poor ones are.
    half, sole_weight = 100, 10  # c''' / c'
    demand = [sole_weight * NEARLY, *[1] * (2 * half), *[1 / sole_weight / NEARLY] * half]
    miss_cost = 1 + (sole_weight - 1) / (2 * half)
    problem = cluster([demand] * (2 * half), 2, root_cost=miss_cost - 1)
    start = [[0, 2 * half + 1 + leaf] for leaf in range(half)]
    start += [[2 * leaf + 1, 2 * leaf + 2] for leaf in range(half)]
    stuck = converged(local_greedy, problem, [*start, []], rounds=2)
    shares = np.array([[item in items for item in range(len(demand))] for items in stuck], float)
    assert (
        3 / 4 <= problem.objective(shares) / solve_problem(problem, integer=True).objective < 0.79
    )


def test_converged_local_greedy_gen_reaches_half_of_the_optimum():
    ratios = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        leaves = rng.integers(2, 5)
        problem = cluster(
            rng.pareto(1, (leaves, 7)),
            rng.integers(1, 4, leaves),
            leaf_cost=rng.uniform(0, 2, leaves),
            peer_cost=rng.uniform(0, 2, (leaves, leaves)),
        )
        ratios.append(ratio(local_greedy_gen, problem, random_start(problem, rng)))
    assert 1 / 2 <= min(ratios) < 0.99


def test_local_greedy_gen_can_be_stuck_near_half():
    # Each leaf holds what the other wants, and a peer saves just over half of a miss.
    problem = cluster([[1, 1e-6], [1e-6, 1]], 1, peer_cost=1.5 * NEARLY)
    assert 1 / 2 <= ratio(local_greedy_gen, problem, [[1], [0], []]) < 0.501


def test_local_greedy_gen_has_no_guarantee_for_whole_items_of_unlike_sizes():
    # No small item alone repays the loss of the large one.
    problem = cluster([[0.11] + [1] * 10], 10, sizes=[10] + [1] * 10)
    assert ratio(local_greedy_gen, problem, [[0], []]) == pytest.approx(0.11)


def inter_level(rng, rates, capacity):
    costs = {"root_cost": rng.uniform(0.1, 3), "leaf_cost": rng.uniform(0, 2, len(rates))}
    return cluster(rates, capacity, parent=rng.integers(1, 4), peer_cost=np.inf, **costs)


def theorem_5_1(network):
    leaves, root_cost = network.leaves, network.root_cost
    local = (leaves - 1) * network.leaf_cost.min()
    return (local + leaves * root_cost) / (local + (2 * leaves - 1) * root_cost)


def test_hit_rate_greedy_is_optimal_where_all_leaves_rank_the_items_alike():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        rates = np.sort(rng.pareto(1, (rng.integers(1, 5), 8)), axis=1)
        problem = inter_level(rng, rates, rng.integers(1, 4))
        placement = converged(hit_rate_greedy, problem, random_start(problem, rng))
        assert worth(problem, placement) == pytest.approx(full_lp(problem))


def test_hit_rate_greedy_is_within_theorem_5_1_for_any_demand():
    ratios = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        leaves = rng.integers(2, 5)
        problem = inter_level(rng, rng.pareto(2, (leaves, 7)), rng.integers(1, 3, leaves))
        ratios.append(ratio(hit_rate_greedy, problem, random_start(problem, rng)))
        assert ratios[-1] >= theorem_5_1(problem.network)
    assert min(ratios) < 0.99


@pytest.mark.filterwarnings("ignore::leafcache.envs.errors.InputWarning")
@pytest.mark.parametrize("leaves", [2, 5])
def test_theorem_5_1_is_tight(leaves):
    # All want item 0, and all but the first, which has no cache, an item of their own nearly as
    # much. They cache item 0, which the parent could have served to everyone.
    rates = np.eye(leaves) * NEARLY
    rates[:, 0] = 1
    problem = cluster(rates, [0] + [1] * (leaves - 1), parent=1, peer_cost=np.inf)
    bound = theorem_5_1(problem.network)
    assert bound <= ratio(hit_rate_greedy, problem) < bound + 1e-3


def test_theorem_5_1_fails_for_whole_items_of_unlike_sizes():
    # In each leaf, small items with more requests keep out a large one that would save more.
    problem = cluster([[3, 2, 1, 1]] * 2, 100, sizes=[1, 1, 100, 100], parent=100, peer_cost=np.inf)
    assert ratio(hit_rate_greedy, problem) == pytest.approx(0.43)
    assert theorem_5_1(problem.network) == pytest.approx(5 / 7)
