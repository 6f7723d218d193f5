"""Graphs, and the routes through them. Nothing here knows about items or capacities."""
