"""The compiled simulation: one accounting for every environment, baseline and trained policy."""
