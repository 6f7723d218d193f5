"""Local-Greedy-Gen on estimated demand in a network, without a step for each leaf."""
