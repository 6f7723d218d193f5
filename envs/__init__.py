"""Scenarios, workloads, the simulation core and its PettingZoo and Gymnasium faces."""
