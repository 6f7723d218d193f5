"""Evaluations that run in worker processes and are kept on disk, for `sweep` and `bench`."""
