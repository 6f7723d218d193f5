"""Local-Greedy, the LP optimum, classic policies and bounds."""
