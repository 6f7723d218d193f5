"""On-path routing: the ways form a tree, on which an item's best layout is a dynamic program.

One item's LP has whole vertices there, so mixing these layouts reaches the relaxed optimum.
"""

import numpy as np

from leafcache.envs.scenarios.network import Network


class TreeLayouts:
    """A node's state is its nearest holder: 0 for the origin, and k for its ancestor of depth k."""

    def __init__(self, network: Network, rates: np.ndarray) -> None:
        routes = network.routes
        self.rates, self.top, self.parent = rates, routes.top, routes.toward[routes.top]
        self.depth = 1 + routes.depth
        self.downward = np.argsort(self.depth, kind="stable").tolist()
        self.savings: dict[int, np.ndarray] = {}  # of a byte that reaches the node, by state
        for node in self.downward:
            above = self.savings.get(self.parent[node], 0.0)
            self.savings[node] = np.r_[above, network.root_cost + routes.cost[node, routes.top]]

    def best(self, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        items = self.rates.shape[1]
        below: dict[int, np.ndarray] = {}  # [node][state, item] -> the profit of its children
        holds = {}  # [node][state of its parent, item]
        for node in reversed(self.downward):
            profit = below.pop(node) if node in below else np.zeros((self.depth[node] + 1, items))
            if node < len(self.rates):
                profit += self.savings[node][:, None] * self.rates[node]
            with_copy = profit[-1] - prices[node]
            holds[node] = with_copy > profit[:-1]
            profit = np.maximum(profit[:-1], with_copy)
            if node != self.top:
                below[self.parent[node]] = below.get(self.parent[node], 0) + profit

        layout, state = np.zeros((2, len(prices), items), dtype=np.intp)
        for node in self.downward:
            inherited = state[self.parent[node]]
            layout[node] = holds[node][inherited, np.arange(items)]
            state[node] = np.where(layout[node], self.depth[node], inherited)
        shares = layout.astype(float)
        return shares, profit[0] + prices @ shares
